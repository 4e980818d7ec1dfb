"""The commands of those who use a string."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from watchtower.cli.flags import (
    Choice,
    Confirmations,
    Json,
    OptionalTarget,
    Output,
    OutputFormat,
    Sources,
    StringFile,
    Target,
    Wallet,
    file,
    switch,
)
from watchtower.formats.targets import Format

G2File = Annotated[Path | None, file("The points of G2, where FILE has only those of G1.")]


def verify(
    path: StringFile,
    g2: G2File = None,
    strict: Annotated[bool, switch("--strict", "Exit with 1 if the secret is public.")] = False,
    as_json: Json = False,
) -> None:
    """Check a file's powers of tau, name its origin, and look for a public secret."""
    from watchtower.cli import files

    files.verify(path, g2, strict, as_json)


async def trace(
    target: OptionalTarget,
    sources: Sources,
    given: Annotated[
        str | None,
        Argument(metavar="FILE", help="A string, a snarkjs key, or a lone Q_1, also as text."),
    ] = None,
    verifier: Annotated[
        str | None, Option(metavar="ADDRESS", help="A deployed verifier, in place of FILE.")
    ] = None,
    g2: G2File = None,
    confirmations: Confirmations = None,
    as_json: Json = False,
) -> None:
    """Tell which string a file or a verifier rests on, and whether its secret is public."""
    from watchtower.cli.trace import choose, trace

    await trace(choose(given, g2, verifier), target, sources, confirmations, as_json)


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


def convert(
    path: StringFile, output: Output, kind: OutputFormat, g2: G2File = None, as_json: Json = False
) -> None:
    """Check a file's string, and write it for a prover."""
    from watchtower.cli import files

    files.convert(path, g2, output, kind, as_json)


async def seed(
    path: StringFile, target: Target, wallet: Wallet, g2: G2File = None, as_json: Json = False
) -> None:
    """Publish the first powers of an existing string as round 1."""
    from watchtower.cli import seed as seeding

    await seeding.seed(path, g2, target, wallet, as_json)
