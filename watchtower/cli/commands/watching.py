"""The commands of those who watch a ceremony."""

from pathlib import Path
from typing import Annotated

from watchtower.cli.flags import (
    Confirmations,
    Json,
    Sources,
    Target,
    Wallet,
    carrier_name,
    curve_name,
    file,
    round_number,
    switch,
)

ConfigFile = Annotated[Path, file("The TOML configuration.")]


def demo(
    ptau: Annotated[Path | None, file("Take round 1 from this file.")] = None,
    curve: Annotated[str | None, curve_name()] = None,
    carrier: Annotated[str | None, carrier_name()] = None,
) -> None:
    """Run a ceremony on a local chain, and watch a fraud be disproved."""
    from watchtower.cli import demo as work

    work.run(ptau, curve, carrier)


def run(config: ConfigFile) -> None:
    """Watch ceremonies, and disprove ill-formed rounds, until stopped."""
    from watchtower.cli import services

    services.daemon(config)


async def doctor(
    config: ConfigFile,
    test_alerts: Annotated[bool, switch("--test-alerts", "Send a test to every receiver.")] = False,
    as_json: Json = False,
) -> None:
    """Check all that the daemon depends on, and say how to mend what fails."""
    from watchtower.cli import preflight

    await preflight.doctor(config, test_alerts, as_json)


async def status(
    target: Target, sources: Sources, confirmations: Confirmations = None, as_json: Json = False
) -> None:
    """Rebuild and check every round that can still be disproved."""
    from watchtower.cli.status import status

    await status(target, sources, confirmations, as_json)


async def disprove(
    target: Target,
    sources: Sources,
    wallet: Wallet,
    number: Annotated[int | None, round_number("the earliest bad one")] = None,
    dry_run: Annotated[
        bool, switch("--dry-run", "Simulate the proof, and send nothing. Needs no key.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Send a fraud proof against an ill-formed round."""
    from watchtower.cli import sending

    await sending.disprove(target, sources, number, None if dry_run else wallet, as_json)


async def drill(target: Target, sources: Sources, wallet: Wallet, as_json: Json = False) -> None:
    """On a development chain, publish an ill-formed round to try out a watchtower."""
    from watchtower.cli.drill import drill

    await drill(target, sources, wallet, as_json)
