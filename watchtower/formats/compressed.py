"""Points as x alone, big-endian with its imaginary part first, under flags that choose y.

On BLS12-381 this is ZCash's form, which c-kzg and gnark share. On BN254 it is gnark's own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Final

from watchtower.curve import bls12_381, default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254, SIGN_BIT
from watchtower.curve.definition import Curve
from watchtower.curve.interface import Layout
from watchtower.formats.quadratic import Fq2, coordinates
from watchtower.formats.source import Run
from watchtower.protocol.carrier import split

_INVALID: Final = b"\xff"
"""An element that is this byte throughout is valid on no curve."""


def as_compressed(run: Run, curve: Curve, group: int) -> Run:
    """The same run, with its points read as compressed ones."""
    decompress = _FORMS[curve].g1_elements if group == 1 else partial(_g2_elements, curve)
    return replace(run, point_bytes=group * curve.field_bytes, to_elements=decompress)


def compress_g2(curve: Curve, elements: bytes) -> bytes:
    """The points must be valid, and none the identity."""
    form, size, points = _FORMS[curve], curve.field_bytes, []
    for element in split(elements, curve.element_bytes(2)):
        x, y = coordinates(curve, element)
        flags = (form.larger if y.is_larger else form.smaller) << 8 * (size - 1)
        points.append((flags | x.imag).to_bytes(size) + x.real.to_bytes(size))
    return b"".join(points)


def _unflag(curve: Curve, point: bytes) -> tuple[bytes, bool] | None:
    """x, and whether y is the larger root. None for the identity, and for wrong flags."""
    form = _FORMS[curve]
    flags = point[0] & form.mask
    if flags not in (form.smaller, form.larger):
        return None
    return bytes([point[0] ^ flags]) + point[1:], flags == form.larger


def _g2_elements(curve: Curve, data: bytes) -> bytes:
    invalid = _INVALID * curve.element_bytes(2)
    return b"".join(_g2_point(curve, x) or invalid for x in split(data, 2 * curve.field_bytes))


def _g2_point(curve: Curve, compressed: bytes) -> bytes | None:
    """An unreduced x stays unreduced, so that the backend refuses the point."""
    if (found := _unflag(curve, compressed)) is None:
        return None
    imag, real = map(int.from_bytes, split(found[0], curve.field_bytes))
    x = Fq2(real, imag, curve.field_modulus)
    known_x, known_y = coordinates(curve, curve.g2_generator)
    if (y := (x**3 + known_y**2 - known_x**3).square_root()) is None:
        return None
    y = y if y.is_larger == found[1] else -y
    return curve.pack(x.real, x.imag, y.real, y.imag)


def _bn254_g1_elements(data: bytes) -> bytes:
    """An element chooses y by its parity, so y is needed. All after an invalid x is invalid."""
    size = BN254.field_bytes
    found = [_unflag(BN254, x) or (_INVALID * size, False) for x in split(data, size)]
    with_even_y = default_backend(BN254).g1.decode(b"".join(x for x, _ in found))
    numbers = map(int.from_bytes, split(with_even_y.coordinates(Layout.PLAIN), size))
    return b"".join(
        (x | SIGN_BIT * ((2 * y > BN254.field_modulus) != larger)).to_bytes(size)
        for x, y, (_, larger) in zip(numbers, numbers, found, strict=False)
    ).ljust(len(data), _INVALID)


@dataclass(frozen=True, slots=True)
class _Form:
    """The first byte's flags, and how a run of G1 points becomes elements."""

    mask: int
    smaller: int
    larger: int
    g1_elements: Callable[[bytes], bytes]


_FORMS: Final = {
    BN254: _Form(0b1100_0000, 0b1000_0000, 0b1100_0000, _bn254_g1_elements),
    BLS12_381: _Form(0b1110_0000, 0b1000_0000, 0b1010_0000, bls12_381.from_compressed),
}
