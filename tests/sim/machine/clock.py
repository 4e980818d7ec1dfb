"""Virtual time, and the one queue of everything that is going to happen."""

import heapq
import itertools

START_UNIX_SECONDS = 1_800_000_000


def ring(ready, timer):
    """The action of an event loop's timer."""
    ready.append(timer)


class Clock:
    """The time of one run, which jumps from each event to the next.

    `elapsed` counts the seconds that were played, and `skipped` those that were passed over while
    the daemon was down. The world is scheduled in played seconds, so a skip drops none of it.
    """

    def __init__(self):
        self.elapsed = 0.0
        self.skipped = 0
        self._events = []
        self._order = itertools.count()

    @property
    def unix_seconds(self):
        return START_UNIX_SECONDS + self.elapsed + self.skipped

    def after(self, seconds, action, *arguments):
        heapq.heappush(self._events, (self.elapsed + seconds, next(self._order), action, arguments))

    def at(self, elapsed, action, *arguments):
        self.after(max(0, elapsed - self.elapsed), action, *arguments)

    def step(self):
        self.elapsed, _, action, arguments = heapq.heappop(self._events)
        action(*arguments)

    def skip(self, seconds):
        """Pass over some time. Only the timers of event loops come closer."""
        self.skipped += seconds
        self._events = [
            (max(self.elapsed, at - seconds) if action is ring else at, order, action, arguments)
            for at, order, action, arguments in self._events
        ]
        heapq.heapify(self._events)
