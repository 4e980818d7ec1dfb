"""Turns lasting trouble into alerts.

It makes no request, so it keeps its pace when every endpoint hangs.
"""

import asyncio
import time
from collections.abc import Sequence
from typing import Final

from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.records import to_hex
from watchtower.daemon.alerts.kinds import About, Kind
from watchtower.daemon.report.health import Health
from watchtower.daemon.watch.heads import Follower
from watchtower.daemon.watch.jury import Jury
from watchtower.daemon.watch.sources import Sources
from watchtower.daemon.watch.tally import Round
from watchtower.daemon.watcher import Shared, Watcher

_MOST_UNCHECKED_ALERTS: Final = 10
"""For one ceremony at a time, so that an outage during a catch-up is not a thousand pages."""


class Alarms:
    def __init__(
        self, shared: Shared, watchers: Sequence[Watcher], sources: Sources, health: Health
    ) -> None:
        self._heads = shared.heads
        self._store = shared.store
        self._alerts = shared.alerts
        self._watchers = watchers
        self._sources = sources
        self._health = health

    @property
    def _silence_seconds(self) -> float:
        return self._heads.endpoints.patience_seconds

    async def run(self) -> None:
        while True:
            await asyncio.sleep(min(1, self._heads.poll_seconds))
            now = time.monotonic()
            self._review_chain(now)
            self._review_store()
            self._review_beacons()
            for watcher in self._watchers:
                self._review_passes(watcher.jury)
                self._review_rounds(watcher.jury, now)
            if len(self._heads.followers) > 1:
                for follower in self._heads.followers.values():
                    self._review_endpoint(follower, now)

    def _review_chain(self, now: float) -> None:
        heads, alerts = self._heads, self._alerts
        if now - heads.pinned_at > self._silence_seconds:
            causes = (
                e.trouble or f"{e.node.label}: no answer yet" for e in heads.followers.values()
            )
            alerts.begin(
                Kind.CHAIN_UNREACHABLE, f"No ceremony is being watched. {'; '.join(causes)}."
            )
            return
        if not ((middle := heads.middle) and middle.pin and heads.answering):
            return
        head = middle.pin.block
        alerts.end(Kind.CHAIN_UNREACHABLE, f"The chain answers again, at block {head.number}.")
        if heads.most(self._health.has_stalled):
            still = middle.pinned_at - middle.moved_at
            alerts.begin(
                Kind.CHAIN_STALLED, f"The head has been block {head.number} for {still:.0f} s."
            )
        elif middle.has_moved:
            alerts.end(Kind.CHAIN_STALLED, f"The chain moves again, and is at block {head.number}.")
        if heads.most(lambda each: each.stale):
            alerts.begin(
                Kind.HEAD_STALE,
                f"The head, block {head.number}, is {time.time() - head.timestamp:,.0f} s old. "
                "The node is syncing, or this machine's clock is wrong. Newer rounds are not seen.",
            )
        elif middle.has_moved:
            alerts.end(Kind.HEAD_STALE, f"The head is current again, at block {head.number}.")

    def _review_store(self) -> None:
        if self._store.failure:
            self._alerts.begin(
                Kind.STATE_UNWRITABLE,
                f"The state database cannot be written: {self._store.failure}. "
                "The watch goes on from memory.",
            )
        else:
            self._alerts.end(Kind.STATE_UNWRITABLE, "The state database is written again.")

    def _review_beacons(self) -> None:
        for beacon, failure in self._sources.beacon_failures.items():
            if failure and beacon.silent_seconds > self._silence_seconds:
                self._alerts.begin(Kind.BEACON_UNREACHABLE, f"{failure}.", subject=beacon.name)
            elif beacon.requests and not (failure or beacon.silent_seconds):
                self._alerts.end(
                    Kind.BEACON_UNREACHABLE, f"{beacon.label} answers again.", beacon.name
                )

    def _review_endpoint(self, follower: Follower, now: float) -> None:
        alerts, node = self._alerts, follower.node
        name, label = node.name, node.label
        if what := self._health.disagreement(node):
            message = f"{label} and the other endpoints differ on {what}."
            alerts.begin(Kind.ENDPOINT_DISAGREES, message, subject=name)
        elif self._health.forks.is_astray(node) is False and not any(
            node in each.jury.tally.dissents for each in self._watchers
        ):
            alerts.end(Kind.ENDPOINT_DISAGREES, f"{label} agrees with the others again.", name)

        witnesses = [(each.jury, each.jury.witnesses[node]) for each in self._watchers]
        dropped = [w for jury, w in witnesses if w not in (*jury.counted, *jury.newcomers)]
        if dropped or now - follower.answered_at > self._silence_seconds:
            cause = (dropped[0] if dropped else follower).trouble or f"{label}: no answer yet"
            effect = " It no longer counts toward a majority." if dropped else ""
            alerts.begin(Kind.ENDPOINT_UNREACHABLE, f"{cause}.{effect}", subject=name)
            return  # while its poll hangs, it still has the height of its last answer
        if follower.height < 0:
            return
        if not any(witness.trouble for _, witness in witnesses):
            alerts.end(Kind.ENDPOINT_UNREACHABLE, f"{label} answers again.", name)
        if self._health.lags(follower):
            message = f"{label} is at block {follower.height}, behind the other endpoints."
            alerts.begin(Kind.ENDPOINT_LAGGING, message, subject=name)
        elif follower.height >= self._heads.middle_height:
            alerts.end(Kind.ENDPOINT_LAGGING, f"{label} has caught up.", name)

    def _review_passes(self, jury: Jury) -> None:
        """The chain may answer for its head and not for the contract."""
        address, name = jury.address, jury.name
        witnesses = jury.witnesses.values()
        failure = next((each.passes.failure for each in witnesses if each.passes.failure), None)
        read_at = max(each.reconciled_at for each in witnesses)
        if len(jury.counted) < jury.needed:
            message = (
                f"No round of {name} can become safe: fewer endpoints answer than chain.quorum."
            )
            self._alerts.begin(Kind.COULD_NOT_CHECK, message, About(name), address)
        elif failure and self._heads.pinned_at - read_at > self._silence_seconds:
            message = f"The contract of {name} cannot be read: {failure}."
            self._alerts.begin(Kind.COULD_NOT_CHECK, message, About(name), address)
        elif jury.tally.whole and not all(each.passes.failure for each in jury.counted):
            self._alerts.end(
                Kind.COULD_NOT_CHECK, f"The contract of {name} is read again.", address
            )

    def _review_rounds(self, jury: Jury, now: float) -> None:
        if (tally := jury.tally).block is None:
            return
        address, name = jury.address, jury.name
        unjudged = {_detail(each): each for each in tally.claims if not each.checked}
        alerted = self._alerts.details(Kind.COULD_NOT_CHECK, address) - {""}
        for detail in alerted - unjudged.keys() if tally.whole else ():
            number = detail.split()[0]
            message = f"Round {number} of {name} now has a verdict, or can no longer be disproved."
            self._alerts.end(Kind.COULD_NOT_CHECK, message, address, detail)
        limit = self._heads.config.alerts.could_not_check_after_seconds
        overdue = [
            each
            for each in unjudged.values()
            if each.status is RoundStatus.COULD_NOT_CHECK and now - each.failing_since >= limit
        ]
        for each in overdue[:_MOST_UNCHECKED_ALERTS]:
            self._alerts.begin(
                Kind.COULD_NOT_CHECK,
                f"Round {each.number} of {name} could not be checked: {each.failure}. "
                "Do not use it or any later round. It is being retried.",
                About(name, each.number, commitment=each.commitment),
                address,
                _detail(each),
            )


def _detail(live: Round) -> str:
    return f"{live.number} {to_hex(live.commitment)}"
