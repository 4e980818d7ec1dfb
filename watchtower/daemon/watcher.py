"""The loop of one ceremony: follow, judge, decide, challenge."""

import time
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.sending.sender import Sender
from watchtower.daemon.alerts.conditions import Alerts
from watchtower.daemon.challenge.challenger import Challenger
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.challenge.duty import Duty, to_disprove
from watchtower.daemon.challenge.frauds import Frauds
from watchtower.daemon.loops import Job, Loop, Watchdog
from watchtower.daemon.store.records import Fraud, VerdictRecord
from watchtower.daemon.store.write_behind import Saved, Store
from watchtower.daemon.watch.heads import Heads
from watchtower.daemon.watch.jury import Jury


@dataclass(frozen=True, slots=True)
class Shared:
    """What all ceremonies have in common."""

    heads: Heads
    store: Store
    alerts: Alerts
    meters: Meters
    sender: Sender | None


class Watcher:
    """Each witness follows its endpoint and has its rounds judged. A pass acts on their tally."""

    def __init__(self, name: str, rebuilder: Rebuilder, shared: Shared, saved: Saved) -> None:
        heads, store, sender = shared.heads, shared.store, shared.sender
        self._shared = shared
        self._known_since: dict[LiveRound, float] = {}
        self.passes = Loop(lambda: f"ceremony {self.name}", self._pass, lambda: heads.poll_seconds)
        self.jury = Jury(name, rebuilder, heads, store, saved, self.passes.wake, self._judged)
        account, frauds = sender.address if sender else None, saved.all(Fraud, self.jury.address)
        self.frauds = Frauds(self.jury, store, shared.alerts, shared.meters, account, frauds)
        self.challenger = (
            Challenger(self.jury, sender, shared.alerts, shared.meters, heads) if sender else None
        )

    @property
    def name(self) -> str:
        return self.jury.name

    @property
    def seconds_left(self) -> float | None:
        """Until the earliest unchecked or ill-formed round settles."""
        doubtful = (r for r in self.jury.tally.claims if r.status is not RoundStatus.WELL_FORMED)
        return next(map(self.jury.seconds_left, doubtful), None)

    async def _pass(self) -> None:
        jury = self.jury
        jury.note_dissents()
        self.frauds.follow()
        if self.challenger:
            now, frauds = time.monotonic(), (r.live for r in jury.tally.claims if r.fault)
            self._known_since = {live: self._known_since.get(live, now) for live in frauds}
            targets = to_disprove(jury.tally, lambda live: now - self._known_since[live])
            await self.challenger.act([Duty.against(each, jury) for each in targets])

    def jobs(self, watchdog: Watchdog) -> dict[Hashable, Job]:
        """Slow work that no challenge needs has loops of its own, so that it delays none."""
        jobs: dict[Hashable, Job] = {
            self: partial(self.passes.run, watchdog),
            self.jury: partial(self._repeat, self.jury.tidy),
            self.jury.checker: self.jury.checker.warm_up,
        }
        for witness in self.jury.witnesses.values():
            jobs[witness] = partial(witness.run, watchdog)
            jobs[witness, "inquests"] = partial(self._repeat, partial(self.frauds.inquire, witness))
        return jobs

    async def _repeat(self, step: Job) -> None:
        await Loop(
            lambda: f"upkeep of {self.name}", step, lambda: self._shared.heads.poll_seconds
        ).run()

    def _judged(self, verdict: VerdictRecord, seconds: float) -> None:
        self._shared.meters.check_seconds.labels(self.name).observe(seconds)
        if verdict.fault or self.frauds.oldest_live:
            self.frauds.follow()
            self.passes.wake()
