"""The daemon's loops, and whether they still turn."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Final

import structlog

from watchtower.chain.rpc.errors import ChainError
from watchtower.support.waiting import Wakeup, backoff_seconds

log = structlog.get_logger(__name__)

_STEP_SECONDS: Final = 120
STUCK_SECONDS: Final = 200
"""More than the longest step and the longest pause together."""


class Pulse:
    """A loop that fails and tries again is alive. Only one that stops turning is not."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._beats: dict[str, float] = {}

    def beat(self, loop: str) -> None:
        self._beats[loop] = self._clock()

    def stuck_loops(self) -> list[str]:
        return [loop for loop, at in self._beats.items() if self._clock() - at > STUCK_SECONDS]


class Loop:
    """Repeats a step whenever it is woken, and at least every `pause_seconds`.

    The chain's failures are retried. Any other exception is a bug: it ends the process, which
    starts again from its stored state.
    """

    def __init__(
        self, name: str, step: Callable[[], Awaitable[None]], pause_seconds: float
    ) -> None:
        self.name = name
        self.failure: str | None = None
        self._step = step
        self._pause_seconds = pause_seconds
        self._wakeup = Wakeup()

    def wake(self) -> None:
        self._wakeup.wake()

    async def run(self, pulse: Pulse | None = None) -> None:
        """With no `pulse`, a step may take as long as it needs."""
        failures = 0
        while True:
            if pulse:
                pulse.beat(self.name)
            try:
                async with asyncio.timeout(_STEP_SECONDS if pulse else None):
                    await self._step()
            except (ChainError, TimeoutError) as error:
                cause = str(error) or f"it took over {_STEP_SECONDS} s"
                if self.failure is None:
                    log.warning("step_failed", loop=self.name, cause=cause)
                self.failure, failures = cause, failures + 1
                await asyncio.sleep(backoff_seconds(failures, first=0.1, longest=5))
            else:
                self.failure, failures = None, 0
                await self._wakeup.pause(self._pause_seconds)
