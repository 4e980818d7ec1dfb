"""Keeps each alert until every receiver has it. No receiver waits for another."""

import asyncio
import itertools
from collections.abc import Sequence

from watchtower.daemon.alerts.courier import Courier
from watchtower.daemon.alerts.receivers import Receiver
from watchtower.daemon.store.letters import Alert, Letter
from watchtower.daemon.store.write_behind import Store
from watchtower.support.waiting import Wakeup


class Outbox:
    def __init__(self, store: Store, receivers: Sequence[Receiver], saved: list[Letter]) -> None:
        self._store = store
        self._letters = saved
        self._sequence = itertools.count(saved[-1].sequence + 1 if saved else 1)
        self._couriers: dict[str, Courier] = {}
        self._replaced = Wakeup()
        self.replace(receivers)

    @property
    def receivers(self) -> list[Receiver]:
        return [courier.receiver for courier in self._couriers.values()]

    def replace(self, receivers: Sequence[Receiver]) -> None:
        """A receiver that stays goes on where it was. A new one gets all that is still kept."""
        former, self._couriers = self._couriers, {}
        for receiver in receivers:
            courier = former.get(receiver.digest) or Courier(receiver, self)
            courier.receiver = receiver
            self._couriers[receiver.digest] = courier
        if receivers:
            for letter in list(self._letters):
                self._file(letter)  # the one receiver that it waited for may be gone
        self._replaced.wake()

    def post(self, alert: Alert) -> None:
        if self._couriers:
            self._letters.append(letter := Letter(next(self._sequence), alert))
            self._store.put(letter)
            for courier in self._couriers.values():
                courier.wake()

    def owed_to(self, receiver: Receiver) -> list[Letter]:
        return [letter for letter in self._letters if receiver.digest not in letter.delivered_to]

    def discharge(self, letter: Letter, receiver: Receiver) -> None:
        letter.delivered_to.append(receiver.digest)
        self._file(letter)

    async def flush(self) -> None:
        await self._store.flush()

    async def run(self) -> None:
        running: dict[Courier, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                wanted = set(self._couriers.values())
                for courier in running.keys() - wanted:
                    running.pop(courier).cancel()
                for courier in wanted - running.keys():
                    running[courier] = tasks.create_task(courier.run())
                await self._replaced.pause(None)

    def _file(self, letter: Letter) -> None:
        if letter not in self._letters:
            return
        if self._couriers.keys() - letter.delivered_to:
            self._store.put(letter)
        else:
            self._letters.remove(letter)
            self._store.delete(letter)
