"""The curve on py_ecc: the reference in differential tests, and the fallback without Rust.

It follows the definitions and shares no shortcut with the native code, so that the two cannot
be wrong in the same way.
"""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, Generic, TypeVar

from eth_hash.auto import keccak
from py_ecc.fields import optimized_bn128_FQ as Fq
from py_ecc.fields import optimized_bn128_FQ2 as Fq2
from py_ecc.fields import optimized_bn128_FQ12 as Fq12
from py_ecc.optimized_bn128 import optimized_curve as ecc
from py_ecc.optimized_bn128.optimized_pairing import final_exponentiate, pairing

from watchtower.curve import bn254
from watchtower.curve.bn254 import FIELD_MODULUS, GROUP_ORDER
from watchtower.curve.definition import G1, G2
from watchtower.curve.hash_to_field import hash_to_fq2
from watchtower.curve.interface import Point
from watchtower.curve.twist import TwistPoint, clear_cofactor, map_to_twist

Field = TypeVar("Field", Fq, Fq2)
Projective = tuple[Field, Field, Field]

_SOUND_BITS: Final = 133
_ROUGH_BITS: Final = 15
_NODE_BYTES: Final = 32


class _Group(ABC, Generic[Point, Field]):
    """What G1 and G2 share. A subclass supplies the encodings."""

    element_bytes: int
    identity: Projective[Field]

    @abstractmethod
    def load(self, point: Point) -> Projective[Field]:
        """Raises ValueError unless the point is on the curve."""

    @abstractmethod
    def store(self, point: Projective[Field]) -> Point: ...

    @abstractmethod
    def decode_element(self, element: bytes) -> Projective[Field] | None: ...

    @abstractmethod
    def encode_element(self, point: Projective[Field]) -> bytes: ...

    def decode(self, elements: bytes, /) -> "_Points[Point, Field]":
        if len(elements) % self.element_bytes:
            raise ValueError(f"expected whole elements of {self.element_bytes} bytes")
        points = []
        for at in range(0, len(elements), self.element_bytes):
            point = self.decode_element(elements[at : at + self.element_bytes])
            if point is None:
                break
            points.append(point)
        return _Points(self, points)

    def combine(self, points: Sequence[Point], scalars: Sequence[int], /) -> Point:
        if len(points) != len(scalars):
            raise ValueError("expected one scalar for each point")
        if not all(0 <= scalar < GROUP_ORDER for scalar in scalars):
            raise ValueError("a scalar is not in 0..q-1")
        return self.weighted_sum([self.load(point) for point in points], scalars)

    def weighted_sum(self, points: Sequence[Projective[Field]], scalars: Sequence[int]) -> Point:
        """Σ scalars_i·points_i, by Pippenger's buckets."""
        width = max(1, len(points).bit_length() - 4)
        total = self.identity
        for shift in reversed(range(0, max(scalars, default=0).bit_length(), width)):
            for _ in range(width):
                total = ecc.double(total)
            buckets = [self.identity] * 2**width
            for point, scalar in zip(points, scalars, strict=True):
                if digit := (scalar >> shift) % 2**width:
                    buckets[digit] = ecc.add(buckets[digit], point)
            running = self.identity
            for bucket in reversed(buckets[1:]):
                running = ecc.add(running, bucket)
                total = ecc.add(total, running)
        return self.store(total)


@dataclass(frozen=True, slots=True)
class _Points(Generic[Point, Field]):
    group: _Group[Point, Field]
    points: list[Projective[Field]]

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int, /) -> Point:
        return self.group.store(self.points[index])

    def shifted_sums(self, start: int, stop: int, /) -> tuple[Point, Point]:
        return self._sums(start, stop, _SOUND_BITS)

    def rough_sums(self, start: int, stop: int, /) -> tuple[Point, Point]:
        return self._sums(start, stop, _ROUGH_BITS)

    def scaled(self, first: int, ratio: int, /) -> bytes:
        if not (0 < first < GROUP_ORDER and 0 < ratio < GROUP_ORDER):
            raise ValueError("a scalar is not in 1..q-1")
        elements, scalar = [], first
        for point in self.points:
            elements.append(self.group.encode_element(ecc.multiply(point, scalar)))
            scalar = scalar * ratio % GROUP_ORDER
        return b"".join(elements)

    def _sums(self, start: int, stop: int, bits: int) -> tuple[Point, Point]:
        if not 0 <= start <= stop < len(self):
            raise ValueError("expected 0 ≤ start ≤ stop < the number of points")
        # With the others fixed, at most one value of a broken link's coefficient can hide it.
        coefficients = [secrets.randbits(bits) for _ in range(start, stop)]
        return (
            self.group.weighted_sum(self.points[start:stop], coefficients),
            self.group.weighted_sum(self.points[start + 1 : stop + 1], coefficients),
        )


class _G1(_Group[G1, Fq]):
    element_bytes = bn254.G1_ELEMENT_BYTES
    identity = ecc.Z1

    def load(self, point: G1) -> Projective[Fq]:
        if point == bn254.G1_IDENTITY:
            return self.identity
        if len(point) != bn254.G1_POINT_BYTES or not bn254.is_on_g1(*bn254.unpack(point)):
            raise ValueError("not a point of the curve")
        x, y = bn254.unpack(point)
        return Fq(x), Fq(y), Fq.one()

    def store(self, point: Projective[Fq]) -> G1:
        if ecc.is_inf(point):
            return bn254.G1_IDENTITY
        return G1(bn254.pack(*map(int, ecc.normalize(point))))

    def decode_element(self, element: bytes) -> Projective[Fq] | None:
        word = int.from_bytes(element)
        x = word & ~bn254.SIGN_BIT
        y = pow(x**3 + 3, (FIELD_MODULUS + 1) // 4, FIELD_MODULUS)
        if not bn254.is_on_g1(x, y):
            return None
        return Fq(x), Fq(y if y % 2 == bool(word & bn254.SIGN_BIT) else -y), Fq.one()

    def encode_element(self, point: Projective[Fq]) -> bytes:
        return bn254.compress(self.store(point))


class _G2(_Group[G2, Fq2]):
    element_bytes = bn254.G2_ELEMENT_BYTES
    identity = ecc.Z2

    def load(self, point: G2) -> TwistPoint:
        loaded = self._on_twist(point)
        if loaded is None:
            raise ValueError("not a point of the curve")
        return loaded

    def store(self, point: TwistPoint) -> G2:
        if ecc.is_inf(point):
            return bn254.G2_IDENTITY
        x, y = ecc.normalize(point)
        return G2(bn254.pack(*map(int, (*reversed(x.coeffs), *reversed(y.coeffs)))))

    def decode_element(self, element: bytes) -> TwistPoint | None:
        point = self._on_twist(element)
        return point if point and ecc.is_inf(ecc.multiply(point, GROUP_ORDER)) else None

    def encode_element(self, point: TwistPoint) -> bytes:
        return self.store(point)

    def _on_twist(self, element: bytes) -> TwistPoint | None:
        if element == bn254.G2_IDENTITY:
            return self.identity
        words = bn254.unpack(element)
        if len(element) != self.element_bytes or max(words) >= FIELD_MODULUS:
            return None
        x_imag, x_real, y_imag, y_real = words
        point = Fq2([x_real, x_imag]), Fq2([y_real, y_imag]), Fq2.one()
        return point if ecc.is_on_curve(point, ecc.b2) else None


class ReferenceBackend:
    """`Backend`, in pure Python."""

    name: Final = "py_ecc"
    curve: Final = bn254.BN254
    g1: Final = _G1()
    g2: Final = _G2()

    def pairing_check(self, pairs: Sequence[tuple[G1, G2]], /) -> bool:
        product = Fq12.one()
        for a, b in pairs:
            product *= pairing(self.g2.load(b), self.g1.load(a), final_exponentiate=False)
        return final_exponentiate(product) == Fq12.one()

    def hash_to_g2(self, message: bytes, tag: bytes, /) -> G2:
        first, second = (map_to_twist(Fq2(u)) for u in hash_to_fq2(message, tag))
        return self.g2.store(clear_cofactor(ecc.add(first, second)))

    def merkle_root(self, leaves: bytes, /) -> bytes:
        if len(leaves) < _NODE_BYTES or len(leaves).bit_count() != 1:
            raise ValueError("expected a power of two of 32-byte leaves")
        level, pair = leaves, 2 * _NODE_BYTES
        while len(level) > _NODE_BYTES:
            level = b"".join(keccak(level[at : at + pair]) for at in range(0, len(level), pair))
        return level
