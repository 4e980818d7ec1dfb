"""Keeps each alert until every receiver has it. No receiver waits for another."""

import asyncio
import itertools
from collections.abc import Sequence

from watchtower.daemon.alerts.delivery import Delivery
from watchtower.daemon.alerts.receivers import Receiver
from watchtower.daemon.store.alerts import Alert, OutboxEntry
from watchtower.daemon.store.write_behind import Store
from watchtower.support.waiting import Wakeup


class Outbox:
    """The stored queue of alerts that some receiver has yet to accept."""

    def __init__(
        self, store: Store, receivers: Sequence[Receiver], saved: list[OutboxEntry]
    ) -> None:
        self._store = store
        self._entries = saved
        self._sequence = itertools.count(saved[-1].sequence + 1 if saved else 1)
        self._deliveries: dict[str, Delivery] = {}
        self._replaced = Wakeup()
        self.replace(receivers)

    @property
    def receivers(self) -> list[Receiver]:
        return [delivery.receiver for delivery in self._deliveries.values()]

    def replace(self, receivers: Sequence[Receiver]) -> None:
        """A receiver that stays goes on where it was. A new one gets all that is still kept."""
        former, self._deliveries = self._deliveries, {}
        for receiver in receivers:
            delivery = former.get(receiver.digest) or Delivery(receiver, self)
            delivery.receiver = receiver
            self._deliveries[receiver.digest] = delivery
        if receivers:
            for entry in list(self._entries):
                self._file(entry)  # the one receiver that it waited for may be gone
        self._replaced.wake()

    def post(self, alert: Alert) -> None:
        if self._deliveries:
            self._entries.append(entry := OutboxEntry(next(self._sequence), alert))
            self._store.put(entry)
            for delivery in self._deliveries.values():
                delivery.wake()

    def owed_to(self, receiver: Receiver) -> list[OutboxEntry]:
        return [entry for entry in self._entries if receiver.digest not in entry.delivered_to]

    def discharge(self, entry: OutboxEntry, receiver: Receiver) -> None:
        entry.delivered_to.append(receiver.digest)
        self._file(entry)

    async def flush(self) -> None:
        await self._store.flush()

    async def run(self) -> None:
        running: dict[Delivery, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                wanted = set(self._deliveries.values())
                for delivery in running.keys() - wanted:
                    running.pop(delivery).cancel()
                for delivery in wanted - running.keys():
                    running[delivery] = tasks.create_task(delivery.run())
                await self._replaced.pause(None)

    def _file(self, entry: OutboxEntry) -> None:
        if entry not in self._entries:
            return
        if self._deliveries.keys() - entry.delivered_to:
            self._store.put(entry)
        else:
            self._entries.remove(entry)
            self._store.delete(entry)
