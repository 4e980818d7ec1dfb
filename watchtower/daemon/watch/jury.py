"""All the witnesses of one ceremony: which of them count, and what they say together."""

import statistics
import time
from collections.abc import Callable, Iterable
from typing import Final

import structlog
from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.quorum import Quorum
from watchtower.chain.records import to_hex
from watchtower.chain.rpc.node import Node
from watchtower.daemon.store.records import Checkpoints, ObservedRound, VerdictRecord
from watchtower.daemon.store.write_behind import Saved, Store
from watchtower.daemon.watch.checker import Checker
from watchtower.daemon.watch.heads import Heads
from watchtower.daemon.watch.strings import Strings
from watchtower.daemon.watch.tally import Dissent, Round, Tally, Testimony, count_up, reached
from watchtower.daemon.watch.witness import Witness
from watchtower.protocol.string import String

log = structlog.get_logger(__name__)

_LONGEST_LEAD_ROUNDS: Final = 1024
"""How far past the majority's last round one endpoint is followed."""
_POLLS_OF_DISSENT: Final = 3
"""Honest endpoints differ until each has been polled."""


class Jury:
    def __init__(
        self,
        name: str,
        rebuilder: Rebuilder,
        heads: Heads,
        store: Store,
        saved: Saved,
        on_change: Callable[[], None],
        on_verdict: Callable[[VerdictRecord, float], None],
    ) -> None:
        address = rebuilder.contract.address
        self.name = name
        self.rebuilder = rebuilder
        self.changed = on_change
        self.checker = Checker(rebuilder, store, saved.all(VerdictRecord, address), self._judged)
        self.strings = Strings(store)
        self.witnesses: dict[Node, Witness] = {}
        self.newcomers: set[Witness] = set()
        """Those that the last seating added to a sitting jury. They count from the next one."""
        self._heads = heads
        self._store = store
        self._on_verdict = on_verdict
        self._missed_seconds: dict[Witness, float] = {}
        self._heard_at = time.monotonic()
        self._dissents: dict[Node, tuple[Dissent, float]] = {}
        self._counted: tuple[object, Tally] = (None, Tally())
        self._tidied: Tally | None = None
        sightings = saved.all(ObservedRound, address)
        self.seat(
            (trail, [each for each in sightings if each.endpoint == trail.endpoint])
            for trail in saved.all(Checkpoints, address)
        )

    @property
    def contract(self) -> Contract:
        return self.rebuilder.contract

    @property
    def address(self) -> ChecksumAddress:
        return self.contract.address

    @property
    def counted(self) -> list[Witness]:
        """All but the newcomers, and those that were silent for too long while another spoke."""
        sitting = [each for each in self.witnesses.values() if each not in self.newcomers]
        patience = self._heads.endpoints.patience_seconds
        return [each for each in sitting if self._missed_seconds[each] <= patience] or sitting

    @property
    def needed(self) -> int:
        counted = tuple(each.node.digest for each in self.counted)
        return Quorum(counted, self._heads.endpoints.configured_quorum).to_reassure

    @property
    def last_wanted(self) -> int:
        counts = (each.view.span.count for each in self.counted)
        return reached(counts, self.needed) + _LONGEST_LEAD_ROUNDS

    @property
    def tally(self) -> Tally:
        counted, needed = self.counted, self.needed
        state = [(w, w.has_spoken, w.view.revision, w.fetcher.revision) for w in counted]
        if self._counted[0] != (key := (state, needed, self.checker.revision)):
            testimonies = list(map(self.testimony, counted))
            self._counted = key, count_up(testimonies, needed, self.checker.verdict_on)
        return self._counted[1]

    @property
    def age_seconds(self) -> float:
        """Since a majority last read the contract."""
        times = sorted((each.reconciled_at for each in self.counted), reverse=True)
        return time.monotonic() - times[: self.needed][-1]

    @property
    def dissenters(self) -> dict[Node, int]:
        """Those that have been at odds with the others for too long, and on which round."""
        now, quick = time.monotonic(), _POLLS_OF_DISSENT * self._heads.poll_seconds + 1
        slow = max(quick, self._heads.endpoints.patience_seconds)
        return {
            node: dissent.number
            for node, (dissent, since) in self._dissents.items()
            if now - since > (slow if dissent.may_be_ahead else quick)
        }

    def seat(self, stored: Iterable[tuple[Checkpoints, list[ObservedRound]]] = ()) -> None:
        """Have a witness for each endpoint. A new one starts from what another has read."""
        views = {trail.endpoint: (trail, rounds) for trail, rounds in stored}
        views |= {
            n.digest: (w.view.trail, [*w.view.rounds.values()]) for n, w in self.witnesses.items()
        }
        blank = Checkpoints(self.contract.address, "", ()), list[ObservedRound]()
        fullest = max(views.values(), key=lambda view: len(view[1]), default=blank)
        sitting = set(self.witnesses.values())
        self.witnesses = {
            node: self.witnesses.get(node)
            or Witness(follower, self, self._store, *views.get(node.digest, fullest))
            for node, follower in self._heads.followers.items()
        }
        seated = set(self.witnesses.values())
        self.newcomers = seated - sitting if seated & sitting else set()
        self._missed_seconds = {w: self._missed_seconds.get(w, 0) for w in self.witnesses.values()}
        for digest in views.keys() - {node.digest for node in self.witnesses}:
            trail, rounds = views[digest]
            self._store.delete(trail)
            for each in rounds:
                self._store.delete(each)

    def testimony(self, witness: Witness) -> Testimony:
        view = witness.view
        block = view.pin.block if view.pin and witness.has_spoken else None
        failures = witness.fetcher.failures
        return Testimony(witness.node, block, view.span, view.rounds, view.is_confirmed, failures)

    def seconds_left(self, each: Round) -> float | None:
        """Until a round settles, by the clock of the chain that shows it. It is 0 from then on."""
        if (settles_at := self.contract.settles_at(each.live)) is None:
            return None
        followers = (self._heads.followers[node] for node in each.witnesses)
        clocks = [
            follower.pin.block.timestamp + time.monotonic() - follower.moved_at
            for follower in followers
            if follower.pin
        ]
        return max(0, settles_at - statistics.median_low(clocks or [time.time()]))

    def is_backed(self, live: LiveRound) -> bool:
        sightings = (each.view.rounds.get(live.number) for each in self.counted)
        return sum(each is not None and each.live == live for each in sightings) >= self.needed

    def heard(self, witness: Witness) -> None:
        """Silence counts only while another speaks, or the first back from an outage would rule."""
        now = time.monotonic()
        seconds = min(now - self._heard_at, self._heads.endpoints.patience_seconds / 2)
        self._heard_at = now
        for each in self._missed_seconds:
            self._missed_seconds[each] = (
                0 if each is witness else self._missed_seconds[each] + seconds
            )
        if known := self._dissents.get(witness.node):
            # A well-formed round is not read again by itself, so a lie would outlast its liar.
            witness.view.doubted.add(known[0].number)

    def note_dissents(self) -> None:
        now, before = time.monotonic(), self._dissents
        self._dissents = {}
        for node, dissent in self.tally.dissents.items():
            old, since = before.get(node, (dissent, now))
            same = (old.number, old.commitment) == (dissent.number, dissent.commitment)
            self._dissents[node] = dissent, since if same else now

    async def keep(self, live: LiveRound, string: String) -> None:
        verdict = self.checker.verdict_on(live.commitment)
        if verdict and not verdict.fault:
            last = max(each.view.span.count for each in self.counted)
            if self.strings.wants(self.contract, live.number, min(last, self.last_wanted)):
                await self.strings.save(self.contract, live, string)

    async def tidy(self) -> None:
        """Forget the verdicts and strings that no longer matter, and fetch strings that do."""
        if (tally := self.tally).whole and (tally is not self._tidied or self.strings.has_gaps):
            self._tidied = tally
            views = (each.view.rounds.values() for each in self.witnesses.values())
            self.checker.prune({each.commitment for view in views for each in view})
            await self.strings.tidy(self.rebuilder, tally)

    def _judged(self, verdict: VerdictRecord, seconds: float) -> None:
        views = (each.view.rounds.values() for each in self.witnesses.values())
        numbers = (s.number for view in views for s in view if s.commitment == verdict.commitment)
        log.info(
            "round_checked",
            ceremony=self.name,
            round=next(numbers, None),
            verdict=RoundStatus.of(checked=True, fault=verdict.fault).value,
            commitment=to_hex(verdict.commitment),
            seconds=round(seconds, 3),
        )
        self._on_verdict(verdict, seconds)
