"""Every kind of fault, as a change to a well-formed string. Each gives its first fault too."""

import json
from dataclasses import replace

from tests.harness import ROOT, unhex
from watchtower.curve import default_backend
from watchtower.curve.bls12_381 import BLS12_381, from_compressed
from watchtower.curve.bn254 import BN254
from watchtower.protocol.carrier import CALLDATA
from watchtower.protocol.contribution import raise_string
from watchtower.protocol.string import String

VECTORS = json.loads((ROOT / "tests/vectors/protocol.json").read_text())
OUTSIDE_SUBGROUP = unhex(VECTORS["faults"][-1]["element"])
G2_OUTSIDE_SUBGROUP = {
    BN254: OUTSIDE_SUBGROUP,
    BLS12_381: BLS12_381.pack(
        2,
        0,
        int(
            "18c6b864ae17dc9da64203ffefb966306425a7bc6aeb7c75"
            "247438372716284a4173830420cd476ba1a365b95bfcec38",
            16,
        ),
        int(
            "172e93db764a8400a7d5071b6b6f5de0da2f0f4a063119ab"
            "ca014006b7c40a2cfe291a1924e65db0d6d0fcfbf3bf3d5c",
            16,
        ),
    ),
}


def well_formed(n, k, tau, curve=BN254):
    return raise_string(default_backend(curve), String.initial(n, k, curve), tau)


def shifted(curve, element, by):
    group = default_backend(curve).g1
    terms = [group.decode(element)[0], curve.g1_generator]
    return curve.compress(group.combine(terms, [1, by % curve.group_order]))


def _flip(bit):
    return lambda _, element: (int.from_bytes(element) ^ 1 << bit).to_bytes(len(element))


def _with_x(x):
    """`x` in place of the element's, whether or not that makes a point."""

    def change(curve, _):
        return x.to_bytes(32) if curve == BN254 else from_compressed((1 << 383 | x).to_bytes(48))

    return change


def _plus_order_three(curve, element):
    """The point plus (0, 2), which no pairing can tell from the point."""
    (x, y), p = curve.unpack(curve.decompress(element)), curve.field_modulus
    slope = (y - 2) * pow(x, -1, p)
    sum_x = (slope * slope - x) % p
    return curve.compress(curve.pack(sum_x, (slope * (x - sum_x) - y) % p))


def _add_to_g2(position, amount):
    def change(curve, element):
        coefficients = list(curve.unpack(element))
        coefficients[position] += amount(curve)
        return curve.pack(*coefficients)

    return change


_ON_ANY_CURVE = {
    "wrong": lambda curve, element: shifted(curve, element, 1),
    "flipped sign": lambda curve, element: curve.compress(curve.negate(curve.decompress(element))),
    "x of zero": _with_x(0),
}
G1_DAMAGE = _ON_ANY_CURVE | {
    "x off the curve": _with_x(4),
    # Reduced, this is the generator's x, so only the range check can refuse it.
    "x not below p": _with_x(BN254.field_modulus + 1),
    "top bit set": _flip(255),
}
BLS_G1_DAMAGE = _ON_ANY_CURVE | {
    "x off the curve": _with_x(1),
    # Reduced, this is the x of 2·G1, so only the range check can refuse it.
    "x not below p": _with_x(
        BLS12_381.field_modulus
        + int(
            "0572cbea904d67468808c8eb50a9450c9721db3091280125"
            "43902d0ac358a62ae28f75bb8f1c7c42c39a8c5529bf0f4e",
            16,
        )
    ),
    "outside the subgroup": _plus_order_three,
    "all zeros": lambda *_: bytes(64),
    "the identity": lambda *_: from_compressed(b"\xc0" + bytes(47)),
    "not compressed": _flip(447),
    "infinity flag set": _flip(446),
    "first filler set": _flip(448),
    "second filler set": _flip(192),
}
G2_DAMAGE = {
    "wrong": lambda curve, element: default_backend(curve).g2.combine(
        [element, curve.g2_generator], [1, 1]
    ),
    "the identity": lambda curve, _: curve.g2_identity,
    "unreduced": _add_to_g2(0, lambda curve: curve.field_modulus),
    "off the twist": _add_to_g2(2, lambda _: 1),
    "outside the subgroup": lambda curve, _: G2_OUTSIDE_SUBGROUP[curve],
}


def kinds_of_damage(curve, group):
    return G2_DAMAGE if group == 2 else G1_DAMAGE if curve == BN254 else BLS_G1_DAMAGE


def damage(group, index, kind="wrong"):
    """Past P_n, it sets the last bit of that element of the padding."""

    def change(string):
        if group == 1 and index > string.n:
            size = (index - string.n) * string.curve.element_bytes(1)
            return replace(string, padding=(1).to_bytes(size) + string.padding[size:])
        spoil = kinds_of_damage(string.curve, group)[kind]
        return string.with_element(group, index, spoil(string.curve, string.element(group, index)))

    return change


def cancelling(first, second):
    """Two errors that vanish from the plain sums Σ P_i and Σ P_{i-1}."""

    def change(string):
        for index, by in ((first, 1), (second, -1)):
            element = shifted(string.curve, string.element(1, index), by)
            string = string.with_element(1, index, element)
        return string

    return change


def catalogue(n, k, chunk_size, curve=BN254, carrier=CALLDATA):
    """name -> (change, first fault), for what this shape and carrier can hold."""
    capacity = -(-n // chunk_size) * chunk_size
    positions = {
        "P_1": 1,
        "first after P_1": 2,
        "middle": n // 2 + 2,
        "last": n,
        "end of a chunk": chunk_size,
        "start of a chunk": chunk_size + 1,
        "start of the padding": n + 1,
    }
    # Such a word is beyond the blob field's modulus.
    unsendable = set() if carrier == CALLDATA else {"top bit set"}
    g1_kinds = [kind for kind in kinds_of_damage(curve, 1) if kind not in unsendable]
    return {
        **{
            f"wrong {name}": (damage(1, at), (1, at))
            for name, at in positions.items()
            if at <= capacity
        },
        **{f"G1 {kind}": (damage(1, n - 1, kind), (1, n - 1)) for kind in g1_kinds},
        "invalid P_1": (damage(1, 1, "x off the curve"), (1, 1)),
        **{f"G2 {kind}": (damage(2, k, kind), (2, k)) for kind in G2_DAMAGE},
        "wrong Q_2": (damage(2, 2), (2, 2)),
        "cancelling pair": (cancelling(3, n - 1), (1, 3)),
    }
