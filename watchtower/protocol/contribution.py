"""Contributing randomness to a string, and seeding a ceremony with an existing one."""

import secrets
from collections.abc import Callable

from watchtower.curve.definition import G1, G2, Curve
from watchtower.curve.interface import Backend, Group, Point
from watchtower.errors import InputError
from watchtower.protocol.string import String
from watchtower.protocol.update import Signatures, Update

Progress = Callable[[int], None]
"""Told how many more elements are done."""

_STEPS = 16
_LEAST_STEP_ELEMENTS = 2**13


def draw_secret(curve: Curve) -> int:
    """A scalar in 1..q-1, from the operating system."""
    return 1 + secrets.randbelow(curve.group_order - 1)


def public_key(backend: Backend, sk: int) -> G1:
    """pk = sk·G1"""
    return backend.g1.combine([backend.curve.g1_generator], [sk])


def raise_string(
    backend: Backend, string: String, r: int, progress: Progress | None = None
) -> String:
    """P'_i = r^i·P_i and Q'_j = r^j·Q_j"""
    return String(
        _raise(backend.g1, string, 1, r, progress),
        _raise(backend.g2, string, 2, r, progress),
        string.curve,
    )


def contribute(
    backend: Backend, batch: Update, r: int, sk: int, progress: Progress | None = None
) -> Update:
    """sigmaPre' = r·sigmaPre, sigmaCur' = r·sigmaCur + sk·Q'_1 and vkCur' = vkCur + sk·G1.

    The batch's signatures must be valid points: one outside the subgroup would leak bits of r.
    """
    string = raise_string(backend, batch.string, r, progress)
    before = batch.signatures
    return Update(
        string,
        Signatures(
            sigma_pre=backend.g2.combine([before.sigma_pre], [r]),
            sigma_cur=backend.g2.combine([before.sigma_cur, G2(string.element(2, 1))], [r, sk]),
            vk_cur=backend.g1.combine([before.vk_cur, backend.curve.g1_generator], [1, sk]),
        ),
    )


def seed(backend: Backend, string: String, sk: int) -> Update:
    """Round 1 from a well-formed string: sigmaPre = Q_1, sigmaCur = sk·Q_1 and vkCur = sk·G1."""
    q1 = G2(string.element(2, 1))
    return Update(string, Signatures(q1, backend.g2.combine([q1], [sk]), public_key(backend, sk)))


def _raise(
    arithmetic: Group[Point], string: String, group: int, r: int, progress: Progress | None
) -> bytes:
    elements, size = string.elements(group), string.curve.element_bytes(group)
    count = len(elements) // size
    step = max(_LEAST_STEP_ELEMENTS, count // _STEPS)
    raised = []
    for done in range(0, count, step):
        block = elements[done * size : (done + step) * size]
        points = arithmetic.decode(block)
        if len(points) < len(block) // size:
            raise InputError(f"element ({group}, {done + len(points) + 1}) is not a valid point")
        raised.append(points.scaled(pow(r, done + 1, string.curve.group_order), r))
        if progress:
            progress(len(points))
    return b"".join(raised)
