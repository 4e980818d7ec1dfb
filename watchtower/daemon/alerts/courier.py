"""Takes the outbox's letters to one receiver. A letter that fails holds back no other."""

import math
import time
from dataclasses import dataclass, field
from typing import Final, Protocol

import structlog

from watchtower.daemon.alerts.receivers import NotDelivered, Receiver
from watchtower.daemon.store.letters import Letter
from watchtower.support.waiting import Wakeup, backoff_seconds

log = structlog.get_logger(__name__)

REPEAT_AFTER_SECONDS: Final = (10, 120, 900, 3600)
"""The only retries to a receiver with several targets, some of which may have the alert."""


class Letters(Protocol):
    def owed_to(self, receiver: Receiver) -> list[Letter]: ...
    def discharge(self, letter: Letter, receiver: Receiver) -> None: ...
    async def flush(self) -> None: ...


@dataclass(slots=True)
class _Retry:
    failures: int = 0
    since: float = field(default_factory=time.monotonic)
    due: float = math.inf
    """Infinite for an end that was accepted ahead of its beginning, until that is through."""


class Courier:
    def __init__(self, receiver: Receiver, letters: Letters) -> None:
        self.receiver = receiver
        self._letters = letters
        self._retries: dict[Letter, _Retry] = {}
        self._wakeup = Wakeup()

    def wake(self) -> None:
        self._wakeup.wake()

    async def run(self) -> None:
        while True:
            await self._offer_new()
            for letter in self._to_retry():
                if letter in self._retries:
                    await self._offer(letter)
                    await self._offer_new()
            due = min((retry.due for retry in self._retries.values()), default=math.inf)
            await self._wakeup.pause(None if due == math.inf else due - time.monotonic())

    @property
    def _owed(self) -> list[Letter]:
        return self._letters.owed_to(self.receiver)

    async def _offer_new(self) -> None:
        while letter := next((each for each in self._owed if each not in self._retries), None):
            await self._letters.flush()
            if (beginning := self._beginning_of(letter)) and not self.receiver.fans_out:
                await self._offer(beginning)
            await self._offer(letter)

    def _to_retry(self) -> list[Letter]:
        """Where no repeat can come of it, all go together, so that an outage leaves their order."""
        waiting = {each: retry.due for each, retry in self._retries.items() if retry.due < math.inf}
        due = [each for each, at in waiting.items() if at <= time.monotonic()]
        chosen = waiting if due and not self.receiver.fans_out else due
        return sorted(chosen, key=lambda letter: letter.sequence)

    def _beginning_of(self, end: Letter) -> Letter | None:
        return next((each for each in self._retries if each.alert.id == end.alert.resolves), None)

    async def _offer(self, letter: Letter) -> None:
        try:
            await self.receiver.deliver(letter.alert)
        except NotDelivered as error:
            self._put_off(letter, str(error))
            return
        if self._beginning_of(letter):
            # It must be said again afterwards, or the beginning would open its incident for good.
            self._retries[letter] = _Retry()
        else:
            self._finish(letter)

    def _put_off(self, letter: Letter, cause: str) -> None:
        retry, now = self._retries.setdefault(letter, _Retry()), time.monotonic()
        retry.failures += 1
        facts = {"receiver": self.receiver.name, "id": letter.alert.id, "cause": cause}
        if retry.failures.bit_count() == 1:
            log.warning("alert_not_delivered", failures=retry.failures, **facts)
        if not self.receiver.fans_out:
            wait = backoff_seconds(retry.failures, first=0.5, longest=30)
            retry.due = now + max(wait, (now - retry.since) / 10)
        elif retry.failures <= len(REPEAT_AFTER_SECONDS):
            retry.due = now + REPEAT_AFTER_SECONDS[retry.failures - 1]
        else:
            log.error("alert_given_up", **facts)
            self._finish(letter)

    def _finish(self, letter: Letter) -> None:
        self._retries.pop(letter, None)
        self._letters.discharge(letter, self.receiver)
        for other, retry in self._retries.items():
            is_its_end = other.alert.resolves == letter.alert.id
            if is_its_end or (retry.due < math.inf and not self.receiver.fans_out):
                retry.due = 0
