"""The ways in which files spell a point, which all readers share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import IO, Final, Literal

from watchtower.curve import bls12_381, default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254, SIGN_BIT
from watchtower.curve.definition import Curve
from watchtower.curve.interface import Layout
from watchtower.formats.quadratic import Fq2, twist_constant
from watchtower.formats.source import Run, group_of
from watchtower.protocol.carrier import split

ByteOrder = Literal["big", "little"]

_INVALID: Final = b"\xff"
"""An element that is this byte throughout is valid on no curve."""


@dataclass(frozen=True, slots=True)
class Flags:
    """The bits in the top byte of a compressed point's x, which choose between its two y."""

    mask: int
    smaller: int
    larger: int


@dataclass(frozen=True, slots=True)
class Codec:
    """One encoding of a curve's points: `x ‖ y`, or x alone if it has flags."""

    curve: Curve
    byte_order: ByteOrder = "big"
    imaginary_first: bool = True
    montgomery: bool = False
    flags: Flags | None = None
    spare_flag: int = 0
    """A bit in the top byte of y that says nothing which y does not say."""

    def point_bytes(self, group: int) -> int:
        return group * self.curve.field_bytes * (1 if self.flags else 2)

    def run(self, file: IO[bytes], offset: int, count: int, group: int) -> Run:
        return Run(file, offset, count, self.point_bytes(group), partial(self.to_elements, group))

    def generator(self, group: int) -> bytes:
        return _generator(self, group)

    def encode(self, point: bytes) -> bytes:
        """A valid point of either group, other than the identity."""
        p, size = self.curve.field_modulus, self.curve.field_bytes
        numbers = list(self.curve.unpack(point))
        if self.montgomery:
            numbers = [(each << 8 * size) % p for each in numbers]
        x, y = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
        if self.flags:
            is_larger = 2 * (y[-1] or y[0]) > p
            x[-1] |= (self.flags.larger if is_larger else self.flags.smaller) << 8 * (size - 1)
            y = []
        ordered = x[::-1] + y[::-1] if self.imaginary_first else x + y
        return b"".join(each.to_bytes(size, self.byte_order) for each in ordered)

    def to_elements(self, group: int, points: bytes) -> bytes:
        """One element for each point. What is no point becomes an invalid element."""
        if self.montgomery:
            return self._from_coordinates(group, points, Layout.MONTGOMERY)
        points = self._in_plain_order(group, points)
        if not self.flags:
            return self._from_coordinates(group, points, Layout.PLAIN)
        if (group, self.curve, self.flags) == (1, BLS12_381, _ZCASH_FLAGS):
            return bls12_381.from_compressed(points)
        found = _unflagged(points, self.point_bytes(group), self.flags)
        if group == 2:
            return b"".join(_g2_element(self.curve, x, is_larger) for x, is_larger in found)
        if self.curve == BN254:
            return _bn254_g1_elements(list(found))
        return bls12_381.from_compressed(b"".join(_with_zcash_flags(*each) for each in found))

    def _from_coordinates(self, group: int, points: bytes, layout: Layout) -> bytes:
        return group_of(default_backend(self.curve), group).to_elements(points, layout)

    def _in_plain_order(self, group: int, points: bytes) -> bytes:
        """Big-endian, with imaginary parts first, and without the spare flag."""
        swaps = group == 2 and not self.imaginary_first
        if self.byte_order == "big" and not swaps:
            return points
        size, step = self.curve.field_bytes, self.point_bytes(group)
        ordered = bytearray(len(points))
        # A slice takes one byte from every point, which is far faster than a loop over the points.
        for at in range(step):
            number, byte = divmod(at, size)
            if self.byte_order == "little":
                byte = size - 1 - byte
            ordered[at::step] = points[(number ^ swaps) * size + byte :: step]
        if self.spare_flag:
            cleared = bytes(each & ~self.spare_flag for each in range(256))
            ordered[step // 2 :: step] = ordered[step // 2 :: step].translate(cleared)
        return bytes(ordered)


@cache
def _generator(codec: Codec, group: int) -> bytes:
    return codec.encode(codec.curve.g1_generator if group == 1 else codec.curve.g2_generator)


def _unflagged(points: bytes, size: int, flags: Flags) -> Iterator[tuple[bytes, bool]]:
    """Each x, and whether y is the larger root. The identity and wrong flags give an invalid x."""
    for point in split(points, size):
        found = point[0] & flags.mask
        if found in (flags.smaller, flags.larger):
            yield bytes([point[0] ^ found]) + point[1:], found == flags.larger
        else:
            yield _INVALID * size, False


def _g2_element(curve: Curve, abscissa: bytes, is_larger: bool) -> bytes:
    imag, real = map(int.from_bytes, split(abscissa, curve.field_bytes))
    x = Fq2(real, imag, curve.field_modulus)
    if max(real, imag) >= x.p or (y := (x * x * x + twist_constant(curve)).square_root()) is None:
        return _INVALID * curve.element_bytes(2)
    y = y if y.is_larger == is_larger else -y
    return curve.pack(x.real, x.imag, y.real, y.imag)


def _bn254_g1_elements(found: list[tuple[bytes, bool]]) -> bytes:
    """An element chooses y by its parity, so y is needed. All after an invalid x is invalid."""
    size = BN254.field_bytes
    with_even_y = default_backend(BN254).g1.decode(b"".join(x for x, _ in found))
    numbers = map(int.from_bytes, split(with_even_y.coordinates(Layout.PLAIN), size))
    return b"".join(
        (x | SIGN_BIT * ((2 * y > BN254.field_modulus) != is_larger)).to_bytes(size)
        for x, y, (_, is_larger) in zip(numbers, numbers, found, strict=False)
    ).ljust(len(found) * size, _INVALID)


def _with_zcash_flags(x: bytes, is_larger: bool) -> bytes:
    if x[0] & _ZCASH_FLAGS.mask:
        return _INVALID * len(x)
    return bytes([x[0] | (_ZCASH_FLAGS.larger if is_larger else _ZCASH_FLAGS.smaller)]) + x[1:]


_ZCASH_FLAGS: Final = Flags(0b1110_0000, smaller=0b1000_0000, larger=0b1010_0000)
_GNARK_FLAGS: Final = Flags(0b1100_0000, smaller=0b1000_0000, larger=0b1100_0000)
_SIGN_FLAG: Final = Flags(0b1100_0000, smaller=0, larger=0b1000_0000)
_BOTH: Final = (BN254, BLS12_381)

PLAIN: Final = {curve: Codec(curve) for curve in _BOTH}
"""EIP-197's points on BN254, and ZCash's uncompressed ones on BLS12-381."""
REAL_FIRST: Final = {curve: Codec(curve, imaginary_first=False) for curve in _BOTH}
"""Barretenberg's points."""
MONTGOMERY: Final = {
    curve: Codec(curve, "little", imaginary_first=False, montgomery=True) for curve in _BOTH
}
"""The points of snarkjs and halo2."""
COMPRESSED: Final = {
    BN254: Codec(BN254, flags=_GNARK_FLAGS),
    BLS12_381: Codec(BLS12_381, flags=_ZCASH_FLAGS),
}
"""gnark's compressed points, which on BLS12-381 are ZCash's."""
SIGN_COMPRESSED: Final = {curve: Codec(curve, flags=_SIGN_FLAG) for curve in _BOTH}
"""The compressed points of snarkjs, and of bellman on BN254."""
ARKWORKS: Final = {
    curve: Codec(curve, "little", imaginary_first=False, spare_flag=_SIGN_FLAG.larger)
    for curve in _BOTH
}
"""On BLS12-381, arkworks left this for ZCash's encodings in its version 0.4."""
ARKWORKS_COMPRESSED: Final = {
    curve: Codec(curve, "little", imaginary_first=False, flags=_SIGN_FLAG) for curve in _BOTH
}
