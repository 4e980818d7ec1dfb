"""The commands of those who use a string."""

from pathlib import Path
from typing import Annotated

from typer import Option

from watchtower.cli.settings import Json, StringFile, Target, file, round_number


def verify(path: StringFile, as_json: Json = False) -> None:
    """Check the powers of tau in a file. Its other sections are not judged."""
    from watchtower.cli import files

    files.verify(path, as_json)


async def export(
    target: Target,
    out: Annotated[Path, file("Where to write it.")],
    number: Annotated[int | None, round_number("the last live one")] = None,
    transcript: Annotated[
        bool, Option("--transcript", help="Add every round's signatures, for an offline audit.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a live round's string as JSON."""
    from watchtower.cli import reading

    await reading.export(target, number, out, transcript, as_json)
