"""The Merkle commitment to a string, and openings of it.

Where no shape is given, the tree is the plain contract's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Final

from eth_hash.auto import keccak

from watchtower.curve.definition import Curve
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.protocol.carrier import CALLDATA, split
from watchtower.protocol.string import DEFAULT_CHUNK_SIZE, Shape, String, is_power_of_two

NODE_BYTES: Final = 32


@dataclass(frozen=True, slots=True)
class Opening:
    """An element, with its siblings from the leaf up and then the other group's root.

    Only a G1 element in a blob has a witness: the blob's KZG commitment, and a proof for each word.
    """

    element: bytes
    path: tuple[bytes, ...]
    witness: bytes = b""


def commit(backend: Backend, string: String, shape: Shape | None = None) -> bytes:
    """keccak256(g1Root ‖ g2Root)"""
    return commit_to_roots(backend, Tree(backend, string, shape).chunk_roots, string.g2)


def commit_to_roots(backend: Backend, chunk_roots: bytes, g2: bytes) -> bytes:
    """The commitment, from the roots of the chunks, joined."""
    g1_root = backend.merkle_root(_padded(chunk_roots))
    return keccak(g1_root + backend.merkle_root(_g2_leaves(backend.curve, g2)))


def open_element(
    backend: Backend, string: String, group: int, index: int, shape: Shape | None = None
) -> Opening:
    """Open P_index or Q_index."""
    tree = Tree(backend, string, shape)
    return tree.open_g1([index])[0] if group == 1 else tree.open_g2(index)


class Tree:
    """A string in chunks. Its openings share the work of hashing them."""

    def __init__(self, backend: Backend, string: String, shape: Shape | None) -> None:
        if shape:
            shape.require_fit(string)
        elif not is_power_of_two(string.n):
            raise InputError(
                f"a string has a commitment only if n is a power of two, not {string.n}"
            )
        self._backend = backend
        self._string = string
        self._carrier = shape.carrier if shape else CALLDATA
        self._chunk_size = shape.chunk_size if shape else min(string.n, DEFAULT_CHUNK_SIZE)
        self.capacity = shape.capacity if shape else string.n

    def chunks(self) -> Iterator[bytes]:
        return map(self._chunk, range(self.capacity // self._chunk_size))

    @cached_property
    def chunk_roots(self) -> bytes:
        leaves = map(self._carrier.leaves_of, self.chunks())
        return b"".join(map(self._backend.merkle_root, leaves))

    def open_g1(self, indices: Sequence[int]) -> list[Opening]:
        """Open these elements, which may be padding."""
        g2_root = self._backend.merkle_root(_g2_leaves(self._string.curve, self._string.g2))
        elements, paths = [], []
        for index in indices:
            if not 1 <= index <= self.capacity:
                raise InputError(f"the string has no element (1, {index})")
            number, position = divmod(index - 1, self._chunk_size)
            chunk, span = self._chunk(number), _span(position, self._string.curve.element_bytes(1))
            within = self._siblings(self._carrier.leaves_of(chunk), self._carrier.leaf_span(span))
            among = self._siblings(_padded(self.chunk_roots), _span(number, NODE_BYTES))
            elements.append((chunk, span))
            paths.append((*within, *among, g2_root))
        witnesses = self._carrier.witnesses(elements)
        return [
            Opening(chunk[span], path, witness)
            for (chunk, span), path, witness in zip(elements, paths, witnesses, strict=True)
        ]

    def open_g2(self, index: int) -> Opening:
        element = self._string.element(2, index)
        leaves = _g2_leaves(self._string.curve, self._string.g2)
        g1_root = self._backend.merkle_root(_padded(self.chunk_roots))
        return Opening(element, (*self._siblings(leaves, _span(index - 1, NODE_BYTES)), g1_root))

    def _chunk(self, number: int) -> bytes:
        size = self._chunk_size * self._string.curve.element_bytes(1)
        chunk = self._string.g1[_span(number, size)]
        return (chunk + self._string.padding[: size - len(chunk)]).ljust(size, b"\0")

    def _siblings(self, leaves: bytes, leaf: slice) -> list[bytes]:
        """From the node over `leaf` up to the root."""
        siblings, size = [], leaf.stop - leaf.start
        while size < len(leaves):
            siblings.append(self._backend.merkle_root(leaves[_span(leaf.start // size ^ 1, size)]))
            size *= 2
        return siblings


def _span(position: int, size: int) -> slice:
    return slice(position * size, (position + 1) * size)


def _padded(nodes: bytes) -> bytes:
    """With zero words, up to a power of two."""
    return nodes.ljust(1 << (len(nodes) - 1).bit_length(), b"\0")


def _g2_leaves(curve: Curve, g2: bytes) -> bytes:
    return _padded(b"".join(map(keccak, split(g2, curve.element_bytes(2)))))
