"""A bound on what may be spent on one endpoint's word."""

import time


class Allowance:
    """It starts full, and fills again at a steady rate. The last expense may overdraw it."""

    def __init__(self, full: float, per_second: float) -> None:
        self._full = self._left = full
        self._per_second = per_second
        self._as_of = time.monotonic()

    def __bool__(self) -> bool:
        self.spend(0)
        return self._left >= 1

    def spend(self, amount: float) -> None:
        now = time.monotonic()
        self._left = min(self._full, self._left + (now - self._as_of) * self._per_second) - amount
        self._as_of = now
