"""The `.ptau` files of snarkjs. Only the powers of tau are read: sections 1 to 3."""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, Final

from watchtower.curve.bn254 import (
    FIELD_BYTES,
    FIELD_MODULUS,
    G1_ELEMENT_BYTES,
    G1_GENERATOR,
    G1_POINT_BYTES,
    G2_ELEMENT_BYTES,
    G2_GENERATOR,
    SIGN_BIT,
    compress,
    is_on_g1,
    pack,
)
from watchtower.formats.source import FormatError, Run, StringFile

MAGIC: Final = b"ptau"

_FILE_HEADER: Final = struct.Struct("<4sII")
_SECTION_HEADER: Final = struct.Struct("<IQ")
_PARAMETERS: Final = struct.Struct(f"<I{FIELD_BYTES}sII")
_NEEDED: Final = (1, 2, 3)
_MOST_SECTIONS: Final = 256
_MOST_POWER: Final = 40
_FROM_MONTGOMERY: Final = pow(2, -8 * FIELD_BYTES, FIELD_MODULUS)
_INVALID_G1: Final = b"\xff" * G1_ELEMENT_BYTES


@dataclass(frozen=True, slots=True)
class _Section:
    offset: int
    length: int


def read_ptau(file: BinaryIO) -> StringFile:
    sections, damage = _index(file)
    for number in _NEEDED:
        if number not in sections:
            raise FormatError(damage or f"it has no section {number}")
    power = _power(file, sections[1])
    g1 = Run(file, sections[2].offset, 2 ** (power + 1) - 1, G1_POINT_BYTES, _g1_elements)
    g2 = Run(file, sections[3].offset, 2**power, G2_ELEMENT_BYTES, _g2_elements)
    return StringFile(
        "ptau",
        _after_generator(g1, 2, sections[2], compress(G1_GENERATOR)),
        _after_generator(g2, 3, sections[3], G2_GENERATOR),
        (f"the file is incomplete, though its powers of tau are whole: {damage}",)
        if damage
        else (),
    )


def _index(file: BinaryIO) -> tuple[dict[int, _Section], str | None]:
    """The whole sections, and what is wrong with the rest of the file."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if size < _FILE_HEADER.size:
        raise FormatError(_truncated("its header", _FILE_HEADER.size, size))
    _, version, count = _FILE_HEADER.unpack(file.read(_FILE_HEADER.size))
    if version != 1:
        raise FormatError(f"it is a .ptau file of version {version}, and only version 1 is known")

    sections: dict[int, _Section] = {}
    at, damage = _FILE_HEADER.size, None
    for _ in range(min(count, _MOST_SECTIONS)):
        if at + _SECTION_HEADER.size > size:
            damage = _truncated("a section's header", at + _SECTION_HEADER.size, size)
            break
        file.seek(at)
        number, length = _SECTION_HEADER.unpack(file.read(_SECTION_HEADER.size))
        at += _SECTION_HEADER.size
        if at + length > size:
            damage = _truncated(f"section {number}", at + length, size)
            break
        if number in _NEEDED and number in sections and length == sections[number].length:
            raise FormatError(f"it has section {number} twice, so its string is ambiguous")
        # snarkjs fills a section's length in last, so an interrupted one claims to be empty.
        if length == 0 or number in sections:
            damage = f"section {number} was never finished"
            break
        sections[number] = _Section(at, length)
        at += length
    if not damage and at < size:
        damage = f"{size - at:,} bytes belong to no section"
    return sections, damage


def _truncated(where: str, expected: int, actual: int) -> str:
    return f"it is truncated in {where}: expected at least {expected:,} bytes, found {actual:,}"


def _power(file: BinaryIO, section: _Section) -> int:
    file.seek(section.offset)
    data = file.read(min(section.length, _PARAMETERS.size)).ljust(_PARAMETERS.size, b"\0")
    field_bytes, modulus, power, _ = _PARAMETERS.unpack(data)
    if field_bytes != FIELD_BYTES or int.from_bytes(modulus, "little") != FIELD_MODULUS:
        raise FormatError("it is a .ptau file for another curve than BN254")
    if not 1 <= power <= _MOST_POWER:
        raise FormatError(f"its header gives the power {power}, which is not 1 to {_MOST_POWER}")
    return int(power)


def _after_generator(run: Run, number: int, section: _Section, generator: bytes) -> Run:
    """A section begins with τ^0, which is no part of a string."""
    if section.length != run.count * run.point_bytes:
        raise FormatError(
            f"section {number} has {section.length:,} bytes, "
            f"and the header's power needs {run.count * run.point_bytes:,}"
        )
    if list(run.blocks(0, 1)) != [generator]:
        raise FormatError(f"section {number} is damaged: it does not begin with the generator")
    offset = run.offset + run.point_bytes
    return Run(run.file, offset, run.count - 1, run.point_bytes, run.to_elements)


def _coordinates(data: bytes) -> Iterator[int]:
    """Out of Montgomery form. An unreduced word stays unreduced, so that its point is invalid."""
    for at in range(0, len(data), FIELD_BYTES):
        word = int.from_bytes(data[at : at + FIELD_BYTES], "little")
        yield word * _FROM_MONTGOMERY % FIELD_MODULUS if word < FIELD_MODULUS else word


def _g1_elements(data: bytes) -> bytes:
    """An element keeps one bit of y, so the rest of y is checked before it is dropped."""
    words = _coordinates(data)
    return b"".join(
        (x | SIGN_BIT * (y & 1)).to_bytes(G1_ELEMENT_BYTES) if is_on_g1(x, y) else _INVALID_G1
        for x, y in zip(words, words, strict=True)
    )


def _g2_elements(data: bytes) -> bytes:
    words = _coordinates(data)
    return b"".join(pack(imaginary, real) for real, imaginary in zip(words, words, strict=True))
