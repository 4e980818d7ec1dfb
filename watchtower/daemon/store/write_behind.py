"""The daemon's memory across restarts.

The daemon works from records in memory, and this writes them behind it. Changes made with no
`await` between them reach the disk together. If the disk refuses, they wait for it and the daemon
goes on: a full disk must not hold back a challenge.
"""

import asyncio
import contextlib
import sqlite3
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, TypeVar

import structlog

from watchtower.chain.sending.nonces import Submission
from watchtower.daemon.store.schema import TABLES, Record
from watchtower.daemon.store.sqlite import Database, StateError, Statement, read_tables
from watchtower.protocol.string import Shape, String
from watchtower.support.codec import Malformed
from watchtower.support.files import exclusive
from watchtower.support.waiting import Wakeup
from watchtower.support.worker import Worker

log = structlog.get_logger(__name__)

_R = TypeVar("_R", bound=Record)
_PATIENCE_SECONDS: Final = 2
_GATHER_SECONDS: Final = 0.05
_RETRY_SECONDS: Final = 2
_STRING_KEY: Final = "(address, commitment) = (?, ?)"


@dataclass(frozen=True, slots=True)
class Saved:
    """What the file held at start-up."""

    records: dict[type, list[Any]]
    strings: set[tuple[str, bytes]]

    @classmethod
    def read(cls, path: Path) -> "Saved":
        queries = [table.select for table in TABLES.values()]
        *tables, strings = read_tables(path, [*queries, "SELECT address, commitment FROM strings"])
        try:
            return cls(
                {
                    kind: [table.load(row) for row in rows]
                    for (kind, table), rows in zip(TABLES.items(), tables, strict=True)
                },
                {(row["address"], bytes.fromhex(row["commitment"])) for row in strings},
            )
        except (Malformed, ValueError, TypeError) as error:
            raise StateError.damaged(path, error) from None

    def all(self, kind: type[_R], address: str | None = None) -> list[_R]:
        """The records of a kind in the order of their keys, or one ceremony's."""
        return [
            each
            for each in self.records.get(kind, [])
            if address is None or each.address == address
        ]


class Store:
    def __init__(self, path: Path, strings: set[tuple[str, bytes]]) -> None:
        self.failure: str | None = None
        """Why the last write failed, until one succeeds."""
        self._path = path
        self._strings = strings
        self._database = Database(path)
        self._worker = Worker("store")
        self._staged: dict[tuple[type[Record], tuple[Any, ...]], tuple[Record, bool]] = {}
        self._writing = asyncio.Lock()
        self._wakeup = Wakeup()

    def put(self, record: Record) -> None:
        self._stage(record, keep=True)

    def delete(self, record: Record) -> None:
        self._stage(record, keep=False)

    async def flush(self) -> None:
        """Return once all that is staged is on disk, or the disk has refused or is too slow."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await self._write_staged()

    async def read_again(self) -> Saved:
        """What the file holds now, for a ceremony that a reload brings back."""
        await self.flush()
        return await asyncio.to_thread(Saved.read, self._path)

    async def run(self) -> None:
        while True:
            await self._write_staged()
            await self._wakeup.pause(_RETRY_SECONDS if self.failure else None)
            await asyncio.sleep(_GATHER_SECONDS)

    async def save(self, submission: Submission) -> None:
        """The sender's journal."""
        self.put(submission)
        await self.flush()

    async def forget(self, submission: Submission) -> None:
        self.delete(submission)

    def has_string(self, address: str, commitment: bytes) -> bool:
        return (address, commitment) in self._strings

    async def save_string(self, address: str, commitment: bytes, string: String) -> None:
        """If this fails, the copy is given up: strings are too large to wait in memory."""
        row = (address, commitment.hex(), string.g1, string.g2)
        if await self._write([("REPLACE INTO strings VALUES (?, ?, ?, ?)", row)]):
            self._strings.add((address, commitment))

    async def load_string(self, address: str, commitment: bytes, shape: Shape) -> String | None:
        query = (f"SELECT g1, g2 FROM strings WHERE {_STRING_KEY}", (address, commitment.hex()))  # noqa: S608
        with contextlib.suppress(sqlite3.Error, ValueError):
            if row := await self._worker.run(self._database.read_row, query):
                return String(row[0], row[1], shape.curve)
        return None

    async def keep_only_strings(self, address: str, commitments: Collection[bytes]) -> None:
        unwanted = {key for key in self._strings if key[0] == address and key[1] not in commitments}
        delete = f"DELETE FROM strings WHERE {_STRING_KEY}"  # noqa: S608
        if unwanted and await self._write([(delete, (address, key[1].hex())) for key in unwanted]):
            self._strings -= unwanted

    async def close(self) -> None:
        await self.flush()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._worker.run(self._database.close), 1)
        self._worker.close()

    def _stage(self, record: Record, keep: bool) -> None:
        self._staged[type(record), TABLES[type(record)].key(record)] = (record, keep)
        self._wakeup.wake()

    async def _write_staged(self) -> None:
        async with self._writing:
            batch, self._staged = self._staged, {}
            statements = [
                TABLES[kind].upsert(record) if keep else TABLES[kind].delete(record)
                for (kind, _), (record, keep) in batch.items()
            ]
            written = False
            try:
                written = not statements or await self._write(statements)
            finally:
                if not written:
                    self._staged = batch | self._staged

    async def _write(self, statements: list[Statement]) -> bool:
        try:
            await self._worker.run(self._database.write, statements)
        except sqlite3.Error as error:
            if self.failure is None:
                log.error("state_not_written", cause=str(error))
            self.failure = str(error)
            return False
        self.failure = None
        return True


@contextlib.asynccontextmanager
async def open_store(path: Path) -> AsyncIterator[tuple[Store, Saved]]:
    """Lock the file and read it. Nothing is written until something is staged."""
    with exclusive(lock_path(path), f"another watchtower is using the state database {path}"):
        saved = Saved.read(path)
        store = Store(path, saved.strings)
        try:
            yield store, saved
        finally:
            await store.close()


def lock_path(path: Path) -> Path:
    """Beside the real file, so that a symbolic link to it shares the lock."""
    return Path(f"{path.resolve()}.lock")
