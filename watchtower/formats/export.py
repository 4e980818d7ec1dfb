"""Our own format for a string: JSON, with each element in its on-chain encoding."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import IO, Any, BinaryIO, Final

import ijson

from watchtower.curve.bn254 import BN254
from watchtower.curve.interface import Backend
from watchtower.formats.source import FormatError, Run, StringFile
from watchtower.protocol.commitment import commit_to_roots
from watchtower.protocol.string import MAX_K, String, is_power_of_two
from watchtower.support.files import encoding_of
from watchtower.support.redact import foreign

FORMAT: Final = "lite-pot-string"
VERSION: Final = 1

_GROUPS: Final = {"g1": 1, "g2": 2}
_HEADER_KEYS: Final = ("format", "version", "curve", "n", "k", "commitment")
_WRITE_ELEMENTS: Final = 2**12
_MAX_TOKEN_BYTES: Final = 2**20
_MAX_DEPTH: Final = 32

_Events = Iterator[tuple[str, Any]]


def export_pieces(string: String, provenance: Mapping[str, object]) -> Iterator[bytes]:
    """The file, a piece at a time. `provenance` says where the string came from."""
    header = {"format": FORMAT, "version": VERSION, "curve": "bn254", **provenance}
    yield json.dumps(header | {"n": string.n, "k": string.k}, indent=1)[:-2].encode()
    for key, group in _GROUPS.items():
        elements, size = string.elements(group), string.curve.element_bytes(group)
        yield f',\n "{key}": ['.encode()
        for at in range(0, len(elements), _WRITE_ELEMENTS * size):
            lines = elements[at : at + _WRITE_ELEMENTS * size].hex(",", size)
            lines = lines.replace(",", '",\n  "0x')
            yield f'{"," if at else ""}\n  "0x{lines}"'.encode()
        yield b"\n ]"
    yield b"\n}\n"


def read_export(file: BinaryIO, spool: IO[bytes], backend: Backend) -> StringFile:
    """Parse the file once, and keep its elements in `spool`, as they may not fit in memory."""
    try:
        header, runs = _read_members(_events(file), spool)
    except UnicodeError:
        raise FormatError("it is not UTF-8 or UTF-16 text: save it as UTF-8") from None
    except ijson.JSONError as error:
        cut_off = "premature EOF" in str(error) or "Incomplete" in str(error)
        cause = f"it is not valid JSON ({foreign(str(error).splitlines()[0])})"
        raise FormatError("it is truncated: the JSON ends early" if cut_off else cause) from None

    _check_identity(header, complete=True)
    for key, size in (("g1", "n"), ("g2", "k")):
        if key not in runs or not runs[key].count:
            raise FormatError(f'it has no "{key}" elements')
        if header.get(size, runs[key].count) != runs[key].count:
            raise FormatError(
                f'it says {size} = {foreign(repr(header[size]))}, and "{key}" has {runs[key].count}'
            )
    stated = header.get("commitment")
    if stated is None or str(stated).lower() == _commitment(backend, runs["g1"], runs["g2"]):
        return StringFile("json", runs["g1"], runs["g2"])
    warning = "the elements do not match the file's commitment: this is not the exported string"
    return StringFile("json", runs["g1"], runs["g2"], (warning,))


def _read_members(events: _Events, spool: IO[bytes]) -> tuple[dict[str, Any], dict[str, Run]]:
    header: dict[str, Any] = {}
    runs: dict[str, Run] = {}
    for event, key in events:
        if event != "map_key":
            continue
        if key in header or key in runs:
            raise FormatError(f'it has "{key}" twice')
        if key in _GROUPS:
            _check_identity(header, complete=False)
            runs[key] = _spool_elements(events, key, spool)
        elif key in _HEADER_KEYS:
            header[key] = _scalar(events)
        else:
            _scalar(events)
    return header, runs


def _check_identity(header: Mapping[str, Any], complete: bool) -> None:
    """Before the header is `complete`, only what it holds so far is judged."""
    if (complete or "format" in header) and header.get("format") != FORMAT:
        raise FormatError(f'it is JSON, but not an exported string: "format" is not "{FORMAT}"')
    if (complete or "version" in header) and header.get("version") != VERSION:
        raise FormatError(
            f"it is an export of version {foreign(repr(header.get('version')))}, "
            f"and this release reads version {VERSION}"
        )
    if header.get("curve", "bn254") != "bn254":
        raise FormatError("it is an export for another curve than BN254")


def _spool_elements(events: _Events, key: str, spool: IO[bytes]) -> Run:
    size = BN254.element_bytes(_GROUPS[key])
    pattern = re.compile(f"0[xX][0-9a-fA-F]{{{2 * size}}}")
    if next(events)[0] != "start_array":
        raise FormatError(f'its "{key}" is not a list')
    offset, count = spool.tell(), 0
    for event, value in events:
        if event == "end_array":
            break
        count += 1
        if event != "string" or not pattern.fullmatch(value):
            raise FormatError(f'element {count} of "{key}" is not 0x and {2 * size} hex digits')
        spool.write(bytes.fromhex(value[2:]))
    return Run(spool, offset, count, size)


def _scalar(events: _Events) -> Any:
    """The next value. A list or an object is passed over, and gives None."""
    depth = 0
    for event, value in events:
        depth += event.startswith("start_") - event.startswith("end_")
        if depth > _MAX_DEPTH:
            raise FormatError(f"it is nested more than {_MAX_DEPTH} deep")
        if depth == 0:
            return value
    return None


def _events(file: BinaryIO) -> _Events:
    file.seek(0)
    encoding = encoding_of(file.read(4))
    file.seek(0)
    reader = _Utf8Reader(io.TextIOWrapper(file, encoding))
    for event in ijson.basic_parse(reader):
        reader.bytes_since_event = 0
        yield event


class _Utf8Reader:
    """Gives the parser UTF-8, and stops it from collecting one endless value in memory."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self.bytes_since_event = 0

    def read(self, size: int) -> bytes:
        if self.bytes_since_event > _MAX_TOKEN_BYTES:
            raise FormatError(f"it has a value longer than {_MAX_TOKEN_BYTES:,} bytes")
        data = self._text.read(size).encode()
        self.bytes_since_event += len(data)
        return data


def _commitment(backend: Backend, g1: Run, g2: Run) -> str | None:
    if not is_power_of_two(g1.count) or g2.count > MAX_K:
        return None
    roots = b"".join(map(backend.merkle_root, g1.blocks(0, g1.count)))
    return f"0x{commit_to_roots(backend, roots, b''.join(g2.blocks(0, g2.count))).hex()}"
