"""The strings that every contender is given."""

from functools import cache
from typing import Final

from watchtower import String
from watchtower.curve import default_backend
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import G1, Curve
from watchtower.protocol.contribution import raise_string

# Full-size scalars with no pattern in their bits, fixed so that runs can be compared.
_TAU: Final = pow(5, 2**200, BN254.group_order)
CONTRIBUTION_SECRET: Final = pow(7, 2**200, BN254.group_order)


def powers(curve: Curve, n: int, k: int) -> String:
    """A well-formed string."""
    return String(_raised(curve, n, 1).g1, _raised(curve, 1, k).g2, curve)


def spoil(string: String, group: int, index: int) -> String:
    """A copy with a valid but wrong element, which only a pairing can expose."""
    generator = String.initial(1, 1, string.curve).element(group, 1)
    return string.with_element(group, index, generator)


def outside_subgroup(string: String, index: int) -> String:
    """A copy with (0, 2) added to P_index, on BLS12-381. No pairing can expose that."""
    curve, p = string.curve, string.curve.field_modulus
    x, y = curve.unpack(default_backend(curve).g1.decode(string.element(1, index))[0])
    slope = (y - 2) * pow(x, -1, p)
    sum_x = (slope * slope - x) % p
    shifted = G1(curve.pack(sum_x, (-slope * sum_x - 2) % p))
    return string.with_element(1, index, curve.compress(shifted))


@cache
def _raised(curve: Curve, n: int, k: int) -> String:
    return raise_string(default_backend(curve), String.initial(n, k, curve), _TAU)
