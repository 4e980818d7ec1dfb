"""Telling the user what a long wait is for.

Code that waits describes its wait, and whoever runs it decides where that goes: a command prints
it, the operator logs it, and the daemon, which has alerts for this, does not listen.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Final

_QUIET_SECONDS: Final = 3
_LOOK_AGAIN_SECONDS: Final = 1
_REPEAT_SECONDS: Final = 30

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def reporting_delays(report: Callable[[str], None]) -> Iterator[None]:
    """Pass on what the block's long waits are for. The same words are seldom repeated."""
    said_at: dict[str, float] = {}

    def listen(words: str) -> None:
        nonlocal said_at
        now = time.monotonic()
        said_at = {each: at for each, at in said_at.items() if now - at < _REPEAT_SECONDS}
        if words not in said_at:
            said_at[words] = now
            report(words)

    token = _listener.set(listen)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def waiting_for(
    describe: Callable[[], str | None], quiet_seconds: float = _QUIET_SECONDS
) -> Iterator[None]:
    """If the block takes long, `describe` completes the words "waiting for", or has nothing to say.

    It is called again and again, so its words should change only when there is news.
    """
    if (listen := _listener.get()) is None:
        yield
        return
    loop = asyncio.get_running_loop()
    timer: asyncio.TimerHandle

    def look() -> None:
        nonlocal timer
        timer = loop.call_later(_LOOK_AGAIN_SECONDS, look)
        if words := describe():
            listen(words)

    timer = loop.call_later(quiet_seconds, look)
    try:
        yield
    finally:
        timer.cancel()
