"""The SQLite file: blocking, and ignorant of what its rows mean."""

import contextlib
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, Final

from watchtower.errors import InputError
from watchtower.support.codec import parse_json

VERSION: Final = 2
SCHEMA: Final = resources.files(__package__).joinpath("schema.sql").read_text()
_APPLICATION_ID: Final = int.from_bytes(b"LPoT")
_CANNOT_WRITE: Final = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
)

Statement = tuple[str, Sequence[Any]]

sqlite3.register_converter("JSON", parse_json)


class StateError(InputError):
    """The state database cannot be used. It was left as it was."""

    @classmethod
    def damaged(cls, path: Path, cause: object) -> "StateError":
        return cls(
            f"the state database {path} is damaged ({cause}): restore a backup, "
            "or move it away to start afresh from the chain"
        )


class Unreadable(StateError):
    """The disk does not give the state database, which may well be sound."""

    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"cannot read the state database {path}: {cause}")


def why_read_only(path: Path) -> str | None:
    """Found without writing anything."""
    if not os.access(path.resolve().parent, os.W_OK):
        return "its folder is read-only"
    for file in (path, _beside(path, "wal"), _beside(path, "shm")):
        if file.exists() and not os.access(file, os.W_OK):
            return f"{file.name} is read-only"
    return None


def read_tables(path: Path, queries: Iterable[str]) -> list[list[dict[str, Any]]]:
    """Each query's rows, through a connection that cannot write. A missing file has none."""
    queries = list(queries)
    try:
        return _read(path, queries) if path.exists() else [[] for _ in queries]
    except StateError:
        raise
    except OSError as error:
        raise Unreadable(path, error.strerror) from None
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_ERROR:
            raise StateError.damaged(path, error) from None
        raise Unreadable(path, error) from None
    except (sqlite3.Error, ValueError) as error:
        raise StateError.damaged(path, error) from None


def _beside(path: Path, suffix: str) -> Path:
    return Path(f"{path.resolve()}-{suffix}")


def _connect_to_read(path: Path) -> sqlite3.Connection:
    """Even a reader makes files beside the database, which a full or read-only disk refuses.

    Nobody can be writing to such a disk, so there it is safe to read with no locks and no files.
    """
    if not why_read_only(path):
        try:
            return _connect(path, "mode=ro")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF not in _CANNOT_WRITE:
                raise
    if _beside(path, "wal").exists():
        # `immutable` would pass over what is in the write-ahead log. This indexes it in memory.
        return _connect(path, "mode=ro&vfs=unix-none", locking_mode="EXCLUSIVE")
    return _connect(path, "immutable=1")


def _connect(path: Path, options: str, locking_mode: str = "NORMAL") -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    connection = sqlite3.connect(uri, uri=True, detect_types=sqlite3.PARSE_DECLTYPES)
    try:
        connection.execute(f"PRAGMA locking_mode = {locking_mode}")
        _is_blank(connection)  # SQLite opens its files only for the first query
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _read(path: Path, queries: Sequence[str]) -> list[list[dict[str, Any]]]:
    with contextlib.closing(_connect_to_read(path)) as connection:
        if _is_blank(connection):
            return [[] for _ in queries]
        if _value(connection, "PRAGMA application_id") != _APPLICATION_ID:
            raise StateError(f"{path} is a database, but not a watchtower's")
        if (version := _value(connection, "PRAGMA user_version")) > VERSION:
            raise StateError(
                f"the state database {path} has version {version}, from a newer release; "
                f"this one reads up to version {VERSION}"
            )
        if version < 1:
            raise StateError.damaged(path, "it has no version")
        if (finding := _value(connection, "PRAGMA quick_check(1)")) != "ok":
            raise StateError.damaged(path, finding.splitlines()[-1])
        connection.execute("BEGIN")
        if version == VERSION:
            return _rows(connection, queries)
        with contextlib.closing(_outline(connection)) as copy:
            _upgrade(copy, version)
            return _rows(copy, queries)


def _rows(connection: sqlite3.Connection, queries: Sequence[str]) -> list[list[dict[str, Any]]]:
    connection.row_factory = sqlite3.Row
    return [[dict(row) for row in connection.execute(query)] for query in queries]


def _outline(connection: sqlite3.Connection) -> sqlite3.Connection:
    """A copy in memory, with empty blobs. Reading an older version must leave its file as it is."""
    copy = sqlite3.connect(":memory:", detect_types=sqlite3.PARSE_DECLTYPES)
    tables = connection.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
    for name, creation in tables.fetchall():
        copy.execute(creation)
        columns = connection.execute("SELECT name, type FROM pragma_table_info(?)", [name])
        # The plus sign drops the declared type, so that JSON stays text.
        values = ["x''" if kind == "BLOB" else f"+{_quoted(column)}" for column, kind in columns]
        copy.executemany(
            f"INSERT INTO {_quoted(name)} VALUES ({', '.join('?' * len(values))})",  # noqa: S608
            connection.execute(f"SELECT {', '.join(values)} FROM {_quoted(name)}"),  # noqa: S608
        )
    return copy


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _upgrade(connection: sqlite3.Connection, version: int) -> None:
    """Each step is one transaction, so a crash leaves the file at some whole version."""
    for step in range(version + 1, VERSION + 1):
        script = resources.files(__package__).joinpath(f"to_version_{step}.sql").read_text()
        connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {step}; COMMIT")


def _value(connection: sqlite3.Connection, query: str) -> Any:
    return connection.execute(query).fetchone()[0]


def _is_blank(connection: sqlite3.Connection) -> bool:
    return bool(_value(connection, "SELECT count(*) = 0 FROM sqlite_master"))


class Database:
    """The state database, for one thread at a time.

    It connects when it first writes, and again after any failure.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None

    def write(self, statements: Iterable[Statement]) -> None:
        """All of them, durably, or none."""
        with self._connected() as connection, connection:
            for statement in statements:
                connection.execute(*statement)

    def read_row(self, statement: Statement) -> Any:
        if self._connection:
            return self._connection.execute(*statement).fetchone()
        with contextlib.closing(_connect_to_read(self._path)) as connection:
            return connection.execute(*statement).fetchone()

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    @contextlib.contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            if not self._connection:
                if cause := why_read_only(self._path):
                    raise sqlite3.OperationalError(cause)
                self._connection = sqlite3.connect(self._path, timeout=1, check_same_thread=False)
                _prepare(self._connection)
            yield self._connection
        except sqlite3.Error:
            self.close()
            raise


def _prepare(connection: sqlite3.Connection) -> None:
    connection.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; "
        "PRAGMA journal_size_limit = 8388608; PRAGMA cache_size = -256"
    )
    if _is_blank(connection):
        connection.executescript(
            f"BEGIN; {SCHEMA}; PRAGMA application_id = {_APPLICATION_ID}; "
            f"PRAGMA user_version = {VERSION}; COMMIT"
        )
    _upgrade(connection, _value(connection, "PRAGMA user_version"))
