"""The lines of Miller's loop, which gnark stores for each G2 point of a verifying key.

gnark pairs with the lines alone and never checks them: with zeros, it accepts a false opening.
"""

from collections.abc import Callable, Iterator
from typing import Final

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve
from watchtower.curve.quadratic import Fq2, coordinates
from watchtower.protocol.carrier import split

_Point = tuple[Fq2, Fq2]
_Line = tuple[Fq2, Fq2]
"""Its slope, and slope·x - y."""
_Rows = dict[tuple[int, int], _Line]
"""By row and slot."""

_BN254_X: Final = 4965661367192848881
_BLS12_381_X: Final = 0xD201000000010000
_LIMB_BYTES: Final = 8


def lines_bytes(curve: Curve) -> int:
    """For one point: two rows of lines, each of four numbers."""
    return 2 * _LOOPS[curve][0] * 4 * curve.field_bytes


def lines(curve: Curve, point: bytes) -> bytes:
    """Row 0 and then row 1, each from its highest slot down, with zeros in unused slots."""
    slots, walk = _LOOPS[curve]
    rows = walk(coordinates(curve, point))
    zero = Fq2(0, 0, curve.field_modulus)
    return b"".join(
        _number(curve, part)
        for row in (0, 1)
        for slot in reversed(range(slots))
        for value in rows.get((row, slot), (zero, zero))
        for part in (value.real, value.imag)
    )


def _number(curve: Curve, value: int) -> bytes:
    """In Montgomery form, as big-endian limbs from the lowest up."""
    size = curve.field_bytes
    scaled = ((value << 8 * size) % curve.field_modulus).to_bytes(size, "little")
    return b"".join(limb[::-1] for limb in split(scaled, _LIMB_BYTES))


def _add(a: _Point, b: _Point) -> tuple[_Line, _Point]:
    """The chord through two points, or the tangent at one, and their sum."""
    (x, y), (other_x, other_y) = a, b
    slope = (x + x + x) * x / (y + y) if a == b else (other_y - y) / (other_x - x)
    sum_x = slope * slope - x - other_x
    return (slope, slope * x - y), (sum_x, slope * (x - sum_x) - y)


def _walk(rows: _Rows, at: _Point, q: _Point, digits: list[int]) -> _Point:
    """Double, and add digit·Q, for each digit from the highest. 2A ± Q is (A ± Q) + A."""
    for slot, digit in reversed(list(enumerate(digits))):
        if digit:
            rows[0, slot], between = _add(at, (q[0], q[1] if digit == 1 else -q[1]))
            rows[1, slot], at = _add(at, between)
        else:
            rows[0, slot], at = _add(at, at)
    return at


def _non_adjacent_form(number: int) -> Iterator[int]:
    while number:
        digit = 2 - number % 4 if number % 2 else 0
        yield digit
        number = (number - digit) // 2


def _bn254(q: _Point) -> _Rows:
    """The loop over 6x + 2, and then π(Q) and -π²(Q)."""
    rows: _Rows = {}
    *digits, _highest = _non_adjacent_form(6 * _BN254_X + 2)
    at = _walk(rows, q, q, digits)
    p = BN254.field_modulus
    twist = Fq2(9, 1, p) ** ((p - 1) // 6)

    def frobenius(point: _Point) -> _Point:
        return point[0].conjugate() * twist**2, point[1].conjugate() * twist**3

    rows[1, len(digits)], at = _add(at, frobenius(q))
    x, y = frobenius(frobenius(q))
    rows[0, len(digits)], _ = _add(at, (x, -y))
    return rows


def _bls12_381(q: _Point) -> _Rows:
    """The loop over |x|. Its first step doubles before it adds, as A is still Q."""
    rows: _Rows = {}
    digits = [_BLS12_381_X >> at & 1 for at in range(_BLS12_381_X.bit_length() - 2)]
    rows[0, len(digits)], at = _add(q, q)
    rows[1, len(digits)], at = _add(at, q)
    _walk(rows, at, q, digits)
    return rows


_LOOPS: Final[dict[Curve, tuple[int, Callable[[_Point], _Rows]]]] = {
    BN254: (66, _bn254),
    BLS12_381: (63, _bls12_381),
}
"""The number of slots in a row, and what fills them."""
