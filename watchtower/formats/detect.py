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
from watchtower.formats.lookalikes import what_it_is
from watchtower.formats.provers import ckzg, gnark, halo2, ptau
from watchtower.formats.source import FormatError, StringFile
from watchtower.formats.text import MOST_BYTES, Json
from watchtower.protocol.string import String
from watchtower.support.files import encoding_of

_START_BYTES: Final = 4096
_SPOOL_IN_MEMORY_BYTES: Final = 2**23
_TWO_COUNTS: Final = re.compile(r"[0-9]+\s+[0-9]+(\s|$)")
_JSON_READERS: Final = {
    **dict.fromkeys(export.KEYS, export.read_export),
    **dict.fromkeys(ckzg.JSON_KEYS, ckzg.read_json),
    **dict.fromkeys(kzg_ceremony.KEYS, kzg_ceremony.read_ceremony),
}
"""By the first of these members that the file has."""


@contextlib.contextmanager
def open_strings(path: Path) -> Iterator[tuple[StringFile, ...]]:
    """The file's strings. Only the KZG ceremony's transcript has more than one."""
    with contextlib.ExitStack() as stack:
        try:
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise FormatError("it is a pipe or a device: save it to a file first")
            file = stack.enter_context(path.open("rb"))
            spool = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES))
            strings = _read(path, file, spool)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except FormatError as error:
            raise FormatError(f"{path}: {error}") from None
        yield strings


def long_enough(strings: Sequence[StringFile], n: int, k: int) -> StringFile:
    """The first that is. Failing that the longest, so that a refusal names its size."""
    longest = max(strings, key=lambda each: each.n)
    return next((each for each in strings if each.n >= n and each.k >= k), longest)


def read_prefix(path: Path, curve: Curve, n: int, k: int) -> tuple[String, tuple[str, ...]]:
    """The first powers of a file, not yet checked, and the warnings about it."""
    with open_strings(path) as strings:
        file = long_enough(strings, n, k)
        if file.curve != curve:
            raise InputError(
                f"{path} holds a string on {file.curve.name}, and the ceremony is on {curve.name}"
            )
        return file.prefix(n, k), file.warnings


def _read(path: Path, file: IO[bytes], spool: IO[bytes]) -> tuple[StringFile, ...]:
    start = file.read(_START_BYTES)
    if start.startswith(ptau.MAGIC):
        return (ptau.read_ptau(file),)
    if halo2.is_halo2(start):
        return (halo2.read_halo2(file),)
    if curve := gnark.curve_of(file):
        return (gnark.read_gnark(file, curve, path),)

    text = start.decode(encoding_of(start[:4]), errors="replace").lstrip()
    if known := what_it_is(start, text):
        raise FormatError(known)
    is_json = text.startswith("{")
    if not (is_json or _TWO_COUNTS.match(text)):
        raise FormatError("it is neither an export nor a .ptau, gnark, halo2 or c-kzg file")
    if path.stat().st_size > MOST_BYTES:
        raise FormatError(f"it is larger than {MOST_BYTES:,} bytes, the most for a text file")
    file.seek(0)
    if not is_json:
        return (ckzg.read_text(file, spool),)
    if (key := next(Json(file).members("it", _JSON_READERS), None)) is None:
        raise FormatError("it is JSON, but not an exported string, a KZG setup or its transcript")
    file.seek(0)
    return _JSON_READERS[key](Json(file), spool)
