"""Contributing randomness to a string, and seeding a ceremony with an existing one."""

import secrets
from collections.abc import Callable

from watchtower.curve.bn254 import G1, G1_GENERATOR, G2, GROUP_ORDER
from watchtower.curve.interface import Curve, Group, Point
from watchtower.errors import InputError
from watchtower.protocol.string import ELEMENT_BYTES, String
from watchtower.protocol.update import Signatures, Update

Progress = Callable[[int], None]
"""Told how many more elements are done."""

_STEPS = 16
_LEAST_STEP_ELEMENTS = 2**13


def draw_secret() -> int:
    """A scalar in 1..q-1, from the operating system."""
    return 1 + secrets.randbelow(GROUP_ORDER - 1)


def public_key(curve: Curve, sk: int) -> G1:
    """pk = sk·G1"""
    return curve.g1.combine([G1_GENERATOR], [sk])


def raise_string(curve: Curve, string: String, r: int, progress: Progress | None = None) -> String:
    """P'_i = r^i·P_i and Q'_j = r^j·Q_j"""
    return String(
        _raise(curve.g1, 1, string.g1, r, progress), _raise(curve.g2, 2, string.g2, r, progress)
    )


def contribute(
    curve: Curve, batch: Update, r: int, sk: int, progress: Progress | None = None
) -> Update:
    """sigmaPre' = r·sigmaPre, sigmaCur' = r·sigmaCur + sk·Q'_1 and vkCur' = vkCur + sk·G1.

    The batch's signatures must be valid points: one outside the subgroup would leak bits of r.
    """
    string = raise_string(curve, batch.string, r, progress)
    before = batch.signatures
    return Update(
        string,
        Signatures(
            sigma_pre=curve.g2.combine([before.sigma_pre], [r]),
            sigma_cur=curve.g2.combine([before.sigma_cur, G2(string.element(2, 1))], [r, sk]),
            vk_cur=curve.g1.combine([before.vk_cur, G1_GENERATOR], [1, sk]),
        ),
    )


def seed(curve: Curve, string: String, sk: int) -> Update:
    """Round 1 from a well-formed string: sigmaPre = Q_1, sigmaCur = sk·Q_1 and vkCur = sk·G1."""
    q1 = G2(string.element(2, 1))
    return Update(string, Signatures(q1, curve.g2.combine([q1], [sk]), public_key(curve, sk)))


def _raise(
    arithmetic: Group[Point], group: int, elements: bytes, r: int, progress: Progress | None
) -> bytes:
    size = ELEMENT_BYTES[group]
    count = len(elements) // size
    step = max(_LEAST_STEP_ELEMENTS, count // _STEPS)
    raised = []
    for done in range(0, count, step):
        block = elements[done * size : (done + step) * size]
        points = arithmetic.decode(block)
        if len(points) < len(block) // size:
            raise InputError(f"element ({group}, {done + len(points) + 1}) is not a valid point")
        raised.append(points.scaled(pow(r, done + 1, GROUP_ORDER), r))
        if progress:
            progress(len(points))
    return b"".join(raised)
