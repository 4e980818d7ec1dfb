"""One ceremony's pass: follow, judge, decide, challenge."""

import asyncio
import time
from dataclasses import dataclass

from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.sending.sender import Sender
from watchtower.curve.interface import Backend
from watchtower.daemon.alerts.conditions import Alerts
from watchtower.daemon.challenge.challenger import Challenger
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.challenge.frauds import Frauds
from watchtower.daemon.loops import Loop, Pulse
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.records import Ceremony, Fraud, Judgement, Round, Standing
from watchtower.daemon.store.write_behind import Saved, Store
from watchtower.daemon.watch.decide import duty, safe_round
from watchtower.daemon.watch.heads import Heads, Pin
from watchtower.daemon.watch.judge import Judge
from watchtower.daemon.watch.prefetch import Prefetcher
from watchtower.daemon.watch.strings import Archive
from watchtower.daemon.watch.subjects import bind
from watchtower.daemon.watch.view import View
from watchtower.support.worker import Worker


@dataclass(frozen=True, slots=True)
class Shared:
    """What all ceremonies have in common."""

    config: Config
    backend: Backend
    heads: Heads
    store: Store
    alerts: Alerts
    meters: Meters
    checker: Worker
    sender: Sender | None


class Watcher:
    def __init__(
        self, settings: CeremonyConfig, ceremony: Ceremony, shared: Shared, saved: Saved
    ) -> None:
        config, store, sender = shared.config, shared.store, shared.sender
        pool, address, name = shared.heads.pool, ceremony.address, settings.name
        contract = bind(settings, ceremony, pool)
        history = History(contract)
        rebuilder = Rebuilder(history, shared.backend)
        confirmations = config.chain.confirmations_on(pool.chain_id)

        self.name = name
        self.view = view = View(
            name, contract, store, confirmations, ceremony, saved.all(Round, address)
        )
        self.archive = Archive(
            view, rebuilder, store, config.state.keep_strings, saved.all(Judgement, address)
        )
        self.frauds = Frauds(
            view,
            history,
            store,
            shared.alerts,
            shared.meters,
            sender.address if sender else None,
            saved.all(Fraud, address),
        )
        self.challenger = (
            Challenger(
                view, sender, shared.alerts, shared.meters, config.alerts.stuck_after_seconds
            )
            if sender
            else None
        )
        self._judge = Judge(
            view, rebuilder, self.archive, shared.checker, shared.meters, self._round_changed
        )
        for each in view.rounds:
            each.judgement = self.archive.verdict_on(each.commitment)

        self.prefetcher = Prefetcher(rebuilder)
        self.passes = Loop(f"ceremony {name}", self._pass, shared.heads.poll_seconds)
        self.reconciled_at = time.monotonic()
        # Searches of old logs and writes of strings are slow, and no challenge needs them.
        self._upkeep = Loop(f"upkeep of {name}", self._keep_up, 60)
        self._heads = shared.heads
        self._pin: Pin | None = None
        self._tasks = asyncio.TaskGroup()

    @property
    def safe_round(self) -> Round | None:
        """Stored rounds are not called safe until they have been held against the chain."""
        return safe_round(self.view.rounds, self.view.confirmations) if self.view.block else None

    async def run(self, pulse: Pulse) -> None:
        async with self._tasks:
            self._tasks.create_task(self._upkeep.run())
            self._tasks.create_task(self.prefetcher.run())
            await self.passes.run(pulse)

    async def _pass(self) -> None:
        if (pin := self._heads.pin) is None:
            return
        if pin is not self._pin or self.view.is_behind(pin.block.id):
            await self.view.reconcile(pin)
            if pin is not self._pin:
                self._upkeep.wake()
            self._pin, self.reconciled_at = pin, time.monotonic()
        self._judge.take_on_new_rounds(self._tasks)
        self.frauds.follow_view()
        if self.challenger:
            await self.challenger.act(duty(self.view.rounds, time.time()), pin.block)
        if self.view.is_behind(pin.block.id):
            self.passes.wake()

    async def _keep_up(self) -> None:
        await self.archive.prune()
        if self._pin and self.view.is_whole:
            await self.frauds.settle(self._pin)

    def _round_changed(self, live: Round) -> None:
        self.frauds.notice(live)
        if live.standing is not Standing.WELL_FORMED or self.frauds.oldest_live:
            self.passes.wake()
