"""The commands and their arguments.

Each command imports its work when it runs, so that `--help` and `verify` do not wait for web3.
"""

import asyncio
import io
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from watchtower.cli.output import reporting_errors, say
from watchtower.cli.settings import KeySource, Target

app = typer.Typer(
    help="The fraud-proof daemon for Lite-PoT powers-of-tau ceremonies.",
    epilog="Exit status: 0 good, 1 a negative verdict, 2 could not tell.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _amount(description: str) -> Any:
    def check(value: float | None) -> float | None:
        if value is not None and not 0 < value <= 10**9:
            raise typer.BadParameter("it must be above 0, and at most 10^9")
        return value

    return Option(metavar="NUMBER", callback=check, help=description)


_KEY = "Signing key (or WATCHTOWER_PRIVATE_KEY)"

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
ConfigFile = Annotated[Path, Option("--config", metavar="FILE", help="The TOML configuration.")]
_RPC = Option("--rpc", metavar="URL", envvar="WATCHTOWER_RPC", help="An http(s) or ws(s) endpoint.")
Rpc = Annotated[str, _RPC]
_ADDRESS = Option("--address", metavar="A", help="The ceremony's contract.")
Address = Annotated[str, _ADDRESS]
StringFile = Annotated[Path, Argument(metavar="FILE", help="A .ptau file, or an export.")]
ReceiptFile = Annotated[Path, Option("--receipt", metavar="FILE", help="The receipt.")]
Keystore = Annotated[
    Path | None, Option(metavar="FILE", help="An encrypted keystore.", rich_help_panel=_KEY)
]
PasswordFile = Annotated[
    Path | None, Option(metavar="FILE", help="The keystore's password.", rich_help_panel=_KEY)
]
KeyFile = Annotated[
    Path | None, Option(metavar="FILE", help="A key in hexadecimal.", rich_help_panel=_KEY)
]
FeeCeiling = Annotated[float, _amount("The most to bid for a unit of gas.")]


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="watchtower")


def _show_version(asked: bool) -> None:
    if asked:
        say(f"watchtower {version('watchtower')}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    from watchtower.support.logs import configure_logging

    configure_logging("warning")


@app.command()
def demo(
    ptau: Annotated[
        Path | None, Option(metavar="FILE", help="Make round 1 from this file's string.")
    ] = None,
) -> None:
    """Run a ceremony on a local chain, and watch a fraud be disproved."""
    from watchtower.cli import demo as work

    with reporting_errors():
        work.run(ptau)


@app.command()
def run(config: ConfigFile) -> None:
    """Watch ceremonies, and disprove ill-formed rounds, until stopped."""
    from watchtower.cli import services

    with reporting_errors():
        services.daemon(config)


@app.command()
def doctor(
    config: ConfigFile,
    test_alerts: Annotated[
        bool, Option("--test-alerts", help="Send a test to every receiver.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check all that the daemon depends on, and say how to mend what fails."""
    from watchtower.cli import preflight

    with reporting_errors(as_json):
        asyncio.run(preflight.doctor(config, test_alerts, as_json))


@app.command()
def verify(file: StringFile, as_json: Json = False) -> None:
    """Check the powers of tau in a file. Its other sections are not judged."""
    from watchtower.cli import files

    with reporting_errors(as_json):
        files.verify(file, as_json)


@app.command()
def deploy(
    rpc: Rpc,
    n: Annotated[int, Option("--n", help="G1 elements: a power of two from 2 to 2^20.")],
    k: Annotated[int, Option("--k", help="G2 elements: 1 to 256.")],
    chunk_size: Annotated[
        int | None, Option(help="G1 elements in a transaction.", show_default="n, up to 2048")
    ] = None,
    keystore: Keystore = None,
    password_file: PasswordFile = None,
    key_file: KeyFile = None,
    fee_ceiling_gwei: FeeCeiling = 500,
    as_json: Json = False,
) -> None:
    """Deploy a ceremony's contract."""
    from watchtower.cli import sending

    with reporting_errors(as_json):
        key = KeySource(keystore, password_file, key_file, fee_ceiling_gwei)
        asyncio.run(sending.deploy(rpc, n, k, chunk_size, key, as_json))


@app.command()
def seed(
    file: StringFile,
    rpc: Rpc,
    address: Address,
    keystore: Keystore = None,
    password_file: PasswordFile = None,
    key_file: KeyFile = None,
    fee_ceiling_gwei: FeeCeiling = 500,
    as_json: Json = False,
) -> None:
    """Publish the first powers of an existing string as round 1."""
    from watchtower.cli import sending

    with reporting_errors(as_json):
        key = KeySource(keystore, password_file, key_file, fee_ceiling_gwei)
        asyncio.run(sending.seed(file, Target(rpc, address), key, as_json))


@app.command()
def status(rpc: Rpc, address: Address, as_json: Json = False) -> None:
    """Rebuild and check every live round."""
    from watchtower.cli import reading

    with reporting_errors(as_json):
        asyncio.run(reading.status(Target(rpc, address), as_json))


@app.command()
def disprove(
    rpc: Rpc,
    address: Address,
    number: Annotated[
        int | None,
        Option(
            "--round", metavar="T", min=1, help="The round.", show_default="the earliest bad one"
        ),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Simulate the proof, and send nothing. Needs no key.")
    ] = False,
    keystore: Keystore = None,
    password_file: PasswordFile = None,
    key_file: KeyFile = None,
    fee_ceiling_gwei: FeeCeiling = 500,
    as_json: Json = False,
) -> None:
    """Send a fraud proof against an ill-formed round."""
    from watchtower.cli import sending

    with reporting_errors(as_json):
        key = None if dry_run else KeySource(keystore, password_file, key_file, fee_ceiling_gwei)
        asyncio.run(sending.disprove(Target(rpc, address), number, key, as_json))


@app.command()
def export(
    rpc: Rpc,
    address: Address,
    out: Annotated[Path, Option(metavar="FILE", help="Where to write it.")],
    number: Annotated[
        int | None,
        Option("--round", metavar="T", min=1, help="The round.", show_default="the last live one"),
    ] = None,
    transcript: Annotated[
        bool, Option("--transcript", help="Add every round's signatures, for an offline audit.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a live round's string as JSON."""
    from watchtower.cli import reading

    with reporting_errors(as_json):
        asyncio.run(reading.export(Target(rpc, address), number, out, transcript, as_json))


@app.command()
def operator(
    rpc: Rpc,
    address: Address,
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Where contributors connect.")],
    state: Annotated[Path, Option(metavar="DIR", help="The folder for batches and key lists.")],
    batch_size: Annotated[
        int, Option(metavar="M", min=1, max=10_000, help="Contributions in a full batch.")
    ],
    batch_wait_seconds: Annotated[
        float, _amount("Publish this long after a batch's first contribution.")
    ] = 300,
    turn_seconds: Annotated[float, _amount("The length of a turn.")] = 120,
    confirmations: Annotated[
        int | None,
        Option(
            min=1, help="Blocks before a batch is closed.", show_default="12, or 1 on a dev chain"
        ),
    ] = None,
    keystore: Keystore = None,
    password_file: PasswordFile = None,
    key_file: KeyFile = None,
    fee_ceiling_gwei: FeeCeiling = 500,
    daily_cap_eth: Annotated[float | None, _amount("The most to spend in 24 hours.")] = None,
) -> None:
    """Collect contributions, and publish them in batches, until stopped."""
    from watchtower.cli import services
    from watchtower.operator.desk import Rules

    with reporting_errors():
        key = KeySource(keystore, password_file, key_file, fee_ceiling_gwei, daily_cap_eth)
        rules = Rules(batch_size, batch_wait_seconds, turn_seconds, confirmations=confirmations)
        services.operator(Target(rpc, address), key, rules, state, listen)


@app.command()
def contribute(
    operator: Annotated[str, Option(metavar="URL", help="The operator.")],
    receipt: ReceiptFile,
    address: Annotated[str | None, _ADDRESS] = None,
    as_json: Json = False,
) -> None:
    """Add your randomness to an operator's batch."""
    from watchtower.cli import contributing

    with reporting_errors(as_json):
        asyncio.run(contributing.contribute(operator, receipt, address, as_json))


@app.command()
def check_inclusion(
    receipt: ReceiptFile,
    rpc: Annotated[str | None, _RPC] = None,
    transcript: Annotated[
        Path | None, Option(metavar="FILE", help="Check against a transcript, with no node.")
    ] = None,
    address: Annotated[str | None, _ADDRESS] = None,
    as_json: Json = False,
) -> None:
    """Check that a contribution is in a live, well-formed round."""
    from watchtower.cli import contributing

    with reporting_errors(as_json):
        asyncio.run(contributing.check_inclusion(receipt, rpc, transcript, address, as_json))
