"""Our own format for a string: JSON, with each element in its on-chain encoding."""

import io
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import IO, Any, Final

from watchtower.curve import CURVES, default_backend
from watchtower.errors import InputError
from watchtower.formats.source import FormatError, Run, StringFile
from watchtower.formats.text import MOST_POINTS, Json
from watchtower.protocol.carrier import CARRIERS
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import MAX_K, MAX_N, Shape, String
from watchtower.support.redact import foreign

FORMAT: Final = "lite-pot-string"
VERSION: Final = 1
KEYS: Final = ("format", "g1", "g2")
"""The members by which an export is told from other JSON."""

_LISTS: Final = {"g1": 1, "padding": 1, "g2": 2}
_HEADER: Final = (
    *("format", "version", "curve", "n", "k"),
    *("chain_id", "address", "commitment", "carrier", "chunk_size"),
)
_WRITE_ELEMENTS: Final = 2**12


def export_pieces(string: String, provenance: Mapping[str, object]) -> Iterator[bytes]:
    """The file, a piece at a time. `provenance` says where the string came from."""
    header = {"format": FORMAT, "version": VERSION, "curve": string.curve.name, **provenance}
    yield json.dumps(header | {"n": string.n, "k": string.k}, indent=1)[:-2].encode()
    size = string.curve.element_bytes(1)
    padding = string.padding + bytes(-len(string.padding) % size)
    for key, elements in ("g1", string.g1), ("padding", padding), ("g2", string.g2):
        if elements:
            yield f',\n "{key}": '.encode()
            yield from list_pieces(elements, string.curve.element_bytes(_LISTS[key]))
    yield b"\n}\n"


def list_pieces(points: bytes, size: int) -> Iterator[bytes]:
    """A JSON list with each point in hexadecimal, on a line of its own."""
    for at in range(0, len(points), _WRITE_ELEMENTS * size):
        lines = points[at : at + _WRITE_ELEMENTS * size].hex(",", size).replace(",", '",\n  "0x')
        yield f'{"," if at else "["}\n  "0x{lines}"'.encode()
    yield b"\n ]"


def export_limit_bytes(shape: Shape) -> int:
    """Room for a string of this shape in UTF-16, deeply indented, and for a long transcript."""
    return 6 * (shape.string_bytes + shape.chunk_bytes) + 2**24


def read_string(stream: IO[bytes], shape: Shape) -> String:
    """The string of an export that should have this shape. Nothing vouches for it yet."""
    document = Json(stream, export_limit_bytes(shape))
    file, _ = read_members(document, io.BytesIO(), most_points=max(shape.capacity, shape.k))
    if (file.curve, file.n, file.k) != (shape.curve, shape.n, shape.k):
        raise FormatError(
            f"it has n = {file.n} and k = {file.k} on {file.curve.name}, "
            f"and the ceremony has n = {shape.n} and k = {shape.k} on {shape.curve.name}"
        )
    return file.whole()


def read_export(document: Json, spool: IO[bytes]) -> tuple[StringFile]:
    file, header = read_members(document, spool)
    if header.get("commitment") is None or _matches_commitment(file, header):
        return (file,)
    warning = "the elements do not match the file's commitment: this is not the exported string"
    return (replace(file, warnings=(warning,)),)


def read_members(
    document: Json,
    spool: IO[bytes],
    *,
    most_points: int = MOST_POINTS,
    further: Mapping[str, Callable[[Json], object]] = {},
) -> tuple[StringFile, dict[str, Any]]:
    """The string, whose elements go to `spool` as they may not fit in memory, and the header."""
    header: dict[str, Any] = {}
    runs: dict[str, Run] = {}
    for key in document.members("it", {*_HEADER, *_LISTS, *further}):
        if key in _HEADER:
            header[key] = document.scalar()
            continue
        _check_identity(header, complete=False)
        if key in further:
            header[key] = further[key](document)
        else:
            sizes = [curve.element_bytes(_LISTS[key]) for curve in CURVES.values()]
            runs[key] = document.points(key, spool, sizes, most_points)
    _check_identity(header, complete=True)
    return _assemble(header, runs), header


def _check_identity(header: Mapping[str, Any], complete: bool) -> None:
    """Before the header is `complete`, only what it holds so far is judged."""
    if (complete or "format" in header) and header.get("format") != FORMAT:
        stated = f'"{foreign(header["format"])}", ' if header.get("format") else ""
        raise FormatError(
            f'it is JSON, but not an exported string: "format" is {stated}not "{FORMAT}"'
        )
    if (complete or "version" in header) and header.get("version") != VERSION:
        raise FormatError(
            f"it is an export of version {foreign(repr(header.get('version')))}, "
            f"and this release reads version {VERSION}"
        )
    if header.get("curve", "bn254") not in CURVES:
        raise FormatError(
            f"it is an export for another curve, {foreign(repr(header['curve']))}: "
            f"this release knows {' and '.join(CURVES)}"
        )


def _assemble(header: Mapping[str, Any], runs: Mapping[str, Run]) -> StringFile:
    for key, size in (("g1", "n"), ("g2", "k")):
        if key not in runs or not runs[key].count:
            raise FormatError(f'it has no "{key}" elements')
        if header.get(size, runs[key].count) != runs[key].count:
            raise FormatError(
                f'it says {size} = {foreign(repr(header[size]))}, and "{key}" has {runs[key].count}'
            )
    curve = CURVES[header.get("curve", "bn254")]
    for key, run in runs.items():
        if run.count and run.point_bytes != curve.element_bytes(_LISTS[key]):
            raise FormatError(f'it is an export for {curve.name}, and "{key}" is on another curve')
    file = StringFile("json", curve, runs["g1"], runs["g2"])
    if "padding" not in runs:
        return file
    if max(file.n, runs["padding"].count) > MAX_N or file.k > MAX_K:
        raise FormatError("it has padding, and is longer than any ceremony's string")
    return replace(file, padding=b"".join(runs["padding"].blocks()).rstrip(b"\0"))


def _matches_commitment(file: StringFile, header: Mapping[str, Any]) -> bool:
    """The plain contract's exports name no carrier and no chunk size, as its tree needs none."""
    carrier = CARRIERS.get(header.get("carrier", "calldata"))
    chunk_size = header.get("chunk_size")
    if carrier is None or not isinstance(chunk_size, int | None):
        return False
    try:
        shape = Shape.fitting(file.n, file.k, chunk_size, file.curve, carrier)
        commitment = commit(default_backend(file.curve), file.whole(), shape)
    except InputError:
        return False
    return str(header["commitment"]).lower() == f"0x{commitment.hex()}"
