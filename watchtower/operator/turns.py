"""The queue of contributors. One has the turn at a time, and only for a while.

Turns go round the clients, so one that holds many tickets delays another by one turn at most.
"""

import secrets
import time
from collections.abc import Callable
from itertools import chain, zip_longest
from typing import Final

MAX_WAITING: Final = 1024
MAX_WAITING_PER_CLIENT: Final = 64
ABSENCE_SECONDS: Final = 3
"""A ticket that has not asked for this long is passed over, and keeps its place."""
EXPIRY_SECONDS: Final = 60


class Turns:
    """The tickets that wait for a turn, and the one that has it."""

    def __init__(self, turn_seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._turn_seconds = turn_seconds
        self._clock = clock
        self._lines: dict[str, list[str]] = {}
        """Each client's tickets. The client whose turn is next comes first."""
        self._seen_at: dict[str, float] = {}
        self._holder: str | None = None
        self._holder_client = ""
        self._deadline = 0.0

    @property
    def taken(self) -> bool:
        return self._holder is not None and self._clock() < self._deadline

    @property
    def present(self) -> int:
        """How many tickets are asking for a turn."""
        return sum(map(self._is_present, self._seen_at))

    def seconds_left(self, ticket: str) -> float:
        """0 unless this ticket has the turn."""
        return max(0, self._deadline - self._clock()) if ticket == self._holder else 0

    def join(self, client: str) -> str | None:
        """A new ticket, or None if this client already has its share of the queue."""
        now = self._clock()
        self._drop(*(ticket for ticket, at in self._seen_at.items() if now - at >= EXPIRY_SECONDS))
        share = len(self._lines.get(client, []))
        if share >= MAX_WAITING_PER_CLIENT:
            return None
        if len(self._seen_at) >= MAX_WAITING:
            longest = max(self._lines.values(), key=len)
            if len(longest) <= share + 1:
                return None
            self._drop(longest[-1])
        ticket = secrets.token_hex(16)
        self._lines.setdefault(client, []).append(ticket)
        self._seen_at[ticket] = now
        return ticket

    def is_waiting(self, ticket: str) -> bool:
        return ticket in self._seen_at

    def ask(self, ticket: str, may_start: bool) -> None:
        """Note that a waiting ticket is still there, and give it the turn if that is its due."""
        now = self._seen_at[ticket] = self._clock()
        if not may_start or self.taken:
            return
        self._send_holder_back()
        waiting = ((client, each) for client, line in self._lines.items() for each in line)
        client, due = next(pair for pair in waiting if self._is_present(pair[1]))
        if due == ticket:
            self._drop(ticket)
            self._holder, self._holder_client = ticket, client
            self._deadline = now + self._turn_seconds

    def ahead_of(self, ticket: str) -> int:
        self._send_holder_back()
        order = filter(None, chain.from_iterable(zip_longest(*self._lines.values())))
        return list(order).index(ticket) + self.taken

    def end(self, ticket: str | None = None) -> None:
        """End this ticket's turn, or whichever is running."""
        if ticket in (None, self._holder):
            self._holder = None

    def _is_present(self, ticket: str) -> bool:
        return self._clock() - self._seen_at[ticket] < ABSENCE_SECONDS

    def _send_holder_back(self) -> None:
        if line := self._lines.pop(self._holder_client, None):
            self._lines[self._holder_client] = line

    def _drop(self, *tickets: str) -> None:
        for ticket in tickets:
            del self._seen_at[ticket]
        lines = {c: list(filter(self.is_waiting, line)) for c, line in self._lines.items()}
        self._lines = {client: line for client, line in lines.items() if line}
