"""Judging live rounds once, at one block, for the commands and the operator."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.ceremony.verdicts import RoundCheck, RoundStatus
from watchtower.chain.records import Block, Finality
from watchtower.chain.rpc.errors import ChainError
from watchtower.protocol.check import check_well_form
from watchtower.protocol.string import String
from watchtower.protocol.update import Update, fold, open_batch


@dataclass(frozen=True, kw_only=True)
class CheckedUpdate(RoundCheck):
    """A round's check, with the update that was checked."""

    update: Update | None = None

    def without_string(self) -> Self:
        return replace(self, update=None)


@dataclass(frozen=True, slots=True)
class Confirmed:
    """A ceremony as of the last confirmed block. With no such block, nothing is confirmed."""

    contract: Contract
    block: Block | None = None
    span: Span = field(default_factory=Span)
    unknown: str | None = None
    """Why that block, or the state at it, could not be read."""

    @classmethod
    async def read(cls, contract: Contract, head: Block, finality: Finality) -> Self:
        """By the word of a majority of all the endpoints, in which those that are behind count."""
        everyone = replace(contract, endpoints=contract.endpoints.everyone)
        return await cls.as_told(everyone, head, finality)

    @classmethod
    async def as_told(cls, contract: Contract, head: Block, finality: Finality) -> Self:
        """By the word of the contract's own endpoints, which is too little to call a round safe."""
        endpoints = contract.endpoints
        try:
            if block := await endpoints.confirmed_block(head, finality):
                code = await endpoints.agreed(lambda n: n.code(contract.address, block.number))
                return cls(contract, block, await contract.span(block) if code else Span())
        except ChainError as error:
            return cls(contract, unknown=str(error))
        return cls(contract)

    def rounds_that_matter(self, span: Span) -> range:
        """The rounds of the head's span, and those that a reorg could open to proofs again."""
        first = min(span.first, self.span.first) if self.span.count else span.first
        return range(first, span.count + 1)

    async def holds(self, live: LiveRound) -> bool:
        """Whether this very round was live at the confirmed block."""
        if self.block is None or live.number > self.span.count:
            return False
        return await self.contract.round(live.number, self.block) == live


async def check_rounds(
    rebuilder: Rebuilder, rounds: Sequence[LiveRound], at: Block, confirmed: Confirmed | None = None
) -> AsyncGenerator[CheckedUpdate, None]:
    async for live, outcome in rebuilder.each(rounds, at):
        check = CheckedUpdate(live=live)
        if confirmed and await confirmed.holds(live):
            settled = live.number <= confirmed.span.settled
            check = replace(check, confirmed=True, settlement_confirmed=settled)
        if isinstance(outcome, ChainError):
            yield replace(check, failure=str(outcome))
        else:
            verdict = await asyncio.to_thread(check_well_form, rebuilder.backend, outcome.string)
            yield replace(check, checked=True, fault=verdict.fault, update=outcome)


async def find_shield(
    rebuilder: Rebuilder, settled: range, at: Block, confirmed: Confirmed
) -> CheckedUpdate:
    """The last well-formed one of these settled rounds, which makes all up to it permanent.

    An ill-formed one shields nothing: once it is disproved, the round before it can be. If none
    is well-formed, this gives one that could not be checked, or else the first.
    """
    unchecked = None
    for number in reversed(settled):
        live = await rebuilder.contract.round(number, at)
        [check] = [each async for each in check_rounds(rebuilder, [live], at, confirmed)]
        if check.status is RoundStatus.WELL_FORMED:
            return check
        if check.failure:
            unchecked = unchecked or check
    return unchecked or check


async def next_batch(rebuilder: Rebuilder, last: LiveRound, at: Block) -> Update:
    """An empty batch on this round: its string, and the σ that its calldata implies."""
    contract, shape = rebuilder.contract, rebuilder.contract.shape
    if last.number == 0:
        return open_batch(String.initial(shape.n, shape.k, shape.curve))
    update, before = await rebuilder.one(last, at), await contract.round(last.number - 1, at)
    _, sigma = fold(rebuilder.backend, contract.domain, before.vk, update.signatures, update.q1)
    return open_batch(update.string, sigma)
