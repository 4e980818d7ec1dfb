"""Opening a string's file by what it holds, whatever its name says."""

import contextlib
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Final

from watchtower.curve.definition import Curve
from watchtower.errors import InputError
from watchtower.formats import export, kzg_ceremony
from watchtower.formats.assembly import g2_powers, string_of, with_other_parts
from watchtower.formats.keys import Key, described_key
from watchtower.formats.lookalikes import what_it_is
from watchtower.formats.matching import Match, best_matches, require_whole
from watchtower.formats.opening import Opened, naming, opened
from watchtower.formats.provers import ckzg, gnark, ptau
from watchtower.formats.source import FormatError, Run, StringFile
from watchtower.formats.text import MOST_BYTES, Json
from watchtower.protocol.string import String

_SPOOL_IN_MEMORY_BYTES: Final = 2**23
_TWO_COUNTS: Final = re.compile(r"[0-9]+\s+[0-9]+(\s|$)")
_JSON_READERS: Final = {
    **dict.fromkeys(ckzg.JSON_KEYS, ckzg.read_json),
    **dict.fromkeys(export.KEYS, export.read_export),
    **dict.fromkeys(kzg_ceremony.KEYS, kzg_ceremony.read_ceremony),
    **dict.fromkeys(kzg_ceremony.CONTRIBUTION_KEYS, kzg_ceremony.read_contribution),
}
"""By the first of these members that the file has."""

_Strings = tuple[StringFile, ...]
_Content = _Strings | Match | Key
"""Whole strings, the points of one group, or Q_1 alone."""


@contextlib.contextmanager
def open_strings(path: Path, g2: Path | None = None) -> Iterator[_Strings]:
    """The file's strings. Only the KZG ceremony's files have more than one.

    `g2` is the second file, for a format that keeps the groups apart.
    """
    with contextlib.ExitStack() as stack:
        first = _content(path, stack)
        if g2 is not None:
            strings: _Strings = (_join(path, first, g2, _content(g2, stack)),)
        elif isinstance(first, tuple):
            strings = first
        elif _is_g1(first):
            raise FormatError(
                f"{path}: it is {_title(first)} alone, with no Q_1: name the G2 file with --g2"
            )
        else:
            raise FormatError(
                f"{path}: it is {_title(first)}, with no powers in G1: "
                "name the G1 file, and this one with --g2, or give this one to `trace`"
            )
        yield tuple(gnark.with_lagrange_file(each, path) for each in strings)


def long_enough(strings: Sequence[StringFile], n: int, k: int) -> StringFile:
    """The first that is. Failing that the longest, so that a refusal names its size."""
    longest = max(strings, key=lambda each: each.n)
    return next((each for each in strings if each.n >= n and each.k >= k), longest)


def read_prefix(
    path: Path, curve: Curve, n: int, k: int, g2: Path | None = None
) -> tuple[String, tuple[str, ...]]:
    """The first powers of a file, not yet checked, and the warnings about it."""
    with open_strings(path, g2) as strings:
        file = long_enough(strings, n, k)
        if file.curve != curve:
            raise InputError(
                f"{path} holds a string on {file.curve.name}, and the ceremony is on {curve.name}"
            )
        return file.prefix(n, k), file.warnings


def _join(path: Path, first: _Content, g2_path: Path, second: _Content) -> StringFile:
    if isinstance(first, tuple):
        raise FormatError(f"{path} holds both groups, so it needs no second file: leave out --g2")
    if isinstance(second, tuple):
        raise FormatError(f"{g2_path} holds both groups, and --g2 names a file with G2 alone")
    if not (isinstance(first, Match) and _is_g1(first)):
        advice = "the files are swapped" if _is_g1(second) else "the other has none either"
        raise FormatError(
            f"{path} is {_title(first)}, with no powers in G1, and {advice}: "
            "name the G1 file first, and the G2 file with --g2"
        )
    if _is_g1(second):
        raise FormatError(f"{g2_path} is {_title(second)}, with no Q_1: --g2 names the G2 file")
    if first.curve != second.curve:
        raise FormatError(
            f"{path} is on {first.curve.name}, and {g2_path} is on {second.curve.name}"
        )
    with naming(g2_path):
        if isinstance(second, Key):
            g2 = Run.in_memory(second.q1, len(second.q1))
        else:
            g2 = g2_powers(second)
    with naming(path):
        file = string_of(first, g2)
    return file if isinstance(second, Key) else with_other_parts(file, second)


def _is_g1(content: Match | Key) -> bool:
    return isinstance(content, Match) and 1 in content.groups


def _title(content: Match | Key) -> str:
    return content.title if isinstance(content, Key) else content.structure.title


def _content(path: Path, stack: contextlib.ExitStack) -> _Content:
    """The file stays open, as does what its text is unpacked into, until the stack is closed."""
    with naming(path):
        found = stack.enter_context(opened(path))
        if found.start.startswith(ptau.MAGIC):
            return (ptau.read_ptau(found.file),)
        if key := described_key(found):
            return key
        tied, lookalike = best_matches(found.file), what_it_is(found.start, found.text)
        if tied and (tied[0].is_undisputed or not lookalike):
            match = require_whole(tied)
            return (string_of(match, g2_powers(match)),) if len(match.groups) == 2 else match
        if lookalike:
            raise FormatError(lookalike)
        return _read_text(found, stack.enter_context(_spool()))


def _spool() -> IO[bytes]:
    return tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES)


def _read_text(found: Opened, spool: IO[bytes]) -> _Strings:
    file, is_json = found.file, found.text.startswith("{")
    if not (is_json or _TWO_COUNTS.match(found.text)):
        raise FormatError(
            "it is neither an export nor a .ptau, gnark, halo2 or c-kzg file, nor in any other "
            "format that watchtower reads"
        )
    if found.size_bytes > MOST_BYTES:
        raise FormatError(f"it is larger than {MOST_BYTES:,} bytes, the most for a text file")
    file.seek(0)
    if not is_json:
        return (ckzg.read_text(file, spool),)
    document = Json(file, long_numbers=True)
    if (key := next(document.members("it", _JSON_READERS), None)) is None:
        raise FormatError("it is JSON, but not an exported string, a KZG setup or its transcript")
    # An export's "g1" and "g2" are lists, and kzg-wasm's are strings.
    is_setup = key in ckzg.JSON_KEYS and document.is_at_string
    read = ckzg.read_json if is_setup else _JSON_READERS[key]
    file.seek(0)
    return read(Json(file, long_numbers=read is ckzg.read_json), spool)
