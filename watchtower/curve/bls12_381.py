"""BLS12-381's constants and encodings, which need no group arithmetic.

Points are as in EIP-2537: `x ‖ y`, real parts first, each number big-endian in 64 bytes. An
element of G1 is the usual 48-byte compressed point (ZCash's), spread over two 32-byte words that
each begin with 8 zero bytes, so that a blob can hold them.
"""

from typing import Final

from watchtower.curve.definition import G1, G2, Curve

COMPRESSED_BYTES: Final = 48

_FIELD_MODULUS: Final = int(
    "1a0111ea397fe69a4b1ba7b6434bacd764774b84f38512bf"
    "6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab",
    16,
)
_NUMBER_BYTES: Final = 64
_WORD_BYTES: Final = 32
_HALF_BYTES: Final = COMPRESSED_BYTES // 2
_PADDING: Final = bytes(_WORD_BYTES - _HALF_BYTES)
_COMPRESSED_FLAG: Final = 1 << 383
_LARGER_Y_FLAG: Final = 1 << 381


def from_compressed(points: bytes) -> bytes:
    """The elements for a run of 48-byte compressed points."""
    halves = range(0, len(points), _HALF_BYTES)
    return b"".join(_PADDING + points[at : at + _HALF_BYTES] for at in halves)


def to_compressed(elements: bytes) -> bytes:
    """The 48-byte compressed points for a run of valid elements."""
    halves = range(len(_PADDING), len(elements), _WORD_BYTES)
    return b"".join(elements[at : at + _HALF_BYTES] for at in halves)


def _from_halves(*halves: str) -> bytes:
    """Numbers that are each written on two lines."""
    return b"".join(
        bytes.fromhex(high + low).rjust(_NUMBER_BYTES, b"\0")
        for high, low in zip(halves[::2], halves[1::2], strict=True)
    )


class _BLS12381(Curve):
    """BLS12-381, with the encodings of EIP-2537 and of ZCash."""

    def pack(self, *coefficients: int) -> bytes:
        return b"".join(value.to_bytes(_NUMBER_BYTES) for value in coefficients)

    def unpack(self, point: bytes) -> tuple[int, ...]:
        numbers = range(0, len(point), _NUMBER_BYTES)
        return tuple(int.from_bytes(point[at : at + _NUMBER_BYTES]) for at in numbers)

    def _element(self, x: int, y: int) -> bytes:
        flags = _COMPRESSED_FLAG | _LARGER_Y_FLAG * (2 * y > _FIELD_MODULUS)
        return from_compressed((flags | x).to_bytes(COMPRESSED_BYTES))

    def _abscissa(self, element: bytes) -> int:
        return int.from_bytes(to_compressed(element)) % _LARGER_Y_FLAG


BLS12_381: Final[Curve] = _BLS12381(
    name="bls12-381",
    field_modulus=_FIELD_MODULUS,
    group_order=0x73EDA753299D7D483339D80809A1D80553BDA402FFFE5BFEFFFFFFFF00000001,
    b=4,
    g1_element_bytes=2 * _WORD_BYTES,
    g1_generator=G1(
        _from_halves(
            "17f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905",
            "a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb",
            "08b3f481e3aaa0f1a09e30ed741d8ae4fcf5e095d5d00af6",
            "00db18cb2c04b3edd03cc744a2888ae40caa232946c5e7e1",
        )
    ),
    g2_generator=G2(
        _from_halves(
            "024aa2b2f08f0a91260805272dc51051c6e47ad4fa403b02",
            "b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8",
            "13e02b6052719f607dacd3a088274f65596bd0d09920b61a",
            "b5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e",
            "0ce5d527727d6e118cc9cdc6da2e351aadfd9baa8cbdd3a7",
            "6d429a695160d12c923ac9cc3baca289e193548608b82801",
            "0606c4a02ea734cc32acd2b02bc28b99cb3e287e85a763af",
            "267492ab572e99ab3f370d275cec1da1aaa9075ff05f79be",
        )
    ),
    hash_suite="BLS12381G2_XMD:SHA-256_SSWU_RO_",
)
