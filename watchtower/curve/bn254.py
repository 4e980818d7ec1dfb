"""BN254's constants and encodings, which need no group arithmetic.

A point of G1 is `x ‖ y`, and one of G2 is `x.imag ‖ x.real ‖ y.imag ‖ y.real`, all big-endian.
An element of G1 is the word x + 2^254·(y mod 2).
"""

from typing import Final

from watchtower.curve.definition import G1, G2, Curve, swap_parts

FIELD_MODULUS: Final = 0x30644E72E131A029B85045B68181585D97816A916871CA8D3C208C16D87CFD47
GROUP_ORDER: Final = 0x30644E72E131A029B85045B68181585D2833E84879B9709143E1F593F0000001

FIELD_BYTES: Final = 32
G1_POINT_BYTES: Final = 2 * FIELD_BYTES
G1_ELEMENT_BYTES: Final = FIELD_BYTES
G2_ELEMENT_BYTES: Final = 4 * FIELD_BYTES
SIGN_BIT: Final = 1 << 254


def pack(*coordinates: int) -> bytes:
    """Join coordinates as big-endian words."""
    return b"".join(value.to_bytes(FIELD_BYTES) for value in coordinates)


def unpack(data: bytes) -> tuple[int, ...]:
    """Split big-endian words into coordinates."""
    return tuple(
        int.from_bytes(data[at : at + FIELD_BYTES]) for at in range(0, len(data), FIELD_BYTES)
    )


G1_IDENTITY: Final = G1(bytes(G1_POINT_BYTES))
G2_IDENTITY: Final = G2(bytes(G2_ELEMENT_BYTES))
G1_GENERATOR: Final = G1(pack(1, 2))
G2_GENERATOR: Final = G2(
    pack(
        0x198E9393920D483A7260BFB731FB5D25F1AA493335A9E71297E485B7AEF312C2,
        0x1800DEEF121F1E76426A00665E5C4479674322D4F75EDADD46DEBD5CD992F6ED,
        0x090689D0585FF075EC9E99AD690C3395BC4B313370B38EF355ACDADCD122975B,
        0x12C85EA5DB8C6DEB4AAB71808DCB408FE3D1E7690C43D37B4CE6CC0166FA7DAA,
    )
)


def is_on_g1(x: int, y: int) -> bool:
    """y² = x³ + 3, with both coordinates reduced."""
    return x < FIELD_MODULUS and y < FIELD_MODULUS and (y * y - x * x * x - 3) % FIELD_MODULUS == 0


class _BN254(Curve):
    """BN254, with the encodings of EIP-196 and EIP-197."""

    def pack(self, *coefficients: int) -> bytes:
        return pack(*swap_parts(coefficients))

    def unpack(self, point: bytes) -> tuple[int, ...]:
        return swap_parts(unpack(point))

    def _element(self, x: int, y: int) -> bytes:
        return pack(x | SIGN_BIT * (y & 1))

    def _abscissa(self, element: bytes) -> int:
        return int.from_bytes(element) & ~SIGN_BIT


BN254: Final[Curve] = _BN254(
    name="bn254",
    field_modulus=FIELD_MODULUS,
    group_order=GROUP_ORDER,
    b=3,
    g1_element_bytes=G1_ELEMENT_BYTES,
    g1_generator=G1_GENERATOR,
    g2_generator=G2_GENERATOR,
    hash_suite="BN254G2_XMD:SHA-256_SVDW_RO_",
)
compress: Final = BN254.compress
negate: Final = BN254.negate
