"""What the protocol needs from a backend: one implementation of a curve."""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import Final, Protocol, Self, TypeVar

from watchtower.curve.definition import G1, G2, Curve

Point = TypeVar("Point", G1, G2)
Point_co = TypeVar("Point_co", bound=bytes, covariant=True)

Progress = Callable[[float], None]
"""Told what share of the work is done, up to 1. Whatever it raises stops the work."""


LARGER_FLAG: Final = 0x80
"""The bit in a compressed point's first byte that chooses the larger y, imaginary parts first."""


class Layout(Enum):
    """How a file holds a point as `x ‖ y`, with no padding. All zeros is the identity."""

    PLAIN = "plain"
    """Big-endian, with imaginary parts first."""
    MONTGOMERY = "montgomery"
    """Little-endian, with real parts first, each number times 2^(8·field_bytes) modulo p."""


class Points(Protocol[Point_co]):
    """A run of valid points X_0, X_1, ..., held in the implementation's own form."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Point_co: ...

    def elements(self) -> bytes:
        """The points as a string holds them. Raises ValueError at the identity of G1."""

    def coordinates(self, layout: Layout, /) -> bytes:
        """The points as a prover's file holds them."""

    def shifted_sums(self, start: int, stop: int, /) -> tuple[Point_co, Point_co]:
        """(Σ c_i·X_i, Σ c_i·X_{i+1}) over start ≤ i < stop, where stop < len(self).

        The coefficients are secret, and drawn anew from the operating system on each call. If
        X_{i+1} ≠ τ·X_i for some i in range, the second sum is τ times the first with probability
        at most 2^-133, so that a whole search stays within 2^-128.
        """

    def rough_sums(self, start: int, stop: int, /) -> tuple[Point_co, Point_co]:
        """The same, far cheaper, but with 2^-15 in place of 2^-133: no ground for a verdict."""

    def scaled(self, first: int, ratio: int, /) -> bytes:
        """The elements that encode first·ratio^i·X_i. Both scalars are in 1..q-1."""

    def weighted_sum(self, scalars: Sequence[int], /) -> Point_co:
        """Σ scalars_i·X_i, with one scalar in 0..q-1 for each point."""

    def inverse_fft(self, root: int, progress: Progress | None = None, /) -> Self:
        """L_i = Σ_j root^(-ij)·X_j / N, in natural order: the Lagrange form of N powers.

        N is a power of two, and is the order of `root`. Provers differ in which root they take.
        """


class Group(Protocol[Point]):
    """G1 or G2."""

    def decode(self, elements: bytes, /) -> Points[Point]:
        """Decode up to the first invalid element, whose index is then the result's length.

        A point outside the subgroup is invalid, and is missed with probability at most 2^-133.
        """

    def from_coordinates(self, coordinates: bytes, layout: Layout, /) -> Points[Point]:
        """The same for points with both coordinates, among which the identity is valid."""

    def to_elements(self, coordinates: bytes, layout: Layout, /) -> bytes:
        """One element for each point, cheaply: the subgroup is left for `decode` to test.

        A point off the curve, and the identity of G1, give an invalid element.
        """

    def decompress(self, points: bytes, /) -> bytes:
        """The same for points that are x alone, as in `Layout.PLAIN`, under `LARGER_FLAG`."""

    def combine(self, points: Sequence[Point], scalars: Sequence[int], /) -> Point:
        """Σ scalars_i·points_i, for scalars in 0..q-1. The identity may be a term or the sum."""

    def multiples(self, point: Point, scalars: Sequence[int], /) -> list[Point]:
        """scalars_i·point, for public scalars in 0..q-1. It uses the calling thread alone."""

    def logarithm(self, point: Point, bound: int, /) -> int | None:
        """The t with |t| < bound ≤ 2^40 and t·generator = point, if there is one.

        It takes about 2·√bound additions, and uses the calling thread alone.
        """


class Backend(Protocol):
    """One implementation of the groups, the pairing and the bulk hashing."""

    @property
    def name(self) -> str:
        """`native` or `py_ecc`."""

    @property
    def curve(self) -> Curve: ...

    @property
    def g1(self) -> Group[G1]: ...

    @property
    def g2(self) -> Group[G2]: ...

    def __hash__(self) -> int:
        """Long searches are remembered by backend."""

    def pairing_check(self, pairs: Sequence[tuple[G1, G2]], /) -> bool:
        """Π e(A_i, B_i) = 1"""

    def hash_to_g2(self, message: bytes, tag: bytes, /) -> G2:
        """RFC 9380 hash_to_curve, in the curve's suite."""

    def merkle_root(self, leaves: bytes, /) -> bytes:
        """The Keccak-256 root over 32-byte leaves, whose count is a power of two."""
