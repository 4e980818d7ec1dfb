"""Opening a file that a user named, with a first look at it, and naming it in every refusal."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Final

from watchtower.errors import InputError
from watchtower.formats.lookalikes import was_converted_as_text
from watchtower.formats.source import FormatError
from watchtower.support.files import encoding_of

_START_BYTES: Final = 4096


@dataclass(frozen=True, slots=True)
class Opened:
    """An open file, with the first bytes by which its kind is told."""

    file: IO[bytes]
    size_bytes: int
    start: bytes

    @property
    def text(self) -> str:
        """Its start, if it were text."""
        return self.start.decode(encoding_of(self.start[:4]), errors="replace").lstrip()


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Whatever goes wrong in here is said of this file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except FormatError as error:
        raise type(error)(f"{path}: {error}") from None


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Opened]:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise FormatError("it is a pipe or a device: save it to a file first")
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
        if was_converted_as_text(start):
            raise FormatError(
                "it was damaged as text: a conversion to UTF-8 put efbfbd in place of many of "
                "its bytes, and they cannot be restored. Fetch it again as a binary file"
            )
        yield Opened(file, file.seek(0, os.SEEK_END), start)
