"""Judging live rounds once, for commands and for the operator. The daemon has its own way."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

from watchtower.chain.ceremony.contract import LiveRound
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.records import Block
from watchtower.chain.rpc.errors import BadAnswer, ChainError
from watchtower.curve.definition import G1
from watchtower.protocol.check import Fault, check_well_form
from watchtower.protocol.string import String
from watchtower.protocol.update import Update, fold, leads_to, open_batch


@dataclass(frozen=True, slots=True)
class Finding:
    """A round with its update and its first fault, or with the reason why it has neither."""

    live: LiveRound
    update: Update | None = None
    fault: Fault | None = None
    failure: ChainError | None = None

    @property
    def verdict(self) -> str:
        if self.failure:
            return "could_not_check"
        return "ill_formed" if self.fault else "well_formed"


async def survey(
    rebuilder: Rebuilder, rounds: Sequence[LiveRound], at: Block
) -> AsyncIterator[Finding]:
    async for live, outcome in rebuilder.each(rounds, at):
        if isinstance(outcome, ChainError):
            yield Finding(live, failure=outcome)
        else:
            verdict = await asyncio.to_thread(check_well_form, rebuilder.backend, outcome.string)
            yield Finding(live, outcome, verdict.fault)


async def next_batch(rebuilder: Rebuilder, last: LiveRound, at: Block) -> Update:
    """An empty batch on this round: its string, and the σ that its calldata implies."""
    contract = rebuilder.contract
    if last.number == 0:
        return open_batch(String.initial(contract.shape.n, contract.shape.k))
    update, before = await rebuilder.one(last, at), await contract.round(last.number - 1, at)
    require_signed(rebuilder, before.vk, last, update)
    _, sigma = fold(rebuilder.backend, contract.domain, before.vk, update.signatures, update.q1)
    return open_batch(update.string, sigma)


def require_signed(rebuilder: Rebuilder, vk_pre: G1, live: LiveRound, update: Update) -> None:
    """Hold the signatures that a node served against the key that the contract stored."""
    if not leads_to(rebuilder.backend, rebuilder.contract.domain, vk_pre, update, live.vk):
        raise BadAnswer(f"the signatures served for round {live.number} do not match its key")
