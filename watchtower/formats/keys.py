"""Q_1 where it stands without its string: in a key of snarkjs's, or by itself."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Final

from watchtower.curve import BLS12_381, BN254, CURVES
from watchtower.curve.definition import G2, Curve, swap_parts
from watchtower.formats.assembly import g2_powers
from watchtower.formats.codecs import COMPRESSED, MONTGOMERY, PLAIN
from watchtower.formats.matching import best_matches, is_q1, require_whole
from watchtower.formats.opening import Opened, naming, opened
from watchtower.formats.provers.sections import field_header, read_index
from watchtower.formats.source import FormatError
from watchtower.formats.table import LONE_Q1
from watchtower.formats.text import Json
from watchtower.support.redact import foreign

_TITLES: Final = {
    "snarkjs-key": "a snarkjs verification key",
    "zkey": "a snarkjs proving key (.zkey)",
}
_PRINTED: Final = {BN254: PLAIN[BN254], BLS12_381: COMPRESSED[BLS12_381]}

_ZKEY_MAGIC: Final = b"zkey"
_ZKEY_GROTH16: Final = 1
_ZKEY_BEFORE_Q1: Final = {2: (2, 8), 10: (6, 0)}
"""How many scalars and G1 points precede Q_1 in the header, for PLONK and for FFLONK."""
_SCALAR_BYTES: Final = 32
_ZKEY_SIZES_BYTES: Final = 4 + _SCALAR_BYTES + 5 * 4
"""The scalar field and the circuit's five sizes, which follow the base field."""

_KEY_MEMBER: Final = re.compile(r'"(X_2|vk_alpha_1|nPublic|IC|Qm|C0)"\s*:')
_SNARKJS_CURVES: Final = {"bn128": BN254, "bn254": BN254, "bls12381": BLS12_381}

_LABEL: Final = re.compile(r"""\A\s*["']?(q_?1|x_2)["']?\s*(=|:|is)?""", re.IGNORECASE)
_SEPARATORS: Final = re.compile(r"""[\s,;"'()\[\]]+""")
_HEXADECIMAL: Final = re.compile(r"[0-9a-f]{128,}")
_NUMBER: Final = re.compile(r"0x[0-9a-f]{1,128}|[0-9]{1,120}")
_LEAST_DIGITS: Final = 40
"""Shorter numbers are no coordinates of a point that anybody would use."""


class NoQ1(FormatError):
    """A key is for Groth16, which does not rest on a string."""


@dataclass(frozen=True, slots=True)
class Key:
    """A valid Q_1 that came without its string, and the format that it came in."""

    format: str
    curve: Curve
    q1: G2

    @property
    def title(self) -> str:
        return _TITLES.get(self.format, LONE_Q1.title)


def q1_text(curve: Curve, q1: bytes) -> str:
    """A valid Q_1 as its curve's users write it: as in EIP-197, or compressed on BLS12-381."""
    return f"0x{_PRINTED[curve].encode(q1).hex()}"


def read_key(path: Path) -> Key | None:
    """The Q_1 of a file that has no powers in G1. None for every other file."""
    with naming(path), opened(path) as found:
        if key := described_key(found):
            return key
        tied = best_matches(found.file)
        if not tied or tied[0].groups != {2}:
            return None
        match = require_whole(tied)
        return _first_valid(match.structure.format, [(match.curve, g2_powers(match).first())])


def described_key(found: Opened) -> Key | None:
    """The Q_1 of a `.zkey`, of a verification key, or of text that is nothing else."""
    if found.start.startswith(_ZKEY_MAGIC):
        return _read_zkey(found.file)
    if found.text.startswith("{") and _KEY_MEMBER.search(found.text):
        found.file.seek(0)
        return _read_verification_key(Json(found.file))
    return parse_q1(found.text) if found.size_bytes == len(found.start) else None


def parse_q1(text: str) -> Key | None:
    """A point in hexadecimal, or its four numbers. None if the text is neither."""
    words = [each for each in _SEPARATORS.split(_LABEL.sub("", text).lower()) if each]
    if words[4:] == ["1", "0"]:
        words = words[:4]
    readings: list[tuple[Curve, bytes]] = []
    if len(words) == 4 and all(map(_is_coordinate, words)):
        numbers = [_number(each) for each in words]
        readings += _of_numbers(numbers, CURVES.values())
        readings += _of_numbers(swap_parts(numbers), CURVES.values())
    elif not (words and len(words[0]) >= _LEAST_DIGITS):
        return None
    digits = _HEXADECIMAL.fullmatch("".join(each.removeprefix("0x") for each in words))
    if digits and len(digits[0]) % 2 == 0:
        readings += _of_bytes(bytes.fromhex(digits[0]))
    return _first_valid(LONE_Q1.format, readings) if readings or digits else None


def _is_coordinate(word: str) -> bool:
    return len(word) >= _LEAST_DIGITS and bool(_NUMBER.fullmatch(word))


def _number(word: str) -> int:
    return int(word, 16 if word.startswith("0x") else 10)


def _of_numbers(numbers: Sequence[int], curves: Iterable[Curve]) -> list[tuple[Curve, bytes]]:
    """The elements that x0, x1, y0 and y1 could be."""
    return [(each, each.pack(*numbers)) for each in curves if max(numbers) < each.field_modulus]


def _of_bytes(data: bytes) -> Iterator[tuple[Curve, bytes]]:
    """The elements that a point could be, by its length. At most one is in G2."""
    for curve in CURVES.values():
        if len(data) == curve.element_bytes(2):
            yield curve, data
    for codec in LONE_Q1.codecs:
        if len(data) == codec.point_bytes(2):
            yield codec.curve, codec.to_elements(2, data)


def _first_valid(kind: str, readings: Iterable[tuple[Curve, bytes]]) -> Key:
    for curve, element in readings:
        if is_q1(curve, element):
            return Key(kind, curve, G2(element))
    if kind == LONE_Q1.format:
        raise FormatError("it looks like a lone Q_1, but is no valid point of G2 in any encoding")
    raise FormatError("its Q_1 is not a valid point of G2")


def _groth16(kind: str) -> NoQ1:
    return NoQ1(
        f"it is {_TITLES[kind]} for Groth16, which has no Q_1: "
        "it rests on a setup that was made for its one circuit"
    )


def _read_zkey(file: IO[bytes]) -> Key:
    sections, _, damage = read_index(file, ".zkey", unique=(1, 2), may_be_empty=True)

    def content(number: int, most_bytes: int) -> bytes:
        if number not in sections:
            cause = damage or f"it has no section {number}"
            raise FormatError(f"it is {_TITLES['zkey']}, but {cause}")
        file.seek(sections[number].offset)
        return file.read(min(most_bytes, sections[number].length))

    protocol = int.from_bytes(content(1, 4), "little")
    if protocol == _ZKEY_GROTH16:
        raise _groth16("zkey")
    if protocol not in _ZKEY_BEFORE_Q1:
        raise FormatError(f"it is {_TITLES['zkey']} for an unknown protocol, number {protocol}")
    scalars, points = _ZKEY_BEFORE_Q1[protocol]
    for curve, codec in MONTGOMERY.items():
        field = field_header(curve)
        offset = len(field) + _ZKEY_SIZES_BYTES + scalars * _SCALAR_BYTES
        offset += points * codec.point_bytes(1)
        header = content(2, offset + codec.point_bytes(2))
        if header.startswith(field):
            if len(header) < offset + codec.point_bytes(2):
                raise FormatError(f"it is {_TITLES['zkey']} whose header ends before Q_1")
            return _first_valid("zkey", [(curve, codec.to_elements(2, header[offset:]))])
    raise FormatError(f"it is {_TITLES['zkey']} for another curve than {' or '.join(CURVES)}")


def _read_verification_key(document: Json) -> Key:
    kind = "snarkjs-key"
    members: dict[str, object] = {}
    words: list[str] = []
    for key in document.members("it", ("protocol", "curve", "vk_alpha_1", "X_2")):
        if key == "X_2":
            pairs = (document.items('a part of "X_2"') for _ in document.items('its "X_2"'))
            words = list(islice((str(document.scalar()) for pair in pairs for _ in pair), 7))
            if words[4:] not in ([], ["1", "0"]) or len(words) < 4:
                raise FormatError('its "X_2" is not [[x0, x1], [y0, y1], [1, 0]]')
        else:
            members[key] = document.scalar()
    if not words and (members.get("protocol") == "groth16" or "vk_alpha_1" in members):
        raise _groth16(kind)
    if not words:
        raise FormatError(f'it looks like {_TITLES[kind]}, but has no "X_2"')
    if not all(_NUMBER.fullmatch(each.lower()) for each in words):
        raise FormatError('its "X_2" holds something other than numbers')
    curves: Iterable[Curve] = CURVES.values()
    if "curve" in members:
        name = re.sub("[-_]", "", str(members["curve"])).lower()
        if name not in _SNARKJS_CURVES:
            raise FormatError(f"it is a key for another curve, {foreign(repr(members['curve']))}")
        curves = [_SNARKJS_CURVES[name]]
    return _first_valid(kind, _of_numbers([_number(each.lower()) for each in words[:4]], curves))
