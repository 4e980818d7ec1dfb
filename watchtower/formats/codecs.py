"""The ways in which files spell a point, which all readers share."""

from dataclasses import dataclass
from functools import cache, partial
from typing import IO, Final, Literal

from watchtower.curve import bls12_381, default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve
from watchtower.curve.interface import LARGER_FLAG, Layout
from watchtower.formats.source import Run, group_of

ByteOrder = Literal["big", "little"]

_UNREDUCED: Final = 0x7F
"""No x below either curve's modulus begins with this byte."""


@dataclass(frozen=True, slots=True)
class Flags:
    """The bits in the top byte of a compressed point's x, which choose between its two y."""

    mask: int
    smaller: int
    larger: int

    def translation(self) -> bytes:
        """Each top byte as a backend takes it. The identity and wrong flags give an invalid x."""
        known = {self.smaller: 0, self.larger: LARGER_FLAG}
        return bytes(
            top & ~self.mask | known[top & self.mask] if top & self.mask in known else _UNREDUCED
            for top in range(256)
        )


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
            return bls12_381.from_compressed(points)  # These are elements but for padding.
        reflagged, step = bytearray(points), self.point_bytes(group)
        reflagged[::step] = points[::step].translate(self.flags.translation())
        return group_of(default_backend(self.curve), group).decompress(bytes(reflagged))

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
