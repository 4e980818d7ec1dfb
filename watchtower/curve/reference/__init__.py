"""The curves on py_ecc: the reference in differential tests, and the fallback without Rust.

It follows the definitions and shares no shortcut with the native code, so that the two cannot
be wrong in the same way.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import Final

from eth_hash.auto import keccak

from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import G1, G2, Curve
from watchtower.curve.hash_to_field import hash_to_fq2
from watchtower.curve.reference.groups import G1Group, G2Group, Library

_NODE_BYTES: Final = 32


class ReferenceBackend:
    """`Backend`, in pure Python."""

    name: Final = "py_ecc"

    def __init__(self, curve: Curve = BN254) -> None:
        # Only this curve's part of py_ecc is imported, as each runs self-checks when it loads.
        module = import_module(f"{__name__}.{curve.name.replace('-', '_')}")
        self._library: Final[Library] = module.LIBRARY
        self.curve: Final = curve
        self.g1: Final = G1Group(curve, self._library)
        self.g2: Final = G2Group(curve, self._library)

    def pairing_check(self, pairs: Sequence[tuple[G1, G2]], /) -> bool:
        ecc = self._library.ecc
        product = ecc.FQ12.one()
        for a, b in pairs:
            product *= ecc.pairing(self.g2.load(b), self.g1.load(a), final_exponentiate=False)
        return bool(ecc.final_exponentiate(product) == ecc.FQ12.one())

    def hash_to_g2(self, message: bytes, tag: bytes, /) -> G2:
        return self.map_to_g2(*hash_to_fq2(self.curve, message, tag))

    def map_to_g2(self, *elements: tuple[int, int]) -> G2:
        """The second half of RFC 9380's hash_to_curve."""
        library = self._library
        first, second = (library.map_to_twist(library.ecc.FQ2(u)) for u in elements)
        return self.g2.store(library.clear_cofactor(library.ecc.add(first, second)))

    def merkle_root(self, leaves: bytes, /) -> bytes:
        if len(leaves) < _NODE_BYTES or len(leaves).bit_count() != 1:
            raise ValueError("expected a power of two of 32-byte leaves")
        level, pair = leaves, 2 * _NODE_BYTES
        while len(level) > _NODE_BYTES:
            level = b"".join(keccak(level[at : at + pair]) for at in range(0, len(level), pair))
        return level
