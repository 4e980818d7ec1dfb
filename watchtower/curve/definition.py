"""A curve as a value: its sizes, constants and encodings. What computes on it is a backend."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NewType

G1 = NewType("G1", bytes)
"""A valid point of G1, as the curve's precompiles take it. All zeros is the identity."""

G2 = NewType("G2", bytes)
"""A valid point of G2, as the curve's precompiles take it. All zeros is the identity."""


@dataclass(frozen=True, repr=False)
class Curve(ABC):
    name: str
    """As in files and flags, such as `bn254`."""
    field_modulus: int
    group_order: int
    g1_element_bytes: int
    g1_generator: G1
    g2_generator: G2
    hash_suite: str
    """The RFC 9380 suite that hashes onto G2."""

    def __repr__(self) -> str:
        return self.name.upper()

    @property
    def g1_identity(self) -> G1:
        return G1(bytes(len(self.g1_generator)))

    @property
    def g2_identity(self) -> G2:
        return G2(bytes(len(self.g2_generator)))

    def element_bytes(self, group: int) -> int:
        """The size of one element of a string. A G2 element is its point."""
        return self.g1_element_bytes if group == 1 else len(self.g2_generator)

    @abstractmethod
    def is_on_curve(self, point: bytes) -> bool:
        """Whether these bytes are a point of G1's curve, in the subgroup or not."""

    @abstractmethod
    def compress(self, point: G1) -> bytes:
        """The element that stands for a point in a string. The identity has none."""

    @abstractmethod
    def negate(self, point: G1) -> G1:
        """-P"""
