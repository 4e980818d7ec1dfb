"""The queue of contributors. One has the turn at a time, and only for a while."""

import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Final

MAX_WAITING: Final = 1024
MAX_WAITING_PER_CLIENT: Final = 64
ABSENCE_SECONDS: Final = 3
"""A ticket that has not asked for this long is passed over, and keeps its place."""
EXPIRY_SECONDS: Final = 60


@dataclass(slots=True)
class _Waiter:
    client: str
    seen_at: float


class Turns:
    def __init__(self, turn_seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._turn_seconds = turn_seconds
        self._clock = clock
        self._waiting: dict[str, _Waiter] = {}
        self._holder: str | None = None
        self._deadline = 0.0

    @property
    def taken(self) -> bool:
        return self._holder is not None and self._clock() < self._deadline

    def seconds_left(self, ticket: str) -> float:
        """0 unless this ticket has the turn."""
        return max(0, self._deadline - self._clock()) if ticket == self._holder else 0

    def join(self, client: str) -> str | None:
        """A new ticket, or None if the queue, or this client's share of it, is full."""
        now = self._clock()
        self._waiting = {t: w for t, w in self._waiting.items() if now - w.seen_at < EXPIRY_SECONDS}
        share = sum(waiter.client == client for waiter in self._waiting.values())
        if len(self._waiting) >= MAX_WAITING or share >= MAX_WAITING_PER_CLIENT:
            return None
        ticket = secrets.token_hex(16)
        self._waiting[ticket] = _Waiter(client, now)
        return ticket

    def is_waiting(self, ticket: str) -> bool:
        return ticket in self._waiting

    def ask(self, ticket: str, may_start: bool) -> None:
        """Note that a waiting ticket is still there, and give it the turn if that is its due."""
        now = self._waiting[ticket].seen_at = self._clock()
        if may_start and not self.taken and next(self._present(now)) == ticket:
            del self._waiting[ticket]
            self._holder, self._deadline = ticket, now + self._turn_seconds

    def ahead_of(self, ticket: str) -> int:
        return list(self._waiting).index(ticket) + self.taken

    def end(self, ticket: str | None = None) -> None:
        """End this ticket's turn, or whichever is running."""
        if ticket in (None, self._holder):
            self._holder = None

    def _present(self, now: float) -> Iterator[str]:
        return (t for t, waiter in self._waiting.items() if now - waiter.seen_at < ABSENCE_SECONDS)
