"""Reads one endpoint's word on a contract: its state at a block, and its logs."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Final

import structlog

from watchtower.chain.ceremony.contract import READS_AT_ONCE, Contract
from watchtower.chain.ceremony.rebuild import NO_LOG
from watchtower.chain.ceremony.rounds import Disproof, LiveRound, Publication
from watchtower.chain.records import Block
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.daemon.core import commands, events
from watchtower.daemon.drivers.sources import Sources
from watchtower.daemon.loops import STEP_SECONDS
from watchtower.daemon.store.records import Fraud, ObservedRound

log = structlog.get_logger(__name__)

_NONCE_SECONDS: Final = 2
"""How much longer than the contract's state the nonce is waited for."""


class ContractDriver:
    """The driver of readings and of searches through the logs."""

    def __init__(self, sources: Sources, report: Callable[[events.Event], None]) -> None:
        self._sources = sources
        self._report = report
        self._without_nonce: set[str] = set()

    async def read_state(self, command: commands.ReadState) -> events.Event:
        read = events.StateRead(command.address, command.endpoint, command.block, None)
        contract = self._sources.rebuilder(command.address, [command.endpoint]).contract
        nonce = command.account and asyncio.create_task(self._nonce(command))
        try:
            async with asyncio.timeout(STEP_SECONDS):
                read = await _read_rounds(contract, command, read)
        except (ChainError, TimeoutError) as error:
            read = replace(read, failure=str(error) or f"it took over {STEP_SECONDS} s")
        if nonce:
            with contextlib.suppress(TimeoutError):
                return replace(read, nonce=await asyncio.wait_for(nonce, _NONCE_SECONDS))
        return read

    async def find_updates(self, command: commands.FindUpdates) -> None:
        node, where = self._sources.nodes[command.source], (command.address, command.endpoint)
        history = self._sources.rebuilders[command.address].history
        lost, undated = {each.live: each for each in command.rounds}, []
        is_alone = len(self._sources.endpoints.nodes) == 1
        cause = NO_LOG if is_alone else f"{node.label} lacks the log of its update"
        cause += f" (the search ends at block {history.contract.first_block})"
        resume_at: int | None = command.last_block
        try:
            blocks = command.first_block, command.last_block
            async for reached, page in history.updates(node, list(lost), *blocks):
                resume_at, found = reached - 1, tuple((lost.pop(e), page[e]) for e in page)
                undated += [pair for pair in found if not (pair[0].posted_at or pair[1].timestamp)]
                if found:
                    self._report(events.UpdatesFound(*where, command.source, found))
            resume_at = None
        except ChainError as error:
            cause = str(error)
        if lost:
            is_own = command.source == command.endpoint
            self._report(
                events.UpdatesMissed(
                    *where, tuple(lost.values()), cause, resume_at if is_own else None
                )
            )
        with contextlib.suppress(ChainError):
            for each, publication in undated:
                dated = await _dated(node, each, publication)
                self._report(events.UpdatesFound(*where, command.source, (dated,)))

    async def find_proofs(self, command: commands.FindProofs) -> events.Event:
        rebuilder = self._sources.rebuilder(command.address, [command.endpoint])
        contract, where = rebuilder.contract, (command.address, command.endpoint, command.block)
        still_live: list[LiveRound] = []
        try:
            still_live = await contract.rounds(list(command.settled), command.block)
            proofs = await rebuilder.history.find_disproofs(
                command.first_block, command.block.number
            )
        except ChainError:
            return events.ProofsFound(*where, None, tuple(still_live))
        rewards = {each: await _reward_wei(contract, each, command.frauds) for each in proofs}
        return events.ProofsFound(*where, rewards, tuple(still_live))

    async def _nonce(self, command: commands.ReadState) -> int | None:
        assert command.account  # noqa: S101 - it is read only then
        try:
            nonce = await self._sources.nodes[command.endpoint].nonce(
                command.account, command.block
            )
        except ChainError as error:
            if command.endpoint not in self._without_nonce:
                log.warning("step_failed", loop="the wallet", cause=str(error))
            self._without_nonce.add(command.endpoint)
            return None
        self._without_nonce.discard(command.endpoint)
        return nonce


async def _read_rounds(
    contract: Contract, command: commands.ReadState, read: events.StateRead
) -> events.StateRead:
    at, settled = command.block, None
    if command.from_settled:
        span = await contract.span(at)
        count, settled = span.count, span.settled
    else:
        count = await contract.round_count(at)
    again = await contract.rounds([each for each in command.again if each <= count], at)
    new = range(max(command.new.start, settled or 0), min(command.new.stop, count + 1))
    rounds = [*again, *await _read_some(contract, new[: commands.NEW_ROUNDS_READ], at)]
    return replace(read, count=count, settled=settled, rounds={e.number: e for e in rounds})


async def _read_some(contract: Contract, numbers: range, at: Block) -> list[LiveRound]:
    """As many of the first of these as can be had now. It fails only if that is none."""
    found: list[LiveRound] = []
    for start in range(0, len(numbers), READS_AT_ONCE):
        try:
            found += await contract.rounds(numbers[start : start + READS_AT_ONCE], at)
        except ChainError:
            if not found:
                raise
            break
    return found


async def _dated(
    node: Node, each: ObservedRound, found: Publication
) -> tuple[ObservedRound, Publication]:
    return each, replace(found, timestamp=(await node.block(found.place.block_number)).timestamp)


async def _reward_wei(contract: Contract, proof: Disproof, frauds: Sequence[Fraud]) -> int | None:
    """Half of the bond, unless the round had settled and its bond was withdrawn."""
    for fraud in frauds:
        if contract.terms and (fraud.round, fraud.commitment) == (proof.round, proof.commitment):
            number = proof.place.block_number - 1
            with contextlib.suppress(ChainError):
                before = await contract.endpoints.ask(partial(Node.block, which=number))
                return contract.terms.reward_wei * (await contract.bond(fraud.bond_id, before)).held
    return None
