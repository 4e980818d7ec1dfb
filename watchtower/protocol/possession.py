"""Contributors' keys, and the proofs of possession that rule out rogue ones."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from watchtower.curve.definition import G1, G2
from watchtower.curve.interface import Backend
from watchtower.protocol.contribution import public_key


@dataclass(frozen=True, slots=True)
class Key:
    """`pk` as a G1 element and `pop` as a G2 point. Either may yet be invalid."""

    pk: bytes
    pop: bytes


def hash_key(backend: Backend, pk: bytes) -> G2:
    """H(pk)"""
    return backend.hash_to_g2(pk, f"LITE-POT-V01-POP-with-{backend.curve.hash_suite}".encode())


def make_key(backend: Backend, sk: int) -> Key:
    """pk = sk·G1 and pop = sk·H(pk)"""
    pk = backend.curve.compress(public_key(backend, sk))
    return Key(pk, backend.g2.combine([hash_key(backend, pk)], [sk]))


def sum_of_keys(backend: Backend, keys: Sequence[Key]) -> G1 | None:
    """Σ pk_i, or None if one is invalid."""
    points = _points(backend, keys)
    return None if points is None else backend.g1.combine(points, [1] * len(points))


def all_possessed(backend: Backend, keys: Sequence[Key]) -> bool:
    """Π e(c_i·pk_i, H(pk_i)) = e(G1, Σ c_i·pop_i), with secret 128-bit c_i."""
    points = _points(backend, keys)
    if points is None or len(backend.g2.decode(b"".join(key.pop for key in keys))) < len(keys):
        return False
    weights = [1 + secrets.randbits(128) for _ in keys]
    pairs = [
        (backend.g1.combine([point], [weight]), hash_key(backend, key.pk))
        for key, point, weight in zip(keys, points, weights, strict=True)
    ]
    pops = backend.g2.combine([G2(key.pop) for key in keys], weights)
    return backend.pairing_check([*pairs, (backend.curve.negate(backend.curve.g1_generator), pops)])


def key_list_flaw(backend: Backend, keys: Sequence[Key], pk: bytes) -> str | None:
    """Why a list whose sum is a round's `vkCur` does not show that `pk` is in that round."""
    listed = {key.pk for key in keys}
    if pk not in listed:
        return "it does not hold the receipt's key"
    if len(listed) < len(keys):
        return "a key is repeated"
    return None if all_possessed(backend, keys) else "a proof of possession is wrong"


def _points(backend: Backend, keys: Sequence[Key]) -> list[G1] | None:
    decoded = backend.g1.decode(b"".join(key.pk for key in keys))
    return [decoded[at] for at in range(len(keys))] if len(decoded) == len(keys) else None
