"""The container of snarkjs's binary files, `.ptau` and `.zkey`: a header and numbered sections."""

import os
import struct
from collections.abc import Collection
from dataclasses import dataclass
from typing import IO, Final

from watchtower.curve.definition import Curve
from watchtower.formats.codecs import MONTGOMERY
from watchtower.formats.source import FormatError, Run, truncated

FILE_HEADER: Final = struct.Struct("<4sII")
SECTION_HEADER: Final = struct.Struct("<IQ")
_MOST_SECTIONS: Final = 256


@dataclass(frozen=True, slots=True)
class Section:
    """Where a section's content lies in its file, in bytes."""

    offset: int
    length: int

    def points(self, file: IO[bytes], curve: Curve, group: int) -> Run:
        codec = MONTGOMERY[curve]
        return codec.run(file, self.offset, self.length // codec.point_bytes(group), group)


def read_index(
    file: IO[bytes], kind: str, unique: Collection[int], *, may_be_empty: bool
) -> tuple[dict[int, Section], int, str | None]:
    """The whole sections, how many there should be, and what is wrong with the rest.

    A file that has one of the `unique` sections twice is refused.
    """
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if size < FILE_HEADER.size:
        raise FormatError(truncated("its header", FILE_HEADER.size, size))
    _, version, count = FILE_HEADER.unpack(file.read(FILE_HEADER.size))
    if version != 1:
        raise FormatError(f"it is a {kind} file of version {version}, and only version 1 is known")

    sections: dict[int, Section] = {}
    at, damage = FILE_HEADER.size, None
    for _ in range(min(count, _MOST_SECTIONS)):
        if at + SECTION_HEADER.size > size:
            damage = truncated("a section's header", at + SECTION_HEADER.size, size)
            break
        file.seek(at)
        number, length = SECTION_HEADER.unpack(file.read(SECTION_HEADER.size))
        at += SECTION_HEADER.size
        if at + length > size:
            damage = truncated(f"section {number}", at + length, size)
            break
        if number in unique and number in sections and length == sections[number].length:
            raise FormatError(f"it has section {number} twice, so its string is ambiguous")
        # snarkjs fills a section's length in last, so an interrupted one claims to be empty.
        if (length == 0 and not may_be_empty) or number in sections:
            damage = f"section {number} was never finished"
            break
        sections[number] = Section(at, length)
        at += length
    if not damage and at < size:
        damage = f"{size - at:,} bytes belong to no section"
    return sections, count, damage


def field_header(curve: Curve) -> bytes:
    """How a section begins that names the curve."""
    size = curve.field_bytes
    return size.to_bytes(4, "little") + curve.field_modulus.to_bytes(size, "little")
