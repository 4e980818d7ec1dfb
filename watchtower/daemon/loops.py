"""The daemon's standing jobs, and whether its work still moves."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Hashable, Mapping
from typing import Any, Final

Job = Callable[[], Coroutine[Any, Any, None]]

STEP_SECONDS: Final = 120
"""The longest that a poll or a reading is given."""
STUCK_SECONDS: Final = 200
"""More than the longest step and the longest pause together."""


class Watchdog:
    """The record of when each piece of work last moved. One that fails and is retried is alive."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._beats: dict[Hashable, tuple[float, str]] = {}

    def beat(self, loop: Hashable, name: str | None = None) -> None:
        self._beats[loop] = self._clock(), name or str(loop)

    def forget(self, loop: Hashable) -> None:
        self._beats.pop(loop, None)

    def stuck_loops(self) -> list[str]:
        now = self._clock()
        return [name for at, name in self._beats.values() if now - at > STUCK_SECONDS]


class Supervisor:
    """The owner of the standing jobs. A reload changes some, and disturbs no other."""

    def __init__(self, tasks: asyncio.TaskGroup) -> None:
        self._tasks = tasks
        self._running: dict[Hashable, asyncio.Task[None]] = {}

    def keep(self, jobs: Mapping[Hashable, Job]) -> None:
        """Start those that are not running, and stop any that are not among them."""
        for key in self._running.keys() - jobs.keys():
            self._running.pop(key).cancel()
        for key, job in jobs.items():
            if key not in self._running:
                self._running[key] = self._tasks.create_task(job())
