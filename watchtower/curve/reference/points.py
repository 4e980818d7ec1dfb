"""A run of points in py_ecc, and the sums and products over it."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Final, Generic, Protocol, Self

from watchtower.curve.definition import Curve
from watchtower.curve.interface import Layout, Point, Progress

Projective = tuple[Any, Any, Any]
"""py_ecc has a class for each field of each curve, and no type that covers them."""

_SOUND_BITS: Final = 133
_ROUGH_BITS: Final = 15


class _Group(Protocol[Point]):
    """What a run of points needs from its group."""

    curve: Curve
    ecc: ModuleType
    identity: Projective

    def store(self, point: Projective) -> Point: ...

    def element_of(self, point: Point) -> bytes: ...

    def write(self, point: Projective, layout: Layout) -> bytes: ...


@dataclass(frozen=True, slots=True)
class Run(Generic[Point]):
    """`Points`, in pure Python."""

    group: _Group[Point]
    points: list[Projective]

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int, /) -> Point:
        return self.group.store(self.points[index])

    def elements(self) -> bytes:
        return b"".join(self.group.element_of(self.group.store(point)) for point in self.points)

    def coordinates(self, layout: Layout, /) -> bytes:
        return b"".join(self.group.write(point, layout) for point in self.points)

    def shifted_sums(self, start: int, stop: int, /) -> tuple[Point, Point]:
        return self._sums(start, stop, _SOUND_BITS)

    def rough_sums(self, start: int, stop: int, /) -> tuple[Point, Point]:
        return self._sums(start, stop, _ROUGH_BITS)

    def scaled(self, first: int, ratio: int, /) -> bytes:
        q, multiply = self.group.curve.group_order, self.group.ecc.multiply
        if not (0 < first < q and 0 < ratio < q):
            raise ValueError("a scalar is not in 1..q-1")
        products = [multiply(x, first * pow(ratio, i, q) % q) for i, x in enumerate(self.points)]
        return replace(self, points=products).elements()

    def weighted_sum(self, scalars: Sequence[int], /) -> Point:
        """Pippenger's buckets."""
        if len(scalars) != len(self):
            raise ValueError("expected one scalar for each point")
        if not all(0 <= scalar < self.group.curve.group_order for scalar in scalars):
            raise ValueError("a scalar is not in 0..q-1")
        ecc, identity = self.group.ecc, self.group.identity
        width = max(1, len(self).bit_length() - 4)
        total = identity
        for shift in reversed(range(0, max(scalars, default=0).bit_length(), width)):
            for _ in range(width):
                total = ecc.double(total)
            buckets = [identity] * 2**width
            for point, scalar in zip(self.points, scalars, strict=True):
                if digit := (scalar >> shift) % 2**width:
                    buckets[digit] = ecc.add(buckets[digit], point)
            running = identity
            for bucket in reversed(buckets[1:]):
                running = ecc.add(running, bucket)
                total = ecc.add(total, running)
        return self.group.store(total)

    def inverse_fft(self, root: int, progress: Progress | None = None, /) -> Self:
        """Cooley and Tukey's recursion, on the even and the odd positions."""
        ecc: ModuleType = self.group.ecc
        q, size = self.group.curve.group_order, len(self)
        if size.bit_count() != 1:
            raise ValueError("expected a power of two of points")
        if not (0 < root < q and (pow(root, size // 2, q) == q - 1 if size > 1 else root == 1)):
            raise ValueError("the root's order is not the number of points")
        products = size + size // 2 * (size.bit_length() - 1)
        counter = iter(range(1, products + 1))

        def multiply(point: Projective, scalar: int) -> Projective:
            product: Projective = ecc.multiply(point, scalar)
            if progress:
                progress(next(counter) / products)
            return product

        def transform(points: list[Projective], omega: int) -> list[Projective]:
            if len(points) == 1:
                return [multiply(points[0], pow(size, -1, q))]
            even: list[Projective] = transform(points[::2], omega * omega % q)
            odd: list[Projective] = transform(points[1::2], omega * omega % q)
            odd = [multiply(point, pow(omega, i, q)) for i, point in enumerate(odd)]
            return [*map(ecc.add, even, odd), *map(ecc.add, even, map(ecc.neg, odd))]

        return replace(self, points=transform(self.points, pow(root, -1, q)))

    def _sums(self, start: int, stop: int, bits: int) -> tuple[Point, Point]:
        if not 0 <= start <= stop < len(self):
            raise ValueError("expected 0 ≤ start ≤ stop < the number of points")
        # With the others fixed, at most one value of a broken link's coefficient can hide it.
        coefficients = [secrets.randbits(bits) for _ in range(start, stop)]
        return (
            replace(self, points=self.points[start:stop]).weighted_sum(coefficients),
            replace(self, points=self.points[start + 1 : stop + 1]).weighted_sum(coefficients),
        )
