"""Threads for calls that can hang, such as name look-ups and anything that touches a disk.

asyncio's default pool, which `asyncio.to_thread` uses, is for computation only. It has a few
threads, and proofs need them, so a call that may never return must not take one.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from watchtower.support.worker import Worker

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Hung(TimeoutError):
    """A call has not returned in time. It goes on, since a thread cannot be stopped."""


async def in_own_thread(job: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
    """If the job hangs, it delays no other, and no shutdown."""
    with contextlib.closing(Worker("blocking call")) as worker:
        return await worker.run(job, *args, **kwargs)


class WatchedWorker:
    """A queue for the calls on one thing that can hang, such as a disk, which notices a hang.

    Calls run one at a time, so a hang costs one thread however often callers retry. There is no
    thread between calls, and nothing to close.
    """

    def __init__(self, patience_seconds: float) -> None:
        self._patience_seconds = patience_seconds
        self._turn = asyncio.Lock()
        self._began_at: float | None = None

    @property
    def busy_seconds(self) -> float:
        """How long the current call has taken so far."""
        return 0 if self._began_at is None else time.monotonic() - self._began_at

    @property
    def patience_left_seconds(self) -> float:
        return max(0, self._patience_seconds - self.busy_seconds)

    @property
    def hung(self) -> bool:
        return not self.patience_left_seconds

    async def run(self, job: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """Raises Hung as soon as this call, or one ahead of it, has outlasted the patience."""
        call = asyncio.create_task(self.run_to_end(job, *args, **kwargs))
        try:
            while not (call.done() or self.hung):
                await asyncio.wait([call], timeout=self.patience_left_seconds)
            if call.done():
                return call.result()
            raise Hung(f"no answer in {self._patience_seconds:g} s")
        finally:
            call.cancel()

    async def run_to_end(self, job: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """Wait however long it takes. A call that has begun keeps its turn even if cancelled."""
        await self._turn.acquire()
        self._began_at = time.monotonic()
        call = asyncio.create_task(in_own_thread(job, *args, **kwargs))
        call.add_done_callback(self._end_turn)
        return await asyncio.shield(call)

    def _end_turn(self, _call: object) -> None:
        self._began_at = None
        self._turn.release()
