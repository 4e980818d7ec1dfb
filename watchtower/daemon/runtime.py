"""The runtime: take an event, step the core, store the changes, and hand out the commands."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from typing import Any, Final

from watchtower.chain.sending.messages import Now
from watchtower.daemon.core import commands, health, snapshot
from watchtower.daemon.core.events import Event
from watchtower.daemon.core.snapshot import CeremonySnapshot, RoundSnapshot, Snapshot
from watchtower.daemon.core.state import State
from watchtower.daemon.core.step import step
from watchtower.daemon.loops import Watchdog

_MUST_RETURN: Final = {
    commands.Poll: "a poll",
    commands.ReadState: "a reading",
    commands.AdvanceAccount: "the wallet",
}
"""Each of these has a time limit, so one that outlasts it shows that the process is unwell."""


class Runtime:
    """The owner of the core's state.

    A step and its `effects` run with no `await` between them, so its changes and the alerts that
    they cause reach the disk together. Each of the `drivers` runs as a task, and delays no other.
    A driver reports the chain's failures. Any other exception is a bug: it ends the process, which
    starts again from what it stored.
    """

    def __init__(self, state: State) -> None:
        self.effects: dict[type, Callable[[Any], None]] = {}
        self.drivers: dict[type, Callable[[Any], Awaitable[Event | None]]] = {}
        self.watchdog = Watchdog()
        self._state = state
        self._waiting: asyncio.Queue[commands.Command] = asyncio.Queue()

    def handle(self, event: Event) -> None:
        for command in step(self._state, event, now()):
            if effect := self.effects.get(type(command)):
                effect(command)
            else:
                self._waiting.put_nowait(command)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while command := await self._waiting.get():
                tasks.create_task(self._carry_out(command))

    def snapshot(self) -> Snapshot:
        return snapshot.snapshot(self._present)

    def why_unready(self) -> list[str]:
        return health.unready_because(self._present)

    def ceremony(self, name: str) -> CeremonySnapshot | None:
        named = (each for each in self._state.ceremonies.values() if each.settings.name == name)
        return next((snapshot.describe_ceremony(self._present, each) for each in named), None)

    def rounds(
        self, ceremony: CeremonySnapshot, numbers: Iterable[int]
    ) -> list[tuple[RoundSnapshot, str | None]]:
        return snapshot.rounds(
            self._state, self._state.ceremonies[ceremony.settings.address], numbers
        )

    @property
    def _present(self) -> State:
        return replace(self._state, clock=now())

    async def _carry_out(self, command: commands.Command) -> None:
        if work := _MUST_RETURN.get(type(command)):
            self.watchdog.beat(id(command), work)
        event = await self.drivers[type(command)](command)
        self.watchdog.forget(id(command))
        if event:
            self.handle(event)


def now() -> Now:
    return Now(time.monotonic(), time.time())
