"""The notify protocol of systemd: readiness, a status line, and the watchdog."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable
from typing import Final

from watchtower.daemon.loops import Watchdog

_STATUS_SECONDS: Final = 5


def notify(message: str) -> None:
    """Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        abstract = address.startswith("@")
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(message.encode(), f"\0{address[1:]}" if abstract else address)


async def report(watchdog: Watchdog, summary: Callable[[], str]) -> None:
    """The watchdog is fed as long as no task hangs. An outage is not a hang."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    watchdog_seconds = int(microseconds) / 1e6 if microseconds.isdecimal() and ours else 0
    notify("READY=1")
    try:
        while True:
            await asyncio.sleep(min(_STATUS_SECONDS, watchdog_seconds / 3 or _STATUS_SECONDS))
            notify(f"STATUS={summary()}")
            if watchdog_seconds and not watchdog.stuck_loops():
                notify("WATCHDOG=1")
    finally:
        notify("STOPPING=1")
