"""Judging live rounds once, at one block, for the commands and the operator."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundCheck
from watchtower.chain.records import Block, Finality
from watchtower.chain.rpc.errors import ChainError
from watchtower.protocol.check import check_well_form
from watchtower.protocol.string import String
from watchtower.protocol.update import Update, fold, open_batch


@dataclass(frozen=True, kw_only=True)
class CheckedUpdate(RoundCheck):
    update: Update | None = None


async def check_rounds(
    rebuilder: Rebuilder, rounds: Sequence[LiveRound], at: Block, confirmed_through: int = 0
) -> AsyncIterator[CheckedUpdate]:
    async for live, outcome in rebuilder.each(rounds, at):
        confirmed = live.number <= confirmed_through
        if isinstance(outcome, ChainError):
            yield CheckedUpdate(live=live, confirmed=confirmed, failure=str(outcome))
        else:
            verdict = await asyncio.to_thread(check_well_form, rebuilder.backend, outcome.string)
            yield CheckedUpdate(
                live=live, confirmed=confirmed, checked=True, fault=verdict.fault, update=outcome
            )


async def last_confirmed(
    contract: Contract, rounds: Sequence[LiveRound], head: Block, finality: Finality
) -> int:
    """The number of the last of these rounds that was already live at the last final block."""
    endpoints = contract.endpoints
    number = min(
        head.number, await endpoints.median(lambda node: node.final_number(head, finality))
    )
    if number < 0 or not await endpoints.agreed(lambda node: node.code(contract.address, number)):
        return 0
    final = await endpoints.agreed(lambda node: node.block(number))
    count = await contract.round_count(final)
    for live in reversed(rounds):
        if live.number <= count and await contract.round(live.number, final) == live:
            return live.number
    return 0


async def next_batch(rebuilder: Rebuilder, last: LiveRound, at: Block) -> Update:
    """An empty batch on this round: its string, and the σ that its calldata implies."""
    contract, shape = rebuilder.contract, rebuilder.contract.shape
    if last.number == 0:
        return open_batch(String.initial(shape.n, shape.k, shape.curve))
    update, before = await rebuilder.one(last, at), await contract.round(last.number - 1, at)
    _, sigma = fold(rebuilder.backend, contract.domain, before.vk, update.signatures, update.q1)
    return open_batch(update.string, sigma)
