"""Takes the outbox's alerts to one receiver. An alert that fails holds back no other."""

import math
import time
from dataclasses import dataclass, field
from typing import Final, Protocol

import structlog

from watchtower.daemon.alerts.receivers import NotDelivered, Receiver
from watchtower.daemon.store.alerts import OutboxEntry
from watchtower.support.waiting import Wakeup, backoff_seconds

log = structlog.get_logger(__name__)

REPEAT_AFTER_SECONDS: Final = (10, 120, 900, 3600)
"""The only retries to a receiver with several targets, some of which may have the alert."""


class Entries(Protocol):
    """What a delivery needs of the outbox."""

    def owed_to(self, receiver: Receiver) -> list[OutboxEntry]: ...
    def discharge(self, entry: OutboxEntry, receiver: Receiver) -> None: ...
    async def flush(self) -> None: ...


@dataclass(slots=True)
class _Retry:
    """When an alert is to be offered again."""

    failures: int = 0
    since: float = field(default_factory=time.monotonic)
    due: float = math.inf
    """Infinite for an end that was accepted ahead of its beginning, until that is through."""


class Delivery:
    """The task that offers one receiver its alerts, and retries those that it refuses."""

    def __init__(self, receiver: Receiver, entries: Entries) -> None:
        self.receiver = receiver
        self._entries = entries
        self._retries: dict[OutboxEntry, _Retry] = {}
        self._wakeup = Wakeup()

    def wake(self) -> None:
        self._wakeup.wake()

    async def run(self) -> None:
        while True:
            await self._offer_new()
            for entry in self._to_retry():
                if entry in self._retries:
                    await self._offer(entry)
                    await self._offer_new()
            due = min((retry.due for retry in self._retries.values()), default=math.inf)
            await self._wakeup.pause(None if due == math.inf else due - time.monotonic())

    @property
    def _owed(self) -> list[OutboxEntry]:
        return self._entries.owed_to(self.receiver)

    async def _offer_new(self) -> None:
        while entry := next((each for each in self._owed if each not in self._retries), None):
            await self._entries.flush()
            if (beginning := self._beginning_of(entry)) and not self.receiver.fans_out:
                await self._offer(beginning)
            await self._offer(entry)

    def _to_retry(self) -> list[OutboxEntry]:
        """Where no repeat can come of it, all go together, so that an outage leaves their order."""
        waiting = {each: retry.due for each, retry in self._retries.items() if retry.due < math.inf}
        due = [each for each, at in waiting.items() if at <= time.monotonic()]
        chosen = waiting if due and not self.receiver.fans_out else due
        return sorted(chosen, key=lambda entry: entry.sequence)

    def _beginning_of(self, end: OutboxEntry) -> OutboxEntry | None:
        return next((each for each in self._retries if each.alert.id == end.alert.resolves), None)

    async def _offer(self, entry: OutboxEntry) -> None:
        try:
            await self.receiver.deliver(entry.alert)
        except NotDelivered as error:
            self._put_off(entry, str(error))
            return
        if self._beginning_of(entry):
            # It must be said again afterwards, or the beginning would open its incident for good.
            self._retries[entry] = _Retry()
        else:
            self._finish(entry)

    def _put_off(self, entry: OutboxEntry, cause: str) -> None:
        retry, now = self._retries.setdefault(entry, _Retry()), time.monotonic()
        retry.failures += 1
        facts = {"receiver": self.receiver.name, "id": entry.alert.id, "cause": cause}
        if retry.failures.bit_count() == 1:
            log.warning("alert_not_delivered", failures=retry.failures, **facts)
        if not self.receiver.fans_out:
            wait = backoff_seconds(retry.failures, first=0.5, longest=30)
            retry.due = now + max(wait, (now - retry.since) / 10)
        elif retry.failures <= len(REPEAT_AFTER_SECONDS):
            retry.due = now + REPEAT_AFTER_SECONDS[retry.failures - 1]
        else:
            log.error("alert_given_up", **facts)
            self._finish(entry)

    def _finish(self, entry: OutboxEntry) -> None:
        self._retries.pop(entry, None)
        self._entries.discharge(entry, self.receiver)
        for other, retry in self._retries.items():
            is_its_end = other.alert.resolves == entry.alert.id
            if is_its_end or (retry.due < math.inf and not self.receiver.fans_out):
                retry.due = 0
