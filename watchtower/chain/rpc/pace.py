"""Keeps requests under a provider's rate limit, which is learnt by meeting it."""

import asyncio
import time
from collections import deque
from typing import Final

_CUT: Final = 0.7
_GROWTH: Final = 0.02
_LEAST_GROWTH_PER_SECOND: Final = 0.1
"""Answers are rare at a low rate, so a share of that rate would take minutes to undo the cuts."""
_FIRST_PER_SECOND: Final = 10
"""A refusal while we are idle says little about the limit, so the first guess is no lower."""
_LEAST_PER_SECOND: Final = 0.2
_UNLIMITED_PER_SECOND: Final = 1000


class Pace:
    """The rate at which one endpoint is asked.

    It is unlimited until a refusal. Then each refusal cuts it, and each answer raises it.
    """

    def __init__(self) -> None:
        self.per_second: float | None = None
        self.next_at = 0.0
        """The monotonic time before which no request may start."""
        self._cut_at = -1.0
        self._answered_at: deque[float] = deque(maxlen=_UNLIMITED_PER_SECOND)
        self._queue = asyncio.Lock()

    async def wait_turn(self) -> None:
        async with self._queue:
            while (seconds := self.next_at - time.monotonic()) > 0:  # noqa: ASYNC110 - it moves
                await asyncio.sleep(seconds)
            if self.per_second:
                self.next_at = time.monotonic() + 1 / self.per_second

    def answered(self) -> None:
        self._answered_at.append(time.monotonic())
        if self.per_second:
            faster = self.per_second + max(_GROWTH * self.per_second, _LEAST_GROWTH_PER_SECOND)
            self.per_second = faster if faster < _UNLIMITED_PER_SECOND else None

    def refused(self, wait_seconds: float) -> None:
        """Limits are counted by the second, so all refusals within one are a single lesson."""
        now = time.monotonic()
        if self.per_second is None:
            served = sum(now - at < 1 for at in self._answered_at)
            self.per_second, self._cut_at = max(_CUT * served, _FIRST_PER_SECOND), now
        elif now - self._cut_at > 1:
            self.per_second, self._cut_at = max(_CUT * self.per_second, _LEAST_PER_SECOND), now
        self.next_at = max(self.next_at, now + max(wait_seconds, 1 / self.per_second))
