"""Faults of the machine that the daemon runs on, and of whoever looks after it."""

import math
import sqlite3
from dataclasses import replace

from tests.sim.faults.base import BLINDNESS, Fault

_DAY_SECONDS = 86400


class Outage(Fault):
    """The daemon is killed, or stopped, at any instant. Days may pass before it is back."""

    weight = 10
    durations_seconds = (1, 15, 45, 90)
    most_in_a_run = 3

    def __init__(self, random, world):
        self.kills = random.random() < 0.7
        days = random.choice([0, 0, 0, 0, 0.01, 0.05, 2, 8, 20])
        self.skipped_seconds = round(days * _DAY_SECONDS)
        self.waits_for_a_broadcast = random.random() < 0.25
        self._has_struck = self._is_over = False
        if not self.kills:
            # A write that the stop interrupts looks like one that the disk does not answer.
            self.pages = BLINDNESS - {"chain_unreachable"} | {"state_unwritable"}
            self.may_waste_a_transaction = True

    def __str__(self):
        when = " at its next broadcast" if self.waits_for_a_broadcast else ""
        length = f", for {self.skipped_seconds:,} s" if self.skipped_seconds else ""
        return f"the daemon is {'killed' if self.kills else 'stopped'}{when}{length}"

    def begin(self, sim):
        if not self.waits_for_a_broadcast:
            self._strike(sim)

    def on_broadcast(self, sim, transaction):
        sim.clock.after(0, self._strike, sim)

    def _strike(self, sim):
        if sim.host.is_running and not (self._has_struck or self._is_over):
            self._has_struck = True
            sim.host.kill() if self.kills else sim.host.stop()

    def finish(self, sim):
        self._is_over = True
        if self._has_struck:
            sim.skip(self.skipped_seconds)
            sim.start_daemon() if self.kills else sim.host.resume()


class WrongClock(Fault):
    """The system clock steps, and is off from then on."""

    weight = 7
    most_in_a_run = 1
    durations_seconds = (200, math.inf, math.inf, math.inf)
    outlasts_the_trouble = True

    def __init__(self, random, world):
        self.error_seconds = random.choice([-300, -60, -60, -60, 60, 240, -(10**6), 10**6])
        if abs(self.error_seconds) > 300:
            self.pages = frozenset({"head_stale", "finality_stalled"})

    def __str__(self):
        return f"the host's clock is off by {self.error_seconds:+,} s"

    def begin(self, sim):
        sim.host.clock_error_seconds = self.error_seconds

    def finish(self, sim):
        sim.host.clock_error_seconds = 0


class BadDisk(Fault):
    """The disk takes no write."""

    weight = 4
    most_in_a_run = 1
    outlasts_the_trouble = True
    pages = frozenset({"state_unwritable"})

    def __init__(self, random, world):
        self.how = random.choice(["full", "read-only", "hanging"])

    def __str__(self):
        return f"the disk is {self.how}"

    def begin(self, sim):
        codes = {"full": sqlite3.SQLITE_FULL, "read-only": sqlite3.SQLITE_READONLY}
        sim.host.disk.error_code, sim.host.disk.hangs = codes.get(self.how), self.how == "hanging"

    def finish(self, sim):
        disk = sim.host.disk
        disk.error_code, disk.hangs, disk.is_failing = None, False, False


class Reload(Fault):
    """The configuration is changed and reloaded."""

    weight = 5
    durations_seconds = (1,)
    pages = frozenset({"reload_failed"})

    def __init__(self, random, world):
        drawn = world.draw_settings(random)
        chosen = random.choice([("nodes", "quorum"), ("confirmations",), ("ceremonies",)])
        self.changes = {name: getattr(drawn, name) for name in chosen}

    def __str__(self):
        return "a reload sets " + ", ".join(f"{k} to {v}" for k, v in self.changes.items())

    def begin(self, sim):
        sim.reload(replace(sim.settings[-1], **self.changes))


class BadReload(Fault):
    """The configuration is reloaded with a key that does not exist."""

    weight = 3
    durations_seconds = (1,)
    most_in_a_run = 3
    pages = frozenset({"reload_failed"})

    def __init__(self, random, world):
        self.key = f"mistake_{random.randrange(1000, 9999)}"

    def __str__(self):
        return f"a reload has the unknown key {self.key}"

    def begin(self, sim):
        sim.reload(sim.settings[-1], unknown_key=self.key)
