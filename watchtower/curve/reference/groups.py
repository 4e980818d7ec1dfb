"""G1 and G2 of any curve that py_ecc has: how their points are read, validated and written."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Generic

from watchtower.curve.definition import G1, G2, Curve, swap_parts
from watchtower.curve.interface import LARGER_FLAG, Layout, Point
from watchtower.curve.quadratic import Fq2, twist_constant
from watchtower.curve.reference.points import Projective, Run


@dataclass(frozen=True, slots=True)
class Library:
    """What one curve takes from py_ecc."""

    ecc: ModuleType
    map_to_twist: Callable[[Any], Projective]
    clear_cofactor: Callable[[Projective], Projective]
    g1_has_cofactor: bool


class _Group(ABC, Generic[Point]):
    """What G1 and G2 share. A subclass supplies the field and the elements."""

    number: int
    """1 or 2, which is also the degree of the coordinates' field."""

    def __init__(self, curve: Curve, library: Library) -> None:
        self.curve = curve
        self.ecc = library.ecc
        in_g1 = self.number == 1
        self.identity: Projective = self.ecc.Z1 if in_g1 else self.ecc.Z2
        self._b = self.ecc.b if in_g1 else self.ecc.b2
        self._has_cofactor = library.g1_has_cofactor or not in_g1

    @abstractmethod
    def _affine(self, coefficients: Sequence[int]) -> Projective: ...

    @abstractmethod
    def _coefficients(self, x: Any, y: Any) -> Sequence[Any]: ...

    @abstractmethod
    def _point_of(self, element: bytes) -> bytes | None: ...

    @abstractmethod
    def _ordinate(self, x: Sequence[int], is_larger: bool) -> Sequence[int]:
        """The y that goes with x. If none does, any numbers that do not."""

    @abstractmethod
    def element_of(self, point: Point) -> bytes: ...

    @abstractmethod
    def _typed(self, point: bytes) -> Point: ...

    def decode(self, elements: bytes, /) -> Run[Point]:
        pieces = _pieces(elements, self.curve.element_bytes(self.number), "elements")
        return self._valid_prefix(map(self._point_of, pieces))

    def from_coordinates(self, coordinates: bytes, layout: Layout, /) -> Run[Point]:
        return self._valid_prefix(self._read(coordinates, layout))

    def to_elements(self, coordinates: bytes, layout: Layout, /) -> bytes:
        invalid = b"\xff" * self.curve.element_bytes(self.number)
        return b"".join(
            invalid
            if point == self.curve.g1_identity or self._on_curve(point) is None
            else self.element_of(self._typed(point))
            for point in self._read(coordinates, layout)
        )

    def decompress(self, points: bytes, /) -> bytes:
        size: int = self.curve.field_bytes
        coordinates: list[bytes] = []
        for point in _pieces(points, self.number * size, "points"):
            x = bytes([point[0] & ~LARGER_FLAG]) + point[1:]
            parts = [int.from_bytes(each) for each in reversed(_pieces(x, size, "numbers"))]
            y: Sequence[int] = self._ordinate(parts, is_larger=bool(point[0] & LARGER_FLAG))
            coordinates += [x, *(each.to_bytes(size) for each in reversed(y))]
        return self.to_elements(b"".join(coordinates), Layout.PLAIN)

    def combine(self, points: Sequence[Point], scalars: Sequence[int], /) -> Point:
        return Run(self, [self.load(point) for point in points]).weighted_sum(scalars)

    def multiples(self, point: Point, scalars: Sequence[int], /) -> list[Point]:
        self.load(point)
        return [self.combine([point], [scalar]) for scalar in scalars]

    def logarithm(self, point: Point, bound: int, /) -> int | None:
        """Baby steps and giant steps, on t + bound, which is not negative."""
        if not 1 <= bound <= 2**40:
            raise ValueError("the bound is not in 1..2^40")
        ecc, stride = self.ecc, math.isqrt(2 * bound)
        generator = ecc.G1 if self.number == 1 else ecc.G2
        rest = ecc.add(self.load(point), ecc.multiply(generator, bound))
        babies, step = {}, self.identity
        for baby in range(stride):
            babies[self.store(step)] = baby
            step = ecc.add(step, generator)
        for giant in range(-bound, bound, stride):
            if (found := babies.get(self.store(rest))) is not None and abs(giant + found) < bound:
                return giant + found
            rest = ecc.add(rest, ecc.neg(step))
        return None

    def load(self, point: Point) -> Projective:
        """Raises ValueError unless the point is on the curve."""
        loaded = self._on_curve(point)
        if loaded is None:
            raise ValueError("not a point of the curve")
        return loaded

    def store(self, point: Projective) -> Point:
        if self.ecc.is_inf(point):
            return self._typed(self.curve.pack(*[0] * 2 * self.number))
        coefficients = self._coefficients(*self.ecc.normalize(point))
        return self._typed(self.curve.pack(*map(int, coefficients)))

    def write(self, point: Projective, layout: Layout) -> bytes:
        size, numbers = self.curve.field_bytes, self.curve.unpack(self.store(point))
        if layout is Layout.PLAIN:
            return b"".join(number.to_bytes(size) for number in swap_parts(numbers))
        scaled = ((number << 8 * size) % self.curve.field_modulus for number in numbers)
        return b"".join(number.to_bytes(size, "little") for number in scaled)

    def _read(self, coordinates: bytes, layout: Layout) -> Iterator[bytes]:
        """An unreduced number stays unreduced, so that its point is invalid."""
        size, p = self.curve.field_bytes, self.curve.field_modulus
        unscale = pow(2, -8 * size, p)
        for point in _pieces(coordinates, 2 * self.number * size, "points"):
            words = _pieces(point, size, "numbers")
            if layout is Layout.PLAIN:
                yield self.curve.pack(*swap_parts([int.from_bytes(word) for word in words]))
            else:
                scaled = (int.from_bytes(word, "little") for word in words)
                yield self.curve.pack(*(n * unscale % p if n < p else n for n in scaled))

    def _on_curve(self, point: bytes | None) -> Projective | None:
        if point is None or len(point) != self.number * len(self.curve.g1_generator):
            return None
        if not any(point):
            return self.identity
        coefficients = self.curve.unpack(point)
        if max(coefficients) >= self.curve.field_modulus:
            return None
        loaded = self._affine(coefficients)
        return loaded if self.ecc.is_on_curve(loaded, self._b) else None

    def _valid_prefix(self, points: Iterable[bytes | None]) -> Run[Point]:
        valid = []
        for point in map(self._on_curve, points):
            if point is None or not self._is_member(point):
                break
            valid.append(point)
        return Run(self, valid)

    def _is_member(self, point: Projective) -> bool:
        ecc = self.ecc
        return not self._has_cofactor or ecc.is_inf(ecc.multiply(point, self.curve.group_order))


class G1Group(_Group[G1]):
    """G1 in py_ecc, whose elements are compressed points."""

    number = 1

    def _affine(self, coefficients: Sequence[int]) -> Projective:
        x, y = map(self.ecc.FQ, coefficients)
        return x, y, x.one()

    def _coefficients(self, x: Any, y: Any) -> Sequence[Any]:
        return x, y

    def _point_of(self, element: bytes) -> bytes | None:
        return self.curve.decompress(element)

    def _ordinate(self, x: Sequence[int], is_larger: bool) -> Sequence[int]:
        p = self.curve.field_modulus
        y = pow(x[0] ** 3 + self.curve.b, (p + 1) // 4, p)
        return [y if (2 * y > p) == is_larger else p - y]

    def element_of(self, point: G1) -> bytes:
        return self.curve.compress(point)

    def _typed(self, point: bytes) -> G1:
        return G1(point)


class G2Group(_Group[G2]):
    """G2 in py_ecc, whose elements are its points."""

    number = 2

    def _affine(self, coefficients: Sequence[int]) -> Projective:
        x, y = map(self.ecc.FQ2, (coefficients[:2], coefficients[2:]))
        return x, y, x.one()

    def _coefficients(self, x: Any, y: Any) -> Sequence[Any]:
        return *x.coeffs, *y.coeffs

    def _point_of(self, element: bytes) -> bytes:
        return element

    def _ordinate(self, x: Sequence[int], is_larger: bool) -> Sequence[int]:
        abscissa = Fq2(x[0], x[1], self.curve.field_modulus)
        if (y := (abscissa**3 + twist_constant(self.curve)).square_root()) is None:
            return 1, 0
        y = y if y.is_larger == is_larger else -y
        return y.real, y.imag

    def element_of(self, point: G2) -> bytes:
        return point

    def _typed(self, point: bytes) -> G2:
        return G2(point)


def _pieces(data: bytes, size: int, name: str) -> list[bytes]:
    if len(data) % size:
        raise ValueError(f"expected whole {name} of {size} bytes")
    return [data[at : at + size] for at in range(0, len(data), size)]
