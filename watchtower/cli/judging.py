"""What `status`, `export` and `disprove` share: the live rounds, judged."""

from collections.abc import AsyncGenerator, Sequence

from watchtower.chain.ceremony.checks import CheckedUpdate, Confirmed, check_rounds
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, Finality, default_finality
from watchtower.cli.connect import doubts_about
from watchtower.cli.output import progress_bar, warn
from watchtower.errors import InputError


def parse_finality(text: str | None) -> Finality | None:
    if text is None:
        return None
    if (text := text.strip().lower()) == "finalized":
        return "finalized"
    if not (text.isdecimal() and len(text) < 10 and int(text)):
        raise InputError("--confirmations must be a number of blocks from 1, or finalized")
    return int(text)


async def current_head(contract: Contract) -> tuple[Block, list[str]]:
    """The block to judge at, and the warnings that were given about it."""
    head = await contract.endpoints.head()
    doubts = await doubts_about(contract.endpoints, head)
    for doubt in doubts:
        warn(doubt)
    return head, doubts


async def live_round(contract: Contract, number: int | None, at: Block) -> LiveRound:
    """The round that the user named, or else the last."""
    count = await contract.round_count(at)
    if count == 0:
        raise InputError("the ceremony has no live round")
    if number is not None and number > count:
        raise InputError(f"round {number} is not live: the last live round is {count}")
    return await contract.round(number or count, at)


async def read_confirmed(contract: Contract, head: Block, finality: Finality | None) -> Confirmed:
    """By the chain's usual finality, unless the user gave one."""
    finality = finality or default_finality(contract.endpoints.chain_id)
    return await Confirmed.read(contract, head, finality)


def why_nothing_is_safe(confirmed: Confirmed) -> str | None:
    if confirmed.unknown is None:
        return None
    return f"no round can be called safe, as no block is known to be confirmed: {confirmed.unknown}"


async def judge(
    rebuilder: Rebuilder, rounds: Sequence[LiveRound], head: Block, confirmed: Confirmed
) -> AsyncGenerator[CheckedUpdate, None]:
    """In order, each with its string."""
    with progress_bar() as bar:
        task = bar.add_task("Checking", total=len(rounds))
        async for check in check_rounds(rebuilder, rounds, head, confirmed):
            yield check
            bar.advance(task)
