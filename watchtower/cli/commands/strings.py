"""The commands of those who use a string."""

from typing import Annotated

from watchtower.cli.flags import (
    Choice,
    Json,
    Output,
    OutputFormat,
    Sources,
    StringFile,
    Target,
    Wallet,
    switch,
)
from watchtower.formats.targets import Format


def verify(path: StringFile, as_json: Json = False) -> None:
    """Check a file's powers of tau, and the Lagrange points and lines made from them."""
    from watchtower.cli import files

    files.verify(path, as_json)


async def export(
    target: Target,
    sources: Sources,
    choice: Choice,
    output: Output,
    kind: OutputFormat = Format.JSON,
    transcript: Annotated[
        bool, switch("--transcript", "Add every round's signatures, for an offline audit.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a round's string to a file. Every format but JSON implies --safe."""
    from watchtower.cli.export import export

    await export(target, sources, choice, output, kind, transcript, as_json)


def convert(path: StringFile, output: Output, kind: OutputFormat, as_json: Json = False) -> None:
    """Check a file's string, and write it for a prover."""
    from watchtower.cli import files

    files.convert(path, output.out, kind, output.n, output.k, as_json)


async def seed(path: StringFile, target: Target, wallet: Wallet, as_json: Json = False) -> None:
    """Publish the first powers of an existing string as round 1."""
    from watchtower.cli import seed as seeding

    await seeding.seed(path, target, wallet, as_json)
