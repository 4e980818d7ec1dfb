"""What commands print. Results go to standard output, and all else to standard error."""

import contextlib
import io
import json
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, NoReturn, TextIO

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from watchtower.errors import WatchtowerError
from watchtower.support.redact import redact, redact_fully

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

# Text from files, nodes and operators must never be read as markup.
_out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
_err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


class Exit(IntEnum):
    """The exit statuses of every command."""

    GOOD = 0
    NEGATIVE = 1
    COULD_NOT_TELL = 2


class _ForgivingFile(io.FileIO):
    """A standard stream that notes a failed write, and does not raise it."""

    failure: OSError | None = None

    def write(self, data: "ReadableBuffer", /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self.failure = error
            return memoryview(data).nbytes


@contextlib.contextmanager
def guarding_streams() -> Iterator[None]:
    """Make a closed pipe or a full disk end a command with status 2, once its work is done.

    Left alone, rich and click would exit with status 1, which is a verdict, and perhaps between
    two transactions. A failure of standard error alone loses no result, and changes nothing.
    """
    results, sys.stdout = _forgiving(sys.stdout)
    _, sys.stderr = _forgiving(sys.stderr)
    try:
        yield
    except SystemExit:
        sys.stdout.flush()
        if results.failure is None:
            raise
        if not isinstance(results.failure, BrokenPipeError):
            note(f"error: cannot write to standard output: {results.failure.strerror}", "red")
        raise SystemExit(Exit.COULD_NOT_TELL) from None


def _forgiving(stream: TextIO | None) -> tuple[_ForgivingFile, TextIO]:
    """Python has no stream for a descriptor that was closed before it started."""
    file = _ForgivingFile(stream.fileno() if stream else os.devnull, "w", closefd=not stream)
    encoding = stream.encoding if stream else None
    buffer = io.BufferedWriter(file)
    return file, io.TextIOWrapper(buffer, encoding, "backslashreplace", line_buffering=True)


def say(text: str = "", style: str | None = None) -> None:
    _out.print(redact(text), style=style)


def note(text: str, style: str | None = None) -> None:
    _err.print(redact(text), style=style)


def warn(text: str) -> None:
    note(f"warning: {text}", "yellow")


def finish(
    as_json: bool, result: Mapping[str, object], *lines: str, status: Exit = Exit.GOOD
) -> NoReturn:
    """Print the result as one object, or as lines for people, and exit."""
    if as_json:
        print(json.dumps(result))
    else:
        for line in lines:
            say(line)
    raise typer.Exit(status)


@contextlib.contextmanager
def reporting_errors(as_json: bool = False) -> Iterator[None]:
    """Turn a failure into its cause on one line, and exit status 2."""
    try:
        yield
    except typer.Exit:
        raise
    except Exception as error:  # noqa: BLE001 - Python's own exit status, 1, would be a verdict
        cause = redact(" ".join(str(error).splitlines()))
        if not isinstance(error, WatchtowerError | OSError):
            note(redact_fully(traceback.format_exc()))
            cause = f"a bug in watchtower ({type(error).__name__}): please report the lines above"
        note(f"error: {cause}", "red")
        finish(as_json, {"error": cause}, status=Exit.COULD_NOT_TELL)


def progress_bar() -> Progress:
    """Shown on a terminal only, and gone when the work is."""
    return Progress(
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=_err,
        transient=True,
        disable=not sys.stderr.isatty(),
    )


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
