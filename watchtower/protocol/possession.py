"""Contributors' keys, and the proofs of possession that rule out rogue ones."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from watchtower.curve.bn254 import G1, G1_GENERATOR, G2, compress, negate
from watchtower.curve.interface import Curve
from watchtower.protocol.contribution import public_key

POP_TAG: Final = b"LITE-POT-V01-POP-with-BN254G2_XMD:SHA-256_SVDW_RO_"


@dataclass(frozen=True, slots=True)
class Key:
    """`pk` as a G1 element and `pop` as a G2 point. Either may yet be invalid."""

    pk: bytes
    pop: bytes


def make_key(curve: Curve, sk: int) -> Key:
    """pk = sk·G1 and pop = sk·H(pk)"""
    pk = compress(public_key(curve, sk))
    return Key(pk, curve.g2.combine([curve.hash_to_g2(pk, POP_TAG)], [sk]))


def sum_of_keys(curve: Curve, keys: Sequence[Key]) -> G1 | None:
    """Σ pk_i, or None if one is invalid."""
    points = _points(curve, keys)
    return None if points is None else curve.g1.combine(points, [1] * len(points))


def all_possessed(curve: Curve, keys: Sequence[Key]) -> bool:
    """Π e(c_i·pk_i, H(pk_i)) = e(G1, Σ c_i·pop_i), with secret 128-bit c_i."""
    points = _points(curve, keys)
    if points is None or len(curve.g2.decode(b"".join(key.pop for key in keys))) < len(keys):
        return False
    weights = [1 + secrets.randbits(128) for _ in keys]
    pairs = [
        (curve.g1.combine([point], [weight]), curve.hash_to_g2(key.pk, POP_TAG))
        for key, point, weight in zip(keys, points, weights, strict=True)
    ]
    pops = curve.g2.combine([G2(key.pop) for key in keys], weights)
    return curve.pairing_check([*pairs, (negate(G1_GENERATOR), pops)])


def key_list_flaw(curve: Curve, keys: Sequence[Key], pk: bytes) -> str | None:
    """Why a list whose sum is a round's `vkCur` does not show that `pk` is in that round."""
    listed = {key.pk for key in keys}
    if pk not in listed:
        return "it does not hold the receipt's key"
    if len(listed) < len(keys):
        return "a key is repeated"
    return None if all_possessed(curve, keys) else "a proof of possession is wrong"


def _points(curve: Curve, keys: Sequence[Key]) -> list[G1] | None:
    decoded = curve.g1.decode(b"".join(key.pk for key in keys))
    return [decoded[at] for at in range(len(keys))] if len(decoded) == len(keys) else None
