"""What execution nodes and beacon nodes have in common."""

import math


class Server:
    """A host with a latency, and the faults that are in force on it."""

    def __init__(self, name, latency_seconds, clock, random):
        self.name = name
        self.host = f"{name}.test"
        self.latency_seconds = latency_seconds
        self.faults = []
        self.past_faults = []
        """Each that has ended, with the time at which it did."""
        self._clock = clock
        self._random = random

    def delay_seconds(self):
        """One way. Now and then a message takes far longer, and is overtaken."""
        spread = 4 if self._random.random() < 0.03 else 0.5
        seconds = self.latency_seconds * (0.25 + spread * self._random.random())
        return seconds + sum(fault.delay_seconds for fault in self.faults)

    def recent_faults(self, seconds=math.inf):
        since = self._clock.elapsed - seconds
        return self.faults + [fault for fault, ended in self.past_faults if ended >= since]

    def end(self, fault):
        if fault in self.faults:
            self.faults.remove(fault)
            self.past_faults.append((fault, self._clock.elapsed))

    def heal(self):
        for fault in self.faults[:]:
            self.end(fault)
