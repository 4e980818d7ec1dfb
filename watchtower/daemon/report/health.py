"""Turns lasting trouble into alerts, and says whether the daemon is ready.

It makes no request, so it keeps its pace when every endpoint hangs.
"""

import asyncio
import time
from collections.abc import Sequence
from typing import Final

from watchtower.chain.records import to_hex
from watchtower.daemon.alerts.conditions import About, Kind
from watchtower.daemon.store.records import Round, Standing
from watchtower.daemon.watch.heads import Endpoint
from watchtower.daemon.watcher import Shared, Watcher

_MOST_UNCHECKED_ALERTS: Final = 10
"""For one ceremony at a time, so that an outage during a catch-up is not a thousand pages."""
_READY_POLLS: Final = 3
_READY_SLACK_SECONDS: Final = 5


class Monitor:
    def __init__(self, shared: Shared, watchers: Sequence[Watcher]) -> None:
        self._heads = shared.heads
        self._store = shared.store
        self._alerts = shared.alerts
        self._limits = shared.config.alerts
        self._watchers = watchers
        # Polls are this far apart when all is well.
        self._silence_seconds = self._limits.unreachable_after_seconds + self._heads.poll_seconds

    def why_unready(self) -> list[str]:
        """Ready means that each ceremony was lately held against a chain that moves."""
        now, heads = time.monotonic(), self._heads
        fresh_seconds = min(
            self._silence_seconds, _READY_POLLS * heads.poll_seconds + _READY_SLACK_SECONDS
        )
        if heads.pin is None or now - heads.pinned_at > fresh_seconds:
            return ["no endpoint answers"]
        if now - heads.moved_at > self._limits.stalled_after_seconds:
            return ["the chain has stalled"]
        return [
            f"{each.name} is not in line with the chain"
            for each in self._watchers
            if not each.view.is_whole or now - each.reconciled_at > fresh_seconds
        ]

    def lags(self, endpoint: Endpoint) -> bool:
        behind_seconds = endpoint.answered_at - endpoint.caught_up_at
        return behind_seconds > self._limits.unreachable_after_seconds

    async def run(self) -> None:
        while True:
            await asyncio.sleep(min(1, self._heads.poll_seconds))
            now = time.monotonic()
            self._review_chain(now)
            self._review_store()
            for watcher in self._watchers:
                self._review_passes(watcher)
                self._review_rounds(watcher, now)
            if len(self._heads.endpoints) > 1:
                for endpoint in self._heads.endpoints:
                    self._review_endpoint(endpoint, now)

    def _review_chain(self, now: float) -> None:
        heads, alerts = self._heads, self._alerts
        if now - heads.pinned_at > self._silence_seconds:
            causes = "; ".join(
                each.failure or f"{each.node.label}: no answer yet" for each in heads.endpoints
            )
            alerts.begin(Kind.CHAIN_UNREACHABLE, f"No ceremony is being watched. {causes}.")
        elif heads.pin:
            number = heads.pin.block.number
            alerts.end(Kind.CHAIN_UNREACHABLE, f"The chain answers again, at block {number}.")
            if (still := heads.pinned_at - heads.moved_at) > self._limits.stalled_after_seconds:
                alerts.begin(
                    Kind.CHAIN_STALLED, f"The head has been block {number} for {still:.0f} s."
                )
            elif heads.has_moved:
                alerts.end(Kind.CHAIN_STALLED, f"The chain moves again, and is at block {number}.")

    def _review_store(self) -> None:
        if self._store.failure:
            self._alerts.begin(
                Kind.STATE_UNWRITABLE,
                f"The state database cannot be written: {self._store.failure}. "
                "The watch goes on from memory.",
            )
        else:
            self._alerts.end(Kind.STATE_UNWRITABLE, "The state database is written again.")

    def _review_endpoint(self, endpoint: Endpoint, now: float) -> None:
        alerts, name, label = self._alerts, endpoint.node.name, endpoint.node.label
        if now - endpoint.answered_at > self._silence_seconds:
            cause = endpoint.failure or f"{label}: no answer yet"
            alerts.begin(Kind.ENDPOINT_UNREACHABLE, f"{cause}.", subject=name)
            return  # while its poll hangs, it still has the height of its last answer
        if endpoint.height < 0:
            return
        alerts.end(Kind.ENDPOINT_UNREACHABLE, f"{label} answers again.", name)
        if self.lags(endpoint):
            message = f"{label} is at block {endpoint.height}, behind the other endpoints."
            alerts.begin(Kind.ENDPOINT_LAGGING, message, subject=name)
        elif endpoint.height >= endpoint.goal:
            alerts.end(Kind.ENDPOINT_LAGGING, f"{label} has caught up.", name)
        if endpoint.disagrees:
            message = (
                f"{label} and the other endpoints differ on a block or on a contract's state. "
                "It is now asked last."
            )
            alerts.begin(Kind.ENDPOINT_DISAGREES, message, subject=name)
        elif endpoint.disagrees is not None:
            alerts.end(Kind.ENDPOINT_DISAGREES, f"{label} agrees with the others again.", name)

    def _review_passes(self, watcher: Watcher) -> None:
        """The chain may answer for its head and not for the contract."""
        address, name = watcher.view.contract.address, watcher.name
        failure = watcher.passes.failure
        if failure and self._heads.pinned_at - watcher.reconciled_at > self._silence_seconds:
            message = f"The contract of {name} cannot be read: {failure}."
            self._alerts.begin(Kind.COULD_NOT_CHECK, message, About(name), address)
        elif watcher.view.is_whole and not failure:
            self._alerts.end(
                Kind.COULD_NOT_CHECK, f"The contract of {name} is read again.", address
            )

    def _review_rounds(self, watcher: Watcher, now: float) -> None:
        if not watcher.view.is_whole:
            return
        address, name = watcher.view.contract.address, watcher.name
        unjudged = {_detail(each): each for each in watcher.view.rounds if not each.judgement}
        alerted = self._alerts.details(Kind.COULD_NOT_CHECK, address) - {""}
        for detail in alerted - unjudged.keys():
            message = (
                f"Round {detail.split()[0]} of {name} now has a verdict, or is no longer live."
            )
            self._alerts.end(Kind.COULD_NOT_CHECK, message, address, detail)
        overdue = [
            each
            for each in unjudged.values()
            if each.standing is Standing.COULD_NOT_CHECK
            and now - each.failing_since >= self._limits.could_not_check_after_seconds
        ]
        for each in overdue[:_MOST_UNCHECKED_ALERTS]:
            self._alerts.begin(
                Kind.COULD_NOT_CHECK,
                f"Round {each.number} of {name} could not be checked: {each.failure}. "
                "Do not use it or any later round. It is being retried.",
                About(name, each.number),
                address,
                _detail(each),
            )


def _detail(live: Round) -> str:
    return f"{live.number} {to_hex(live.commitment)}"
