"""Naming what people mistake for a string's file."""

import codecs
import re
from typing import Final

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.formats.codecs import MONTGOMERY, PLAIN

_UNREAD: Final = "which watchtower does not read"
_CONTROL_CHARACTER: Final = re.compile("[\0-\b\x0e-\x1f]")

_MARKS: Final = (
    (0, b"r1cs", "a circuit (.r1cs)"),
    (0, b"wtns", "a witness (.wtns)"),
    (0, b"\x1f\x8b", "a gzip archive: unpack it first"),
    (0, b"PK\x03\x04", "a zip archive: unpack it first"),
    (0, b"\x28\xb5\x2f\xfd", "a zstd archive: unpack it first"),
    (0, b"\xfd7zXZ\0", "an xz archive: unpack it first"),
    (257, b"ustar\0", "a tar archive: unpack it first"),
    *(
        (0, codec.generator(2), f"a memory dump of gnark's, {_UNREAD}: use WriteTo")
        for codec in PLAIN.values()
    ),
    (
        1,
        bytes(3) + (1).to_bytes(32, "little"),
        f"a halo2 file with compressed points, {_UNREAD}: write it with SerdeFormat::RawBytes",
    ),
    (
        248,
        MONTGOMERY[BLS12_381].generator(1) + b"\0",
        f"dusk-plonk's parameters in raw form, {_UNREAD}: write them with to_var_bytes",
    ),
    (4, (20).to_bytes(4) + (100_800_000).to_bytes(4), f"an Aztec Ignition transcript, {_UNREAD}"),
)
"""Where to look, for which bytes, and what the file then is."""


def was_converted_as_text(start: bytes) -> bool:
    """Whether it was binary until a program put U+FFFD in place of all that was not UTF-8."""
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeError:
        return False
    return "\N{REPLACEMENT CHARACTER}" in text and bool(_CONTROL_CHARACTER.search(text))


def what_it_is(start: bytes, text: str) -> str | None:
    """From the first bytes of a file, and the same as text."""
    if not start:
        return "it is an empty file"
    if text.startswith("version https://git-lfs"):
        return "it is a Git LFS pointer, not the file that it points to: run `git lfs pull`"
    for offset, mark, kind in _MARKS:
        if start.startswith(mark, offset):
            return f"it is {kind}"
    if text.startswith(("```", "//", "/*")) and "{" in text:
        return "it has a comment or a Markdown fence before its JSON: remove that"
    if text.startswith("<"):
        kind = "an HTML page" if "<html" in text.lower() else "an XML document"
        if "<Error>" in text:
            kind = "a storage service's XML error page"
        return f"it is {kind}, not a string: the download failed"
    return None
