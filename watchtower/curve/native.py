"""The curve on the Rust extension, which works on all cores and releases the GIL."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Final

from watchtower.curve import _native
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import G1, G2
from watchtower.curve.hash_to_field import hash_to_fq2

# Every step of a bisection in G1 pairs with the same two points of G2.
_prepared: Final = lru_cache(maxsize=16)(_native.PreparedG2)


class NativeBackend:
    """`Backend`, in Rust. `portable` keeps it off AVX-512 IFMA even where the CPU has that."""

    name: Final = "native"
    curve: Final = BN254

    def __init__(self, *, portable: bool = False) -> None:
        self.engine: Final = _native.Engine(portable=portable)
        self.g1: Final = self.engine.g1
        self.g2: Final = self.engine.g2

    def pairing_check(self, pairs: Sequence[tuple[G1, G2]], /) -> bool:
        return self.engine.pairing_check([(a, _prepared(b)) for a, b in pairs])

    def hash_to_g2(self, message: bytes, tag: bytes, /) -> G2:
        return _native.map_to_g2(*hash_to_fq2(self.curve, message, tag))

    def merkle_root(self, leaves: bytes, /) -> bytes:
        return _native.merkle_root(leaves)
