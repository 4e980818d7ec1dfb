"""Opening a string's file by what it holds, whatever its name says."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.formats.export import read_export
from watchtower.formats.ptau import MAGIC, read_ptau
from watchtower.formats.source import FormatError, StringFile
from watchtower.support.files import encoding_of

_SPOOL_IN_MEMORY_BYTES: Final = 2**23
_LOOKALIKES: Final = {
    b"zkey": "a snarkjs proving key (.zkey)",
    b"r1cs": "a circuit (.r1cs)",
    b"wtns": "a witness (.wtns)",
    b"\x1f\x8b": "a gzip archive: unpack it first",
    b"PK\x03\x04": "a zip archive: unpack it first",
    b"\x28\xb5\x2f\xfd": "a zstd archive: unpack it first",
}


@contextlib.contextmanager
def open_string(path: Path, backend: Backend) -> Iterator[StringFile]:
    with contextlib.ExitStack() as stack:
        try:
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise FormatError("it is a pipe or a device: save it to a file first")
            file = stack.enter_context(path.open("rb"))
            start = file.read(4096)
            text = start.decode(encoding_of(start[:4]), errors="replace").lstrip()
            if start.startswith(MAGIC):
                opened = read_ptau(file)
            elif text.startswith("{"):
                spool = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES))
                opened = read_export(file, spool, backend)
            else:
                raise FormatError(_what_it_is(start, text))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except FormatError as error:
            raise FormatError(f"{path}: {error}") from None
        yield opened


def _what_it_is(start: bytes, text: str) -> str:
    if not start:
        return "it is an empty file"
    if text.startswith("version https://git-lfs"):
        return "it is a Git LFS pointer, not the file that it points to: run `git lfs pull`"
    if text.startswith("<"):
        kind = "an HTML page" if "<html" in text.lower() else "an XML document"
        if "<Error>" in text:
            kind = "a storage service's XML error page"
        return f"it is {kind}, not a string: the download failed"
    for magic, kind in _LOOKALIKES.items():
        if start.startswith(magic):
            return f"it is {kind}"
    return "it is neither a .ptau file nor an exported string"
