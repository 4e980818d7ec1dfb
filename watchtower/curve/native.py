"""The curves on the Rust extension, which works on all cores and releases the GIL."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Final

from watchtower.curve import _native
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import G1, G2, Curve
from watchtower.curve.hash_to_field import hash_to_fq2


def engine_names() -> list[str]:
    """Those of `avx512ifma`, `avx2` and `portable` that this CPU can run, fastest first."""
    return [engine.name for engine in _native.engines(BN254.name)]


class NativeBackend:
    """`Backend`, in Rust, on the named engine or else the fastest."""

    name: Final = "native"

    def __init__(self, curve: Curve = BN254, engine: str | None = None) -> None:
        engines = {each.name: each for each in _native.engines(curve.name)}
        self.curve: Final = curve
        self.engine: Final = engines[engine or next(iter(engines))]
        self.g1: Final = self.engine.g1
        self.g2: Final = self.engine.g2
        # Every step of a bisection in G1 pairs with the same two points of G2.
        self._prepared: Final = lru_cache(maxsize=16)(self.engine.prepare)

    def pairing_check(self, pairs: Sequence[tuple[G1, G2]], /) -> bool:
        return self.engine.pairing_check([(a, self._prepared(b)) for a, b in pairs])

    def hash_to_g2(self, message: bytes, tag: bytes, /) -> G2:
        return self.engine.map_to_g2(*hash_to_fq2(self.curve, message, tag))

    def merkle_root(self, leaves: bytes, /) -> bytes:
        return _native.merkle_root(leaves)
