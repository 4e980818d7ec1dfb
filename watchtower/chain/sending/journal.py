"""Storing submissions, so that a restart knows what was signed."""

import asyncio
from typing import Final, Protocol

import structlog

from watchtower.chain.sending.messages import Change
from watchtower.chain.sending.submissions import Submission
from watchtower.errors import WatchtowerError

log = structlog.get_logger(__name__)

_PATIENCE_SECONDS: Final = 1


class Journal(Protocol):
    """Where submissions outlive the process, under their `key`."""

    async def save(self, submission: Submission) -> None:
        """Called after each change, and awaited for a moment before an attempt is broadcast."""

    async def forget(self, submission: Submission) -> None: ...


class JournalWriter:
    """Writes changes to a journal in order. A disk that fails or hangs holds nothing back."""

    def __init__(self, journal: Journal | None) -> None:
        self._journal = journal
        self._queue: dict[tuple[bytes, float], Change] = {}
        """The last change of each submission that has yet to be written."""
        self._task: asyncio.Task[None] | None = None
        self._given_up_on: asyncio.Task[None] | None = None

    def add(self, change: Change) -> None:
        if self._journal:
            self._queue[change.submission.key, change.submission.created_at] = change
            if self._task is None or self._task.done():
                self._task = asyncio.create_task(self._write(self._journal))

    async def flush(self) -> None:
        """Wait a moment for the writes, unless the disk has already outlasted one."""
        if (task := self._task) and task is not self._given_up_on:
            _, waiting = await asyncio.wait([task], timeout=_PATIENCE_SECONDS)
            if waiting:
                self._given_up_on = task

    async def _write(self, journal: Journal) -> None:
        while self._queue:
            change = self._queue.pop(next(iter(self._queue)))
            try:
                await (journal.forget if change.forgotten else journal.save)(change.submission)
            except (OSError, WatchtowerError) as error:
                log.error("transaction_not_stored", nonce=change.submission.nonce, cause=str(error))
