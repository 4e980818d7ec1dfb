"""The strings that every contender is given."""

from functools import cache
from typing import Final

from watchtower import String
from watchtower.curve import default_backend
from watchtower.curve.bn254 import G1_GENERATOR, G2_GENERATOR, GROUP_ORDER, compress
from watchtower.protocol.contribution import raise_string

# Full-size scalars with no pattern in their bits, fixed so that runs can be compared.
_TAU: Final = pow(5, 2**200, GROUP_ORDER)
CONTRIBUTION_SECRET: Final = pow(7, 2**200, GROUP_ORDER)


def powers(n: int, k: int) -> String:
    """A well-formed string."""
    return String(_raised(n, 1).g1, _raised(1, k).g2)


def spoil(string: String, group: int, index: int) -> String:
    """A copy with a valid but wrong element, which only a pairing can expose."""
    return string.with_element(group, index, compress(G1_GENERATOR) if group == 1 else G2_GENERATOR)


@cache
def _raised(n: int, k: int) -> String:
    return raise_string(default_backend(), String.initial(n, k), _TAU)
