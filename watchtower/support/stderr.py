"""A service's standard error, which never makes the service wait."""

import contextlib
import io
import logging
import os
import select
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Final

_MOST_BYTES: Final = 2**22
_DRAIN_SECONDS: Final = 1
_SYSLOG_PRIORITIES: Final = {
    logging.CRITICAL: 2,
    logging.ERROR: 3,
    logging.WARNING: 4,
    logging.INFO: 6,
}
_SYSLOG_DEBUG: Final = 7


class QueuedStream(io.TextIOBase):
    """A text stream whose lines a thread of its own writes to a file descriptor.

    A pipe that nobody reads, a paused terminal and a disk that hangs all block a write. Lines then
    wait in a bounded queue. Those that do not fit, or that the descriptor refuses, are counted,
    and `on_gap` hears how many once writing has caught up.
    """

    encoding = "utf-8"

    def __init__(self, descriptor: int, on_gap: Callable[[int], object]) -> None:
        self.dropped_lines = 0
        self._descriptor = descriptor
        self._on_gap = on_gap
        self._is_journal = is_journal(descriptor)
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._changed = threading.Condition()
        threading.Thread(target=self._serve, name="log", daemon=True).start()

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def fileno(self) -> int:
        return self._descriptor

    def write(self, text: str) -> int:
        # What bypasses the log, and so has no priority yet, is a traceback or a fatal error.
        bare = self._is_journal and not text.startswith("<")
        lines = with_priority(text, logging.ERROR) if bare else text
        data = lines.encode(errors="backslashreplace")
        with self._changed:
            if self._queued_bytes + len(data) > _MOST_BYTES:
                self.dropped_lines += data.count(b"\n")
            elif data:
                self._queue.append(data)
                self._queued_bytes += len(data)
                self._changed.notify_all()
        return len(text)

    def drain(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._queue, seconds)

    def _serve(self) -> None:
        reported = 0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue)
                data = self._queue[0]
            lost = self._write_out(data)
            with self._changed:
                self._queued_bytes -= len(self._queue.popleft())
                self.dropped_lines += lost.count(b"\n")
                gap = 0 if lost or self._queue else self.dropped_lines - reported
                self._changed.notify_all()
            if gap:
                reported += gap
                self._on_gap(gap)

    def _write_out(self, data: bytes) -> bytes:
        """Gives what could not be written."""
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except OSError:
                break
        return data


@contextlib.contextmanager
def queued_stderr(on_gap: Callable[[int], object]) -> Iterator[None]:
    """Queue all that is written to `sys.stderr` while the block runs."""
    before, stream = sys.stderr, QueuedStream(sys.stderr.fileno(), on_gap)
    sys.stderr = stream
    try:
        yield
    finally:
        stream.drain(_DRAIN_SECONDS)
        sys.stderr = before


def is_journal(descriptor: int) -> bool:
    """Children inherit systemd's variable, even where their output has been sent elsewhere."""
    try:
        found = os.fstat(descriptor)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"


def with_priority(text: str, level: int) -> str:
    """Give each line the prefix from which the journal takes its priority."""
    priority = next((p for least, p in _SYSLOG_PRIORITIES.items() if level >= least), _SYSLOG_DEBUG)
    return "\n".join(line and f"<{priority}>{line}" for line in text.split("\n"))
