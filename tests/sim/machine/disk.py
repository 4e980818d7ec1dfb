"""The disk under the daemon's database, which is real SQLite on a real file."""

import contextlib
import functools
import re
import sqlite3

_WRITE = re.compile(
    r"\b(INSERT|REPLACE|UPDATE|DELETE|CREATE|DROP|ALTER|IMMEDIATE)\b", re.IGNORECASE
)
_WORDS = {
    sqlite3.SQLITE_FULL: "database or disk is full",
    sqlite3.SQLITE_READONLY: "attempt to write a readonly database",
    sqlite3.SQLITE_IOERR: "disk I/O error",
}


class Disk:
    """Opens the daemon's connections, and makes their writes fail or hang."""

    def __init__(self, path):
        self.path = path
        self.error_code = None
        """What SQLite answers to a write."""
        self.hangs = False
        self.has_failed = False
        """Whether it has ever refused a write, or kept one waiting."""
        self.is_failing = False
        """The same, since it last worked."""
        self.hung_at_start = False
        """Whether the running process may have had to start without what the file holds."""
        self._statements = 0
        self._users = set()
        self._connections = []
        self._strings = frozenset()

    @property
    def works(self):
        return not (self.error_code or self.hangs)

    def connect(self, *arguments, **options):
        connection = _Connection(*arguments, **options)
        connection.disk = self
        self._connections.append(connection)
        return connection

    def watch(self, job):
        """Do a thread's job, and learn whether such jobs use the disk."""
        before = self._statements
        try:
            return job()
        finally:
            if self._statements > before:
                self._users.add(_name_of(job))

    def holds_up(self, job):
        """A job cannot be paused half way, so one of a kind that uses the disk hangs up front."""
        if is_held := self.hangs and _name_of(job) in self._users:
            self.note_failure()
        return is_held

    def before(self, statement):
        self._statements += 1
        if self.error_code and _WRITE.search(statement):
            self.note_failure()
            error = sqlite3.OperationalError(_WORDS[self.error_code])
            error.sqlite_errorcode = self.error_code
            raise error
        if "strings" in statement:
            self._strings = None

    def note_failure(self):
        self.has_failed = self.is_failing = True

    @contextlib.contextmanager
    def cut_off(self):
        """While a killed process is taken apart, nothing that it does may reach the file."""
        before, self.error_code = (self.error_code, self.has_failed), sqlite3.SQLITE_IOERR
        yield
        (self.error_code, self.has_failed), self.is_failing = before, False
        while self._connections:
            self._connections.pop().close()

    def strings(self):
        """The address and commitment of each row of `strings`."""
        if self._strings is None:
            self._strings = frozenset(
                (address.lower(), bytes.fromhex(commitment))
                for address, commitment in self._rows("SELECT address, commitment FROM strings")
            )
        return self._strings

    def _rows(self, query):
        uri = f"{self.path.as_uri()}?mode=ro"
        with (
            contextlib.suppress(sqlite3.OperationalError),  # no file, or no table, as yet
            contextlib.closing(sqlite3.Connection(uri, uri=True)) as connection,
        ):
            return connection.execute(query).fetchall()
        return []


def _name_of(job):
    """`asyncio.to_thread` wraps a function in the method `run` of a context."""
    while isinstance(job, functools.partial):
        job = job.args[0] if getattr(job.func, "__qualname__", "") == "Context.run" else job.func
    return job.__qualname__


class _Connection(sqlite3.Connection):
    """A connection that lets its disk see each statement first."""

    def execute(self, statement, *parameters):
        self.disk.before(statement)
        return super().execute(statement, *parameters)

    def executemany(self, statement, rows):
        self.disk.before(statement)
        return super().executemany(statement, rows)

    def executescript(self, script):
        self.disk.before(script)
        return super().executescript(script)
