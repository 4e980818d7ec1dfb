"""Backoff, wake-ups and bounded concurrency."""

import asyncio
import contextlib
import random
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from typing import Any, TypeVar

_T = TypeVar("_T")
_R = TypeVar("_R")


def backoff_seconds(failures: int, first: float, longest: float) -> float:
    """A doubling wait with jitter, so that watchtowers that failed together retry apart."""
    ceiling = min(longest, first * 2.0 ** min(failures - 1, 32))
    return random.uniform(ceiling / 2, ceiling)  # noqa: S311 - no secret


class Wakeup:
    """Cuts one loop's next pause short. Any number of calls count as one."""

    def __init__(self) -> None:
        self._event = asyncio.Event()

    def wake(self) -> None:
        self._event.set()

    async def pause(self, seconds: float | None) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._event.wait()
        self._event.clear()


@contextlib.asynccontextmanager
async def beside(job: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run a job while the block runs. A failure of either ends both, and is raised as itself."""
    try:
        async with asyncio.TaskGroup() as group:
            task = group.create_task(job)
            yield
            task.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None


async def map_concurrently(
    job: Callable[[_T], Awaitable[_R]], items: Iterable[_T], at_once: int
) -> list[_R]:
    """The results in order. The first failure cancels the rest, and is raised as itself."""
    pending = enumerate(items)
    results: dict[int, _R] = {}

    async def work() -> None:
        for position, item in pending:
            results[position] = await job(item)

    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(at_once):
                group.create_task(work())
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    return [results[position] for position in range(len(results))]
