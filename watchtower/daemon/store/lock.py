"""Keeps a second daemon off a state database. Everything here blocks."""

import contextlib
import fcntl
from pathlib import Path
from typing import BinaryIO, Literal

from watchtower.daemon.store.sqlite import StateError


def lock_path(path: Path) -> Path:
    """Beside the real file, so that a symbolic link to it shares the lock."""
    return Path(f"{path.resolve()}.lock")


class StateLock:
    """The lock that a daemon must hold to write. The kernel frees it however the process ends."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock_file: BinaryIO | None = None
        self._stand_in: BinaryIO | None = None

    def acquire(self) -> None:
        """Raises StateError if another daemon has it, and OSError if the disk refuses.

        A lock file that cannot be written can still be locked. If there is none, and none can be
        made, a lock on the database itself keeps out others who find the same.
        """
        if self._lock_file:
            return
        try:
            self._lock_file = self._locked(lock_path(self._path), "ab")
        except OSError:
            with contextlib.suppress(OSError):
                self._lock_file = self._locked(lock_path(self._path), "rb")
            if not self._lock_file:
                with contextlib.suppress(OSError):
                    self._stand_in = self._stand_in or self._locked(self._path, "rb")
                raise
        if self._stand_in:
            self._stand_in.close()  # on some systems it would be in the way of SQLite's own locks

    def release(self) -> None:
        for file in filter(None, (self._lock_file, self._stand_in)):
            file.close()

    def _locked(self, path: Path, mode: Literal["ab", "rb"]) -> BinaryIO:
        with contextlib.ExitStack() as on_failure:
            file = on_failure.enter_context(path.open(mode))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StateError(
                    f"another watchtower is using the state database {self._path}"
                ) from None
            on_failure.pop_all()
        return file
