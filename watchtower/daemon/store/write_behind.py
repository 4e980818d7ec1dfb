"""The daemon's memory across restarts.

The daemon works from records in memory, and this writes them behind it. Changes made with no
`await` between them reach the disk together. If the disk refuses or hangs, they wait for it and the
daemon goes on: no disk may hold back a proof or an alert.
"""

import asyncio
import contextlib
import sqlite3
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import Any, Final

import structlog

from watchtower.chain.sending.submissions import Submission
from watchtower.daemon.store.lock import StateLock, lock_path
from watchtower.daemon.store.records import Record
from watchtower.daemon.store.saved import Saved
from watchtower.daemon.store.schema import TABLES
from watchtower.daemon.store.sqlite import (
    Database,
    StateError,
    Statement,
    Unreadable,
    why_read_only,
)
from watchtower.protocol.string import Shape, String
from watchtower.support.threads import Hung, WatchedWorker
from watchtower.support.waiting import Wakeup

__all__ = ["Saved", "Store", "lock_path", "open_store"]

log = structlog.get_logger(__name__)

_PATIENCE_SECONDS: Final = 2
"""The longest that a caller waits for the disk."""
_HUNG_SECONDS: Final = 10
"""After this long, a slow disk is reported as a failing one."""
_SLOWEST_READ_BYTES_A_SECOND: Final = 2**21
_GATHER_SECONDS: Final = 0.05
_RETRY_SECONDS: Final = 2
_MOST_WAITING_BYTES: Final = 2**28
_STRING_KEY: Final = "(address, commitment) = (?, ?)"
_NO_ANSWER: Final = "its disk does not answer"
_NEEDS_RESTART: Final = "it could not be read at the start, and now can, so restart the daemon"

_StringKey = tuple[str, bytes]


class Store:
    """The state database as the daemon uses it: changes are staged at once, and written later."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = StateLock(path)
        self._database = Database(path)
        self._disk = WatchedWorker(_PATIENCE_SECONDS)
        self._refusal: str | None = None
        self._unread = True
        """Until the file has been read, or found empty, no record may be written over its own."""
        self._read_late = False
        self._read_seconds: float = _HUNG_SECONDS
        self._strings: defaultdict[str, set[bytes]] = defaultdict(set)
        self._staged: dict[tuple[type[Record], tuple[Any, ...]], tuple[Record, bool]] = {}
        self._staged_strings: dict[_StringKey, String] = {}
        self._staged_deletions: set[_StringKey] = set()
        self._writing = asyncio.Lock()
        self._next_write: asyncio.Task[None] | None = None
        self._writes: set[asyncio.Task[None]] = set()
        self._wakeup = Wakeup()

    @property
    def failure(self) -> str | None:
        """Why changes do not reach the disk, until they do again."""
        return _NO_ANSWER if self._disk.busy_seconds >= _HUNG_SECONDS else self._refusal

    async def open(self) -> Saved:
        """Lock the file and read it. If the disk does not give it, start with nothing."""
        try:
            async with asyncio.timeout(_HUNG_SECONDS):
                self._refusal, size = await self._disk.run_to_end(self._inspect)
            self._read_seconds += size / _SLOWEST_READ_BYTES_A_SECOND
            async with asyncio.timeout(self._read_seconds):
                saved = await self._disk.run_to_end(Saved.read, self._path)
        except (Unreadable, TimeoutError) as error:
            self._refusal = str(error) or _NO_ANSWER
            log.error("state_not_read", cause=self._refusal)
            return Saved({}, set())
        self._unread = False
        self._note_strings(saved.strings)
        return saved

    def put(self, record: Record) -> None:
        self._stage(record, keep=True)

    def delete(self, record: Record) -> None:
        self._stage(record, keep=False)

    async def flush(self) -> None:
        """Return once all that is staged is on disk, or the disk has refused or is too slow."""
        if self._has_changes and not self._disk.hung:
            write = self._write_soon()
            await asyncio.wait([write], timeout=self._disk.patience_left_seconds)
            if write.done():
                write.result()

    async def read_again(self) -> Saved:
        """What is stored now, for a ceremony that a reload brings back."""
        await self.flush()
        if self._unread:
            return Saved({}, set()).after(self._staged)
        try:
            if self._disk.hung:
                raise Unreadable(self._path, _NO_ANSWER)
            unwritten = dict(self._staged)
            # Checking the whole file takes a while, and the journal must not queue behind that.
            saved = await WatchedWorker(self._read_seconds).run(Saved.read, self._path)
        except Hung:
            raise Unreadable(self._path, _NO_ANSWER) from None
        return saved.after(unwritten | self._staged)

    async def run(self) -> None:
        while True:
            if self._has_changes or self._refusal:
                await asyncio.shield(self._write_soon())
            await self._wakeup.pause(_RETRY_SECONDS if self._refusal else None)
            await asyncio.sleep(_GATHER_SECONDS)

    async def save(self, submission: Submission) -> None:
        """The sender's journal."""
        self.put(submission)
        await self.flush()

    async def forget(self, submission: Submission) -> None:
        self.delete(submission)

    def has_string(self, address: str, commitment: bytes) -> bool:
        """Whether it is on disk, or in memory and waiting for the disk."""
        return commitment in self._strings[address]

    def strings_of(self, address: str) -> frozenset[bytes]:
        return frozenset(self._strings[address])

    async def save_string(self, address: str, commitment: bytes, string: String) -> None:
        """It waits in memory until it is written, since it may be the only copy.

        When too many wait, the newest is given up: its blobs will be the last to expire.
        """
        key = address, commitment
        if not self._has_room_for(string):
            await self.flush()
        if key not in self._staged_strings and not self._has_room_for(string):
            log.error("string_not_kept", address=address, commitment=f"0x{commitment.hex()}")
            return
        self._staged_deletions.discard(key)
        self._staged_strings[key] = string
        self._note_strings([key])
        self._wakeup.wake()
        await self.flush()

    async def load_string(self, address: str, commitment: bytes, shape: Shape) -> String | None:
        """None may also mean that the disk does not give it now."""
        if not self.has_string(address, commitment):
            return None
        if (waiting := self._staged_strings.get((address, commitment))) is not None:
            return waiting
        query = (f"SELECT g1, g2 FROM strings WHERE {_STRING_KEY}", (address, commitment.hex()))  # noqa: S608
        with contextlib.suppress(sqlite3.Error, OSError, ValueError):
            if row := await self._disk.run(self._database.read_row, query):
                return String(row[0], row[1], shape.curve)
        return None

    async def delete_strings(self, address: str, commitments: Iterable[bytes]) -> None:
        """They are gone at once for every caller, and leave the disk with the next write."""
        for commitment in self._strings[address].intersection(commitments):
            self._strings[address].remove(commitment)
            self._staged_strings.pop((address, commitment), None)
            self._staged_deletions.add((address, commitment))
            self._wakeup.wake()

    async def close(self) -> None:
        try:
            await self._write_the_rest()
        finally:
            self._lock.release()

    async def _write_the_rest(self) -> None:
        await self.flush()
        for write in self._writes:
            write.cancel()
        if self._staged or self._staged_strings:
            counts = {"records": len(self._staged), "strings": len(self._staged_strings)}
            log.error("state_lost", cause=self.failure or _NO_ANSWER, **counts)
        with contextlib.suppress(Hung):
            await self._disk.run(self._database.close)

    @property
    def _has_changes(self) -> bool:
        return bool(self._staged or self._staged_strings or self._staged_deletions)

    def _has_room_for(self, string: String) -> bool:
        strings = (string, *self._staged_strings.values())
        return sum(len(each.g1) + len(each.g2) for each in strings) <= _MOST_WAITING_BYTES

    def _note_strings(self, keys: Iterable[_StringKey]) -> None:
        for address, commitment in keys:
            self._strings[address].add(commitment)

    def _stage(self, record: Record, keep: bool) -> None:
        self._staged[type(record), TABLES[type(record)].key(record)] = (record, keep)
        self._wakeup.wake()

    def _write_soon(self) -> asyncio.Task[None]:
        """The write that will take all that is staged now. It outlives those who wait for it."""
        if not self._next_write:
            self._next_write = asyncio.create_task(self._write_staged())
            self._writes.add(self._next_write)
            self._next_write.add_done_callback(self._writes.discard)
        return self._next_write

    async def _write_staged(self) -> None:
        """A change stays staged until it is on disk."""
        async with self._writing:
            self._next_write = None
            try:
                if self._unread and not self._read_late:
                    await self._read_after_all()
                if not self._unread:
                    await self._write_records()
                await self._write_strings()
            except (sqlite3.Error, OSError, StateError) as error:
                cause = getattr(error, "strerror", None) or str(error)
                if self._refusal is None:
                    log.error("state_not_written", cause=cause)
                self._refusal = cause
            else:
                self._refusal = _NEEDS_RESTART if self._unread else None

    async def _read_after_all(self) -> None:
        """This run began with nothing, so its records would not fit with any that the file has.

        Strings are named by their content, and fit with anything.
        """
        await self._disk.run_to_end(self._lock.acquire)
        saved = await self._disk.run_to_end(Saved.read, self._path)
        self._note_strings(saved.strings)
        self._unread, self._read_late = any(saved.records.values()), True

    async def _write_records(self) -> None:
        batch, deletions = dict(self._staged), set(self._staged_deletions)
        delete_string = f"DELETE FROM strings WHERE {_STRING_KEY}"  # noqa: S608
        statements: list[Statement] = [
            TABLES[kind].upsert(record) if keep else TABLES[kind].delete(record)
            for (kind, _), (record, keep) in batch.items()
        ]
        statements += [(delete_string, (address, each.hex())) for address, each in deletions]
        await self._disk.run_to_end(self._write, statements)
        self._staged = {k: each for k, each in self._staged.items() if batch.get(k) is not each}
        self._staged_deletions -= deletions

    async def _write_strings(self) -> None:
        """Each on its own and after the records, which a nearly full disk may still take."""
        for key in list(self._staged_strings):
            if (string := self._staged_strings.get(key)) is not None:
                row = (key[0], key[1].hex(), string.g1, string.g2)
                statement = ("REPLACE INTO strings VALUES (?, ?, ?, ?)", row)
                await self._disk.run_to_end(self._write, [statement])
                self._staged_strings.pop(key, None)

    def _inspect(self) -> tuple[str | None, int]:
        """Take the lock, and give any reason why writes will fail, and the file's size."""
        try:
            self._lock.acquire()
            refusal = why_read_only(self._path)
        except (FileNotFoundError, NotADirectoryError) as error:
            raise StateError(f"cannot create {error.filename}: {error.strerror}") from None
        except OSError as error:
            refusal = error.strerror
        try:
            return refusal, self._path.stat().st_size
        except OSError:
            return refusal, 0

    def _write(self, statements: list[Statement]) -> None:
        self._lock.acquire()
        self._database.write(statements)


@contextlib.asynccontextmanager
async def open_store(path: Path) -> AsyncIterator[tuple[Store, Saved]]:
    """Lock the file and read it. Nothing is written until something is staged."""
    store = Store(path)
    try:
        yield store, await store.open()
    finally:
        await store.close()
