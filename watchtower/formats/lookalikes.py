"""Naming what people mistake for a string's file."""

from typing import Final

from watchtower.curve import CURVES
from watchtower.curve.bls12_381 import BLS12_381, to_compressed
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve, swap_parts
from watchtower.formats.source import generator_element

_HASH_BYTES: Final = 64
_UNREAD: Final = "which watchtower does not read"
_CHALLENGE: Final = (
    f"a Perpetual Powers of Tau challenge, {_UNREAD}: use the ceremony's .ptau file instead"
)
_RESPONSE: Final = _CHALLENGE.replace("challenge", "response")


def _plain(curve: Curve, point: bytes) -> bytes:
    return b"".join(each.to_bytes(curve.field_bytes) for each in swap_parts(curve.unpack(point)))


_MARKS: Final = (
    (0, b"zkey", "a snarkjs proving key (.zkey)"),
    (0, b"r1cs", "a circuit (.r1cs)"),
    (0, b"wtns", "a witness (.wtns)"),
    (0, b"\x1f\x8b", "a gzip archive: unpack it first"),
    (0, b"PK\x03\x04", "a zip archive: unpack it first"),
    (0, b"\x28\xb5\x2f\xfd", "a zstd archive: unpack it first"),
    (0, b"\xfd7zXZ\0", "an xz archive: unpack it first"),
    (257, b"ustar\0", "a tar archive: unpack it first"),
    *((_HASH_BYTES, _plain(each, each.g1_generator), _CHALLENGE) for each in CURVES.values()),
    (_HASH_BYTES, generator_element(BN254, 1), _RESPONSE),
    (_HASH_BYTES, to_compressed(generator_element(BLS12_381, 1)), _RESPONSE),
    *(
        (0, _plain(each, each.g2_generator), f"a memory dump of gnark's, {_UNREAD}: use WriteTo")
        for each in CURVES.values()
    ),
    (
        1,
        bytes(3) + (1).to_bytes(32, "little"),
        f"a halo2 file with compressed points, {_UNREAD}: write it with SerdeFormat::RawBytes",
    ),
    (4, (20).to_bytes(4) + (100_800_000).to_bytes(4), f"an Aztec Ignition transcript, {_UNREAD}"),
)
"""Where to look, for which bytes, and what the file then is."""


def what_it_is(start: bytes, text: str) -> str | None:
    """From the first bytes of a file, and the same as text."""
    if not start:
        return "it is an empty file"
    if text.startswith("version https://git-lfs"):
        return "it is a Git LFS pointer, not the file that it points to: run `git lfs pull`"
    for offset, mark, kind in _MARKS:
        if start.startswith(mark, offset):
            return f"it is {kind}"
    if text.startswith("<"):
        kind = "an HTML page" if "<html" in text.lower() else "an XML document"
        if "<Error>" in text:
            kind = "a storage service's XML error page"
        return f"it is {kind}, not a string: the download failed"
    return None
