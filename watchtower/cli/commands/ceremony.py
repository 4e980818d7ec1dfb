"""The commands of those who run a ceremony, or contribute to one."""

from pathlib import Path
from typing import Annotated

from typer import Option

from watchtower.cli.flags import (
    ADDRESS,
    DEFAULT_TIMEOUT_SECONDS,
    RPC,
    Confirmations,
    Design,
    Json,
    OptionalTarget,
    Sources,
    Target,
    Timeout,
    Wallet,
    amount,
    file,
    finality,
    number,
    switch,
    url,
)

ReceiptFile = Annotated[Path, file("The receipt.")]


async def deploy(
    rpc: Annotated[list[str], RPC],
    design: Design,
    wallet: Wallet,
    timeout_seconds: Timeout = DEFAULT_TIMEOUT_SECONDS,
    as_json: Json = False,
) -> None:
    """Deploy a ceremony's contract."""
    from watchtower.cli.deploy import deploy

    await deploy(rpc, design, wallet, as_json, timeout_seconds)


async def withdraw(target: Target, wallet: Wallet, as_json: Json = False) -> None:
    """Collect every bond of this key that is due."""
    from watchtower.cli import sending

    await sending.withdraw(target, wallet, as_json)


def operator(
    target: Target,
    sources: Sources,
    wallet: Wallet,
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Where contributors connect.")],
    state: Annotated[Path, Option(metavar="DIR", help="The folder for batches and key lists.")],
    batch_size: Annotated[
        int, Option(metavar="M", min=1, max=10_000, help="Contributions in a full batch.")
    ],
    batch_wait_seconds: Annotated[
        float, amount("Publish this long after a batch's first contribution.")
    ] = 300,
    turn_seconds: Annotated[float, amount("The length of a turn.")] = 120,
    confirmations: Annotated[
        str | None, finality("How deep a round must be, before the batch that it ends is closed.")
    ] = None,
    daily_losses: Annotated[
        int, number("Pause once this many paid rounds or slots are lost in a day.", min=1)
    ] = 3,
    behind_proxy: Annotated[
        bool, switch("--behind-proxy", "Tell contributors apart by X-Forwarded-For.")
    ] = False,
) -> None:
    """Collect contributions, and publish them in batches, until stopped."""
    from watchtower.cli import services
    from watchtower.cli.judging import parse_finality
    from watchtower.operator.batch_builder import Rules

    rules = Rules(
        batch_size,
        batch_wait_seconds,
        turn_seconds,
        confirmations=parse_finality(confirmations),
        daily_losses=daily_losses,
        behind_proxy=behind_proxy,
    )
    services.operator(target, sources, wallet, rules, state, listen)


async def contribute(
    operator: Annotated[str, url("The operator.")],
    receipt: ReceiptFile,
    address: Annotated[str | None, ADDRESS] = None,
    as_json: Json = False,
) -> None:
    """Add your randomness to an operator's batch."""
    from watchtower.cli import contributing

    await contributing.contribute(operator, receipt, address, as_json)


async def check_inclusion(
    receipt: ReceiptFile,
    target: OptionalTarget,
    sources: Sources,
    transcript: Annotated[Path | None, file("Check against a transcript, with no node.")] = None,
    confirmations: Confirmations = None,
    as_json: Json = False,
) -> None:
    """Check that a contribution is in a round that no proof can void."""
    from watchtower.cli import contributing

    await contributing.check_inclusion(receipt, target, sources, transcript, confirmations, as_json)
