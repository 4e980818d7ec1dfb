"""Brings the rounds that one endpoint shows to the checker: finds each update, and its string.

The work runs beside the passes, so a round that cannot be had holds up no other.
"""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Final, Protocol

import structlog

from watchtower.chain.ceremony.rebuild import NO_LOG, Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.daemon.store.records import ObservedRound
from watchtower.daemon.watch.allowance import Allowance
from watchtower.daemon.watch.checker import Checker
from watchtower.daemon.watch.view import View
from watchtower.protocol.string import String
from watchtower.support.redact import foreign
from watchtower.support.waiting import backoff_seconds, map_concurrently

_MOST_AT_ONCE: Final = 4
_BYTES_AT_ONCE: Final = 2**26
_WIDENING: Final = 4
_SEARCHES_FOR_THE_RECORD: Final = 8
"""Once a round has its verdict, its log is only for show, and is not looked for for ever."""
_UNBACKED_BURST_SECONDS: Final = 10
_UNBACKED_SHARE: Final = 0.1
_LEAST_EXPENSE_SECONDS: Final = 0.1


class Court(Protocol):
    """What the fetchers of one ceremony have in common."""

    @property
    def rebuilder(self) -> Rebuilder: ...

    @property
    def checker(self) -> Checker: ...

    def is_backed(self, live: LiveRound) -> bool:
        """Whether a majority of the endpoints show this round."""

    def keep(self, live: LiveRound, string: String) -> Awaitable[None]: ...


@dataclass(frozen=True, slots=True)
class Failure:
    cause: str
    since: float
    """By the monotonic clock."""


@dataclass(slots=True, eq=False)
class _Batch:
    """Rounds that appeared together, and share one search of the logs."""

    rounds: list[ObservedRound]
    attempt: int = 0
    resume_at: int | None = None
    """The block from which a search that failed goes on backward."""


class Fetcher:
    def __init__(
        self,
        node: Node,
        view: View,
        court: Court,
        log: Callable[[], structlog.stdlib.BoundLogger],
        on_failure: Callable[[], None],
    ) -> None:
        self.failures: dict[LiveRound, Failure] = {}
        self.revision = 0
        self._node = node
        self._view = view
        self._court = court
        self._log = log
        self._on_failure = on_failure
        string_bytes = court.rebuilder.contract.shape.string_bytes
        self._at_once = max(1, min(_MOST_AT_ONCE, _BYTES_AT_ONCE // string_bytes))
        # Retries have slots of their own, so that new rounds never queue behind them.
        self._first_slots = asyncio.Semaphore(self._at_once)
        self._retry_slots = asyncio.Semaphore(1)
        self._allowance = Allowance(_UNBACKED_BURST_SECONDS, _UNBACKED_SHARE)
        """Seconds of checking, for rounds that only a minority shows."""
        self._batches: dict[_Batch, asyncio.Task[None]] = {}
        self._taken: dict[int, ObservedRound] = {}

    def take_on_new_rounds(self, tasks: asyncio.TaskGroup) -> None:
        view = self._view
        for batch, task in list(self._batches.items()):
            if task.done() or (batch.attempt and not any(map(view.current, batch.rounds))):
                task.cancel()
                del self._batches[batch]
        for gone in [each for each in self._taken.values() if not view.current(each)]:
            del self._taken[gone.number]
            self.failures.pop(gone.live, None)
        fresh = {n: each for n, each in view.rounds.items() if n not in self._taken}
        self._taken |= fresh
        batch = _Batch(list(fresh.values()))
        if self._trim(batch):
            self._batches[batch] = tasks.create_task(self._work(batch))

    async def _work(self, batch: _Batch) -> None:
        while True:
            await self._locate(batch)
            await map_concurrently(
                partial(self._inspect, batch.attempt), batch.rounds, self._at_once
            )
            await self._date(batch)
            if not self._trim(batch):
                return
            batch.attempt += 1
            await asyncio.sleep(backoff_seconds(batch.attempt, first=0.25, longest=30))

    def _trim(self, batch: _Batch) -> bool:
        """Leave the rounds that are still live and unfinished, and say whether there are any."""
        searching = batch.attempt < _SEARCHES_FOR_THE_RECORD
        batch.rounds = [
            each
            for each in filter(None, map(self._view.current, batch.rounds))
            if not self._has_verdict(each) or (searching and not each.publication)
        ]
        return bool(batch.rounds)

    def _has_verdict(self, sighting: ObservedRound) -> bool:
        return self._court.checker.verdict_on(sighting.commitment) is not None

    def _sources(self, sighting: ObservedRound, attempt: int) -> list[Node]:
        """On a retry each of the others comes first in turn, unless the round may be made up."""
        if not (attempt and self._court.is_backed(sighting.live)):
            return [self._node]
        others = [
            node for node in self._court.rebuilder.contract.endpoints.nodes if node != self._node
        ]
        nodes = [self._node, *others]
        return nodes[attempt % len(nodes) :] + nodes[: attempt % len(nodes)]

    async def _locate(self, batch: _Batch) -> None:
        lost = {each.live: each for each in batch.rounds if not each.publication}
        if not lost or self._view.pin is None:
            return
        # The lower bound rests on the node's word too, so each failure looks further back.
        first = min(s.since_block for s in lost.values()) - _WIDENING ** min(batch.attempt, 32) + 1
        last = self._view.pin.block.number
        history = self._court.rebuilder.history
        nodes = self._sources(next(iter(lost.values())), batch.attempt)
        alone = len(nodes) < len(history.contract.endpoints.nodes)
        cause = f"{self._node.label} lacks the log of its update" if alone else NO_LOG
        cause += f" (the search ends at block {history.contract.first_block})"
        for node in nodes:
            own = node is self._node
            start_at = batch.resume_at if own and batch.resume_at is not None else last
            try:
                async for reached, found in history.updates(node, list(lost), first, start_at):
                    batch.resume_at = reached - 1 if own else batch.resume_at
                    for live, publication in found.items():
                        self._view.locate(lost.pop(live), publication)
                batch.resume_at = None if own else batch.resume_at
            except ChainError as error:
                cause = str(error)
            if not lost:
                return
        for each in lost.values():
            self._failed(each, cause)

    async def _inspect(self, attempt: int, sighting: ObservedRound) -> None:
        court, live = self._court, sighting.live
        if self._has_verdict(sighting):
            return
        slots = self._retry_slots if attempt else self._first_slots
        async with slots, court.checker.turn(live.commitment):
            known, backed = self._view.current(sighting), court.is_backed(live)
            if not known or self._has_verdict(known) or not (backed or self._allowance):
                return
            self._allowance.spend(0 if backed else _LEAST_EXPENSE_SECONDS)
            try:
                string = await self._string_of(known, attempt)
                seconds = await court.checker.examine(live.commitment, string)
            except ChainError as error:
                if known.publication:  # or else the search has said why not
                    self._view.locate(known, None)  # the log may be wrong, or from another fork
                    self._failed(known, str(error))
                return
            except Exception as error:  # noqa: BLE001 - the other rounds must stay watched
                self._log().exception("check_crashed", round=live.number)
                self._failed(known, f"the check crashed: {foreign(repr(error))}")
                return
            self._allowance.spend(0 if backed else seconds)
        await court.keep(live, string)

    async def _string_of(self, sighting: ObservedRound, attempt: int) -> String:
        rebuilder = self._court.rebuilder.as_told_by(self._sources(sighting, attempt))
        place = sighting.publication.place if sighting.publication else None
        return await rebuilder.string(sighting.live, place)

    async def _date(self, batch: _Batch) -> None:
        """Ask for the time of each round whose log did not give it."""
        with contextlib.suppress(ChainError):
            for each in filter(None, map(self._view.current, batch.rounds)):
                if (found := each.publication) and not (found.timestamp or each.posted_at):
                    block = await self._node.block(found.place.block_number)
                    self._view.locate(each, replace(found, timestamp=block.timestamp))

    def _failed(self, sighting: ObservedRound, cause: str) -> None:
        if self._has_verdict(sighting) or not self._view.current(sighting):
            return
        before = self.failures.get(sighting.live)
        if before is None or before.cause != cause:
            self._log().warning("round_not_checked", round=sighting.number, cause=cause)
        self.failures[sighting.live] = Failure(cause, before.since if before else time.monotonic())
        self._view.doubted.add(sighting.number)
        self.revision += 1
        self._on_failure()
