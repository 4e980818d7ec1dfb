"""Runs blocking work off the event loop."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Worker:
    """One thread that takes jobs in order.

    The interpreter waits at exit for a `ThreadPoolExecutor`, so one long check or one hung mail
    server would hold up a shutdown. It does not wait for this thread.
    """

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None]
        self._jobs = queue.SimpleQueue()
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    async def run(self, job: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        future: Future[_T] = Future()
        self._jobs.put((future, partial(job, *args, **kwargs)))
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        """End the thread once the jobs given so far are done."""
        self._jobs.put(None)

    def _serve(self) -> None:
        while entry := self._jobs.get():
            _settle(*entry)
            del entry  # or a large argument would live until the next job


def _settle(future: Future[_T], job: Callable[[], _T]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(job())
        except BaseException as error:  # noqa: BLE001 - the caller gets it
            future.set_exception(error)
