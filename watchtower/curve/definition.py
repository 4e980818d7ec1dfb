"""A curve as a value: its sizes, constants and encodings. What computes on it is a backend."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NewType

G1 = NewType("G1", bytes)
"""A valid point of G1, as the curve's precompiles take it. All zeros is the identity."""

G2 = NewType("G2", bytes)
"""A valid point of G2, as the curve's precompiles take it. All zeros is the identity."""


@dataclass(frozen=True, repr=False)
class Curve(ABC):
    """A pairing-friendly curve's constants, and the encodings of its points."""

    name: str
    """As in files and flags, such as `bn254`."""
    field_modulus: int
    group_order: int
    b: int
    """G1 lies on y² = x³ + b."""
    g1_element_bytes: int
    g1_generator: G1
    g2_generator: G2
    hash_suite: str
    """The RFC 9380 suite that hashes onto G2."""

    def __repr__(self) -> str:
        return self.name.upper()

    @property
    def field_bytes(self) -> int:
        """The size of a number below p, with no padding."""
        return (self.field_modulus.bit_length() + 7) // 8

    @property
    def g1_identity(self) -> G1:
        return G1(bytes(len(self.g1_generator)))

    @property
    def g2_identity(self) -> G2:
        return G2(bytes(len(self.g2_generator)))

    def element_bytes(self, group: int) -> int:
        """The size of one element of a string. A G2 element is its point."""
        return self.g1_element_bytes if group == 1 else len(self.g2_generator)

    def is_on_curve(self, point: bytes) -> bool:
        """Whether these bytes are a point of G1's curve, in the subgroup or not."""
        if len(point) != len(self.g1_generator):
            return False
        (x, y), p = self.unpack(point), self.field_modulus
        return max(x, y) < p and (y * y - x**3 - self.b) % p == 0

    def negate(self, point: G1) -> G1:
        """-P"""
        x, y = self.unpack(point)
        return G1(self.pack(x, -y % self.field_modulus))

    def negate_g2(self, point: G2) -> G2:
        """-Q"""
        x_real, x_imag, *y = self.unpack(point)
        return G2(self.pack(x_real, x_imag, *(-part % self.field_modulus for part in y)))

    def compress(self, point: G1) -> bytes:
        """The element that stands for a point in a string. The identity has none."""
        if point == self.g1_identity:
            raise ValueError("the identity of G1 has no encoding")
        return self._element(*self.unpack(point))

    def decompress(self, element: bytes) -> bytes | None:
        """The point of G1's curve that an element stands for, in the subgroup or not."""
        x, p = self._abscissa(element), self.field_modulus
        root = pow(x**3 + self.b, (p + 1) // 4, p)
        for y in root, p - root:
            if self.is_on_curve(self.pack(x, y)) and self._element(x, y) == element:
                return self.pack(x, y)
        return None

    @abstractmethod
    def pack(self, *coefficients: int) -> bytes:
        """A point's bytes, from x and y, or from x.real, x.imag, y.real and y.imag."""

    @abstractmethod
    def unpack(self, point: bytes) -> tuple[int, ...]:
        """The reverse of `pack`."""

    @abstractmethod
    def _element(self, x: int, y: int) -> bytes: ...

    @abstractmethod
    def _abscissa(self, element: bytes) -> int:
        """The x of an element, if it is valid."""


def swap_parts(coefficients: Sequence[int]) -> tuple[int, ...]:
    """Exchange the real and imaginary parts of a point of G2. One of G1 has none."""
    if len(coefficients) == 2:
        return tuple(coefficients)
    a, b, c, d = coefficients
    return b, a, d, c
