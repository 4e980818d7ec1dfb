"""Delivers each alert to each receiver at least once, with no receiver waiting for another."""

import asyncio
import itertools
from collections.abc import Sequence

import structlog

from watchtower.daemon.alerts.receivers import NotDelivered, Receiver
from watchtower.daemon.store.letters import Alert, Letter
from watchtower.daemon.store.write_behind import Store
from watchtower.support.waiting import Wakeup, backoff_seconds

log = structlog.get_logger(__name__)


class Outbox:
    def __init__(self, store: Store, receivers: Sequence[Receiver], saved: list[Letter]) -> None:
        self.receivers = receivers
        self._store = store
        self._letters = saved
        self._sequence = itertools.count(saved[-1].sequence + 1 if saved else 1)
        self._wakeups = {receiver.name: Wakeup() for receiver in receivers}
        if receivers:
            for letter in list(saved):
                self._file(letter)  # the one receiver that it waited for may be gone

    def post(self, alert: Alert) -> None:
        if self.receivers:
            self._letters.append(letter := Letter(next(self._sequence), alert))
            self._store.put(letter)
            for wakeup in self._wakeups.values():
                wakeup.wake()

    def owed_to(self, receiver: Receiver) -> list[Letter]:
        return [letter for letter in self._letters if receiver.digest not in letter.delivered_to]

    async def serve(self, receiver: Receiver) -> None:
        failures = 0
        while True:
            owed = self.owed_to(receiver)
            if not owed:
                await self._wakeups[receiver.name].pause(None)
                continue
            await self._store.flush()
            if await self._deliver_all(receiver, owed):
                failures = 0
                continue
            failures += 1
            await asyncio.sleep(backoff_seconds(failures, first=0.5, longest=30))

    async def _deliver_all(self, receiver: Receiver, owed: list[Letter]) -> bool:
        """In order, except that one alert which a receiver refuses does not hold back the rest."""
        delivered_all = True
        for letter in owed:
            try:
                await receiver.deliver(letter.alert)
            except NotDelivered as error:
                log.warning(
                    "alert_not_delivered",
                    receiver=receiver.name,
                    id=letter.alert.id,
                    cause=str(error),
                )
                if not error.content_refused:
                    return False
                delivered_all = False
            else:
                letter.delivered_to.append(receiver.digest)
                self._file(letter)
        return delivered_all

    def _file(self, letter: Letter) -> None:
        if any(each.digest not in letter.delivered_to for each in self.receivers):
            self._store.put(letter)
        elif letter in self._letters:
            self._letters.remove(letter)
            self._store.delete(letter)
