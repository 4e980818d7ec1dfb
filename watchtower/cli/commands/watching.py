"""The commands of those who watch a ceremony."""

from pathlib import Path
from typing import Annotated

from typer import Option

from watchtower.cli.settings import Json, KeySource, Target, file, round_number

ConfigFile = Annotated[Path, file("The TOML configuration.")]


def demo(
    ptau: Annotated[Path | None, file("Take round 1 from this file.")] = None,
) -> None:
    """Run a ceremony on a local chain, and watch a fraud be disproved."""
    from watchtower.cli import demo as work

    work.run(ptau)


def run(config: ConfigFile) -> None:
    """Watch ceremonies, and disprove ill-formed rounds, until stopped."""
    from watchtower.cli import services

    services.daemon(config)


async def doctor(
    config: ConfigFile,
    test_alerts: Annotated[
        bool, Option("--test-alerts", help="Send a test to every receiver.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check all that the daemon depends on, and say how to mend what fails."""
    from watchtower.cli import preflight

    await preflight.doctor(config, test_alerts, as_json)


async def status(target: Target, as_json: Json = False) -> None:
    """Rebuild and check every live round."""
    from watchtower.cli import reading

    await reading.status(target, as_json)


async def disprove(
    target: Target,
    key: KeySource,
    number: Annotated[int | None, round_number("the earliest bad one")] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Simulate the proof, and send nothing. Needs no key.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Send a fraud proof against an ill-formed round."""
    from watchtower.cli import sending

    await sending.disprove(target, number, None if dry_run else key, as_json)
