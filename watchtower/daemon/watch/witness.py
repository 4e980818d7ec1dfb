"""One endpoint's whole account of one ceremony, kept up by a loop of its own.

A slow or lying endpoint therefore holds up nobody, and spoils no account but its own.
"""

import asyncio
import contextlib
import time
from dataclasses import replace
from typing import Final, Protocol

import structlog

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.records import Log
from watchtower.chain.rpc.errors import ChainError
from watchtower.daemon.loops import Loop, Watchdog
from watchtower.daemon.store.records import Checkpoints, ObservedRound
from watchtower.daemon.store.write_behind import Store
from watchtower.daemon.watch.fetcher import Court, Fetcher
from watchtower.daemon.watch.heads import Follower
from watchtower.daemon.watch.view import View

log = structlog.get_logger(__name__)

_IDLE_SECONDS: Final = 60
_MOST_ANNOUNCED: Final = 128


class Bench(Court, Protocol):
    """What a witness needs of the ceremony that it speaks to."""

    @property
    def name(self) -> str: ...

    @property
    def last_wanted(self) -> int:
        """The last round that is worth reading on one endpoint's word."""

    def heard(self, witness: "Witness") -> None: ...

    def changed(self) -> None: ...


class Witness:
    def __init__(
        self,
        follower: Follower,
        bench: Bench,
        store: Store,
        trail: Checkpoints,
        rounds: list[ObservedRound],
    ) -> None:
        self.follower = follower
        self.node = follower.node
        self.inherited = trail.endpoint != self.node.digest
        """Whether its rounds are another endpoint's word, which it has yet to repeat."""
        if self.inherited:
            trail = replace(trail, endpoint=self.node.digest)
            rounds = [replace(each, endpoint=trail.endpoint) for each in rounds]
            store.put(trail)
            for each in rounds:
                store.put(each)
        self.view = View(store, trail, rounds, self._status)
        if self.inherited:
            self.view.doubted.update(self.view.rounds)
        elif trail.checkpoints:
            follower.remember(trail.checkpoints[-1].block.number, trail.checkpoints[-1].timestamp)
        self.passes = Loop(
            lambda: f"{bench.name} on {self.node.name}", self._pass, lambda: _IDLE_SECONDS
        )
        self.fetcher = Fetcher(self.node, self.view, bench, self._log, self._failed)
        self.reconciled_at = time.monotonic()
        self._bench = bench
        self._announced: asyncio.Queue[Log] = asyncio.Queue(_MOST_ANNOUNCED)
        self._tasks = asyncio.TaskGroup()

    @property
    def contract(self) -> Contract:
        return self._bench.rebuilder.contract.as_told_by([self.node])

    @property
    def has_spoken(self) -> bool:
        """Whether its view is its own word, given in this run."""
        return self.view.pin is not None and not self.inherited

    @property
    def trouble(self) -> str | None:
        return self.follower.trouble or self.passes.failure

    def hear(self, announced: Log) -> None:
        """Fetch an announced chunk ahead of its update. One that is missed only costs time."""
        if len(announced.topics) == 2 and announced.topics[0] == abi.CHUNK_PUBLISHED:
            with contextlib.suppress(asyncio.QueueFull):
                self._announced.put_nowait(announced)

    async def run(self, watchdog: Watchdog) -> None:
        self.follower.listeners.add(self.passes.wake)
        try:
            async with self._tasks:
                self._tasks.create_task(self._fetch_ahead())
                await self.passes.run(watchdog)
        finally:
            self.follower.listeners.discard(self.passes.wake)

    async def _pass(self) -> None:
        view, bench = self.view, self._bench
        if (pin := self.follower.pin) is None:
            return
        if pin is not view.pin or view.is_behind(pin, bench.last_wanted):
            news = pin is not view.pin
            await view.reconcile(self.contract, pin, bench.last_wanted, self._log())
            self.inherited = self.inherited and bool(view.doubted)
            if news or not view.is_whole:
                self.reconciled_at = time.monotonic()
                bench.heard(self)
        if view.is_behind(pin, bench.last_wanted):
            self.passes.wake()
        if self.has_spoken and view.last_read >= min(view.span.count, bench.last_wanted):
            # Not before, so that one search of the logs serves a whole backlog.
            self.fetcher.take_on_new_rounds(self._tasks)
        bench.changed()

    async def _fetch_ahead(self) -> None:
        while True:
            announced = await self._announced.get()
            root, chunks = announced.topics[1], self._bench.rebuilder.as_told_by([self.node]).chunks
            with contextlib.suppress(ChainError):
                async with self._bench.checker.turn(root):
                    await chunks.fetch(root, announced.place)

    def _status(self, live: LiveRound) -> RoundStatus:
        verdict = self._bench.checker.verdict_on(live.commitment)
        fault, failed = verdict.fault if verdict else None, live in self.fetcher.failures
        return RoundStatus.of(checked=verdict is not None, fault=fault, failed=failed)

    def _failed(self) -> None:
        self.passes.wake()
        self._bench.changed()

    def _log(self) -> structlog.stdlib.BoundLogger:
        bound: structlog.stdlib.BoundLogger = log.bind(
            ceremony=self._bench.name, endpoint=self.node.name
        )
        return bound
