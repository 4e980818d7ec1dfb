"""The daemon's loops, and whether they still run."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine, Hashable, Mapping
from typing import Any, Final

import structlog

from watchtower.chain.rpc.errors import ChainError
from watchtower.support.waiting import Wakeup, backoff_seconds

log = structlog.get_logger(__name__)

Job = Callable[[], Coroutine[Any, Any, None]]

_STEP_SECONDS: Final = 120
STUCK_SECONDS: Final = 200
"""More than the longest step and the longest pause together."""


class Watchdog:
    """A loop that fails and tries again is alive. Only one that no longer comes round is not."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._beats: dict[Hashable, float] = {}

    def beat(self, loop: Hashable) -> None:
        self._beats[loop] = self._clock()

    def forget(self, loop: Hashable) -> None:
        self._beats.pop(loop, None)

    def stuck_loops(self) -> list[str]:
        now = self._clock()
        return [str(loop) for loop, at in self._beats.items() if now - at > STUCK_SECONDS]


class Loop:
    """Repeats a step whenever it is woken, and at least as often as `pause_seconds` says.

    The chain's failures are retried. Any other exception is a bug: it ends the process, which
    starts again from its stored state.
    """

    def __init__(
        self,
        name: Callable[[], str],
        step: Callable[[], Awaitable[None]],
        pause_seconds: Callable[[], float],
    ) -> None:
        self.failure: str | None = None
        self._name = name
        self._step = step
        self._pause_seconds = pause_seconds
        self._wakeup = Wakeup()

    def __str__(self) -> str:
        return self._name()

    def wake(self) -> None:
        self._wakeup.wake()

    async def run(self, watchdog: Watchdog | None = None) -> None:
        """With no `watchdog`, a step may take as long as it needs."""
        failures = 0
        try:
            while True:
                if watchdog:
                    watchdog.beat(self)
                if await self._try_step(_STEP_SECONDS if watchdog else None):
                    failures = 0
                    await self._wakeup.pause(self._pause_seconds())
                else:
                    failures += 1
                    await asyncio.sleep(backoff_seconds(failures, first=0.1, longest=5))
        finally:
            if watchdog:
                watchdog.forget(self)

    async def _try_step(self, limit_seconds: float | None) -> bool:
        try:
            async with asyncio.timeout(limit_seconds):
                await self._step()
        except (ChainError, TimeoutError) as error:
            cause = str(error) or f"it took over {limit_seconds} s"
            if self.failure is None:
                log.warning("step_failed", loop=str(self), cause=cause)
            self.failure = cause
        else:
            self.failure = None
        return self.failure is None


class Supervisor:
    """The running jobs. A reload changes which there are, and leaves the others undisturbed."""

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
