"""The commands of those who run a ceremony, or contribute to one."""

from pathlib import Path
from typing import Annotated

from typer import Option

from watchtower.cli.settings import (
    ADDRESS,
    RPC,
    Json,
    KeySource,
    StringFile,
    Target,
    amount,
    file,
    number,
)

ReceiptFile = Annotated[Path, file("The receipt.")]


async def deploy(
    rpc: Annotated[str, RPC],
    key: KeySource,
    n: Annotated[
        int, Option("--n", metavar="N", help="G1 elements: a power of two from 2 to 2^20.")
    ],
    k: Annotated[int, Option("--k", metavar="K", help="G2 elements: 1 to 256.")],
    chunk_size: Annotated[
        int | None, number("G1 elements in a transaction.", show_default="2048 or n")
    ] = None,
    as_json: Json = False,
) -> None:
    """Deploy a ceremony's contract."""
    from watchtower.cli import sending

    await sending.deploy(rpc, n, k, chunk_size, key, as_json)


async def seed(path: StringFile, target: Target, key: KeySource, as_json: Json = False) -> None:
    """Publish the first powers of an existing string as round 1."""
    from watchtower.cli import sending

    await sending.seed(path, target, key, as_json)


def operator(
    target: Target,
    key: KeySource,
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
        int | None, number("Blocks before a batch is closed.", show_default="12; on a dev chain 1")
    ] = None,
    behind_proxy: Annotated[
        bool, Option("--behind-proxy", help="Tell contributors apart by X-Forwarded-For.")
    ] = False,
) -> None:
    """Collect contributions, and publish them in batches, until stopped."""
    from watchtower.cli import services
    from watchtower.operator.desk import Rules

    rules = Rules(
        batch_size,
        batch_wait_seconds,
        turn_seconds,
        confirmations=confirmations,
        behind_proxy=behind_proxy,
    )
    services.operator(target, key, rules, state, listen)


async def contribute(
    operator: Annotated[str, Option(metavar="URL", help="The operator.")],
    receipt: ReceiptFile,
    address: Annotated[str | None, ADDRESS] = None,
    as_json: Json = False,
) -> None:
    """Add your randomness to an operator's batch."""
    from watchtower.cli import contributing

    await contributing.contribute(operator, receipt, address, as_json)


async def check_inclusion(
    receipt: ReceiptFile,
    rpc: Annotated[str | None, RPC] = None,
    transcript: Annotated[Path | None, file("Check against a transcript, with no node.")] = None,
    address: Annotated[str | None, ADDRESS] = None,
    as_json: Json = False,
) -> None:
    """Check that a contribution is in a live, well-formed round."""
    from watchtower.cli import contributing

    await contributing.check_inclusion(receipt, rpc, transcript, address, as_json)
