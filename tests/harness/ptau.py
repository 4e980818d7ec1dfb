"""`.ptau` files as snarkjs lays them out, made without the code under test."""

import struct

from watchtower.curve import default_backend


def montgomery(curve, point):
    size, p = curve.field_bytes, curve.field_modulus
    return b"".join((c * 256**size % p).to_bytes(size, "little") for c in curve.unpack(point))


def sections_of(string, power):
    """A `.ptau` file's sections for a string of valid points, with filler for all the others."""
    curve, size = string.curve, string.curve.field_bytes
    g1 = default_backend(curve).g1.decode(string.g1)
    g1_points = [curve.g1_generator, *(g1[at] for at in range(string.n))]
    g2_points = [curve.g2_generator, *(string.element(2, j) for j in range(1, string.k + 1))]
    modulus = curve.field_modulus.to_bytes(size, "little")
    return {
        1: struct.pack(f"<I{size}sII", size, modulus, power, power),
        2: b"".join(montgomery(curve, point) for point in g1_points),
        3: b"".join(montgomery(curve, point) for point in g2_points),
        **dict.fromkeys((4, 5, 6, 7), b"\x01" * 64),
    }


def assemble(sections, count=None):
    body = b"".join(
        struct.pack("<IQ", number, len(data)) + data for number, data in sections.items()
    )
    return struct.pack("<4sII", b"ptau", 1, count or len(sections)) + body


def take_apart(content):
    sections, at = {}, 12
    while at < len(content):
        number, length = struct.unpack_from("<IQ", content, at)
        sections[number] = content[at + 12 : at + 12 + length]
        at += 12 + length
    return sections
