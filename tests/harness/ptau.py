import struct

from tests.harness import BACKEND
from watchtower.curve.bn254 import FIELD_MODULUS, G1_GENERATOR, G2_GENERATOR, unpack


def montgomery(*coordinates):
    return b"".join((c * 2**256 % FIELD_MODULUS).to_bytes(32, "little") for c in coordinates)


def sections_of(string, power):
    """A `.ptau` file's sections for a string of valid points, with filler for all the others."""
    g1 = BACKEND.g1.decode(string.g1)
    g1_points = [G1_GENERATOR, *(g1[at] for at in range(string.n))]
    g2_points = [G2_GENERATOR, *(string.element(2, j) for j in range(1, string.k + 1))]
    return {
        1: struct.pack("<I32sII", 32, FIELD_MODULUS.to_bytes(32, "little"), power, power),
        2: b"".join(montgomery(*unpack(point)) for point in g1_points),
        3: b"".join(montgomery(b, a, d, c) for a, b, c, d in map(unpack, g2_points)),
        **dict.fromkeys((4, 5, 6, 7), b"\x01" * 64),
    }


def assemble(sections, count=None):
    body = b"".join(
        struct.pack("<IQ", number, len(data)) + data for number, data in sections.items()
    )
    return struct.pack("<4sII", b"ptau", 1, count or len(sections)) + body
