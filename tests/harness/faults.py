"""Every kind of fault, as a change to a well-formed string. Each gives its first fault too."""

import json

from tests.harness import BACKEND, ROOT, unhex
from watchtower.curve.bn254 import (
    FIELD_MODULUS,
    G1_GENERATOR,
    G2_GENERATOR,
    G2_IDENTITY,
    GROUP_ORDER,
    SIGN_BIT,
    compress,
    pack,
    unpack,
)
from watchtower.protocol.contribution import raise_string
from watchtower.protocol.string import String

VECTORS = json.loads((ROOT / "tests/vectors/protocol.json").read_text())
OUTSIDE_SUBGROUP = unhex(VECTORS["faults"][-1]["element"])
OFF_CURVE_X = 4


def well_formed(n, k, tau):
    return raise_string(BACKEND, String.initial(n, k), tau)


def shifted(element, by):
    point = BACKEND.g1.decode(element)[0]
    return compress(BACKEND.g1.combine([point, G1_GENERATOR], [1, by % GROUP_ORDER]))


def _word(element):
    return int.from_bytes(element)


def _add_to_word(element, position, amount):
    words = list(unpack(element))
    words[position] += amount
    return pack(*words)


G1_DAMAGE = {
    "wrong": lambda element: shifted(element, 1),
    "flipped sign": lambda element: pack(_word(element) ^ SIGN_BIT),
    "x off the curve": lambda _: pack(OFF_CURVE_X),
    "x of zero": lambda _: pack(0),
    # Reduced, this is the generator's x, so only the range check can refuse it.
    "x not below p": lambda _: pack(FIELD_MODULUS + 1),
    "top bit set": lambda element: pack(_word(element) | 1 << 255),
}
G2_DAMAGE = {
    "wrong": lambda element: BACKEND.g2.combine([element, G2_GENERATOR], [1, 1]),
    "the identity": lambda _: G2_IDENTITY,
    "unreduced": lambda element: _add_to_word(element, 1, FIELD_MODULUS),
    "off the twist": lambda element: _add_to_word(element, 3, 1),
    "outside the subgroup": lambda _: OUTSIDE_SUBGROUP,
}


def damage(group, index, kind="wrong"):
    change = (G1_DAMAGE if group == 1 else G2_DAMAGE)[kind]
    return lambda string: string.with_element(group, index, change(string.element(group, index)))


def cancelling(first, second):
    """Two errors that vanish from the plain sums Σ P_i and Σ P_{i-1}."""

    def change(string):
        string = string.with_element(1, first, shifted(string.element(1, first), 1))
        return string.with_element(1, second, shifted(string.element(1, second), -1))

    return change


def catalogue(n, k, chunk_size):
    """name -> (change, first fault)"""
    positions = {
        "P_1": 1,
        "first after P_1": 2,
        "middle": n // 2 + 2,
        "last": n,
        "end of a chunk": chunk_size,
        "start of a chunk": chunk_size + 1,
    }
    return {
        **{f"wrong {name}": (damage(1, at), (1, at)) for name, at in positions.items()},
        **{f"G1 {kind}": (damage(1, n - 1, kind), (1, n - 1)) for kind in G1_DAMAGE},
        "invalid P_1": (damage(1, 1, "x off the curve"), (1, 1)),
        **{f"G2 {kind}": (damage(2, k, kind), (2, k)) for kind in G2_DAMAGE},
        "wrong Q_2": (damage(2, 2), (2, 2)),
        "cancelling pair": (cancelling(3, n - 1), (1, 3)),
    }
