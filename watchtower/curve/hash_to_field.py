"""The first half of RFC 9380's hash_to_curve, which needs no group arithmetic."""

from hashlib import sha256
from typing import Final

from watchtower.curve.definition import Curve

_MAX_TAG_BYTES: Final = 255
_SPARE_BYTES: Final = 16
"""128 bits beyond the modulus, so that the bias of reducing is negligible."""


def hash_to_fq2(
    curve: Curve, message: bytes, tag: bytes
) -> tuple[tuple[int, int], tuple[int, int]]:
    """Section 5.2: two elements of Fq2, each as (real, imaginary)."""
    size = curve.field_bytes + _SPARE_BYTES
    uniform = _expand_message_xmd(message, tag, 4 * size)
    a, b, c, d = (
        int.from_bytes(uniform[at : at + size]) % curve.field_modulus
        for at in range(0, len(uniform), size)
    )
    return (a, b), (c, d)


def _expand_message_xmd(message: bytes, tag: bytes, length: int) -> bytes:
    """Section 5.3.1, with SHA-256."""
    if not 1 <= len(tag) <= _MAX_TAG_BYTES:
        raise ValueError(f"a tag has 1 to {_MAX_TAG_BYTES} bytes")
    suffix = tag + bytes([len(tag)])
    seed = sha256(bytes(sha256().block_size) + message + length.to_bytes(2) + b"\0" + suffix)
    blocks = [bytes(seed.digest_size)]
    while (len(blocks) - 1) * seed.digest_size < length:
        mixed = bytes(a ^ b for a, b in zip(seed.digest(), blocks[-1], strict=True))
        blocks.append(sha256(mixed + bytes([len(blocks)]) + suffix).digest())
    return b"".join(blocks[1:])[:length]
