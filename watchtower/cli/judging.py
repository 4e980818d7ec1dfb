"""What `status`, `export` and `disprove` share: the live rounds, judged."""

import dataclasses
from collections.abc import AsyncGenerator, Sequence

from watchtower.chain.ceremony.checks import CheckedUpdate, check_rounds, last_confirmed
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, Finality, default_confirmations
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


async def judge(
    rebuilder: Rebuilder, rounds: Sequence[LiveRound], head: Block, finality: Finality | None
) -> AsyncGenerator[CheckedUpdate, None]:
    """In order, each with its string."""
    contract = rebuilder.contract
    finality = finality or default_confirmations(contract.endpoints.chain_id)
    confirmed = await last_confirmed(contract, rounds, head, finality)
    with progress_bar() as bar:
        task = bar.add_task("Checking", total=len(rounds))
        async for check in check_rounds(rebuilder, rounds, head, confirmed):
            yield check
            bar.advance(task)


def without_string(check: CheckedUpdate) -> CheckedUpdate:
    return dataclasses.replace(check, update=None)
