"""The Merkle commitment to a string, and openings of it."""

from dataclasses import dataclass
from typing import Final

from eth_hash.auto import keccak

from watchtower.curve.definition import Curve
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.protocol.string import String, is_power_of_two

NODE_BYTES: Final = 32


@dataclass(frozen=True, slots=True)
class Opening:
    """An element, with its siblings from the leaf up and then the other group's root."""

    element: bytes
    path: tuple[bytes, ...]


def commit(backend: Backend, string: String) -> bytes:
    """keccak256(g1Root ‖ g2Root)"""
    return commit_to_roots(backend, _leaves(string, 1), string.g2)


def commit_to_roots(backend: Backend, subtree_roots: bytes, g2: bytes) -> bytes:
    """The commitment, from the roots of equal runs of G1 elements."""
    return keccak(
        backend.merkle_root(subtree_roots) + backend.merkle_root(_g2_leaves(backend.curve, g2))
    )


def open_element(backend: Backend, string: String, group: int, index: int) -> Opening:
    """Open P_index or Q_index."""
    element = string.element(group, index)
    leaves = _leaves(string, group)
    path = []
    position, span = index - 1, NODE_BYTES
    while span < len(leaves):
        sibling = position ^ 1
        path.append(backend.merkle_root(leaves[sibling * span : (sibling + 1) * span]))
        position, span = position // 2, span * 2
    path.append(backend.merkle_root(_leaves(string, 3 - group)))
    return Opening(element, tuple(path))


def _leaves(string: String, group: int) -> bytes:
    if not is_power_of_two(string.n):
        raise InputError(f"a string has a commitment only if n is a power of two, not {string.n}")
    return string.g1 if group == 1 else _g2_leaves(string.curve, string.g2)


def _g2_leaves(curve: Curve, g2: bytes) -> bytes:
    size = curve.element_bytes(2)
    hashes = [keccak(g2[at : at + size]) for at in range(0, len(g2), size)]
    return b"".join(hashes).ljust(NODE_BYTES << (len(hashes) - 1).bit_length(), b"\0")
