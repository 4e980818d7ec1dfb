"""Runs seeds on several cores, and reports what broke and what was reached."""

import functools
import gc
import multiprocessing
import os
import tempfile
import textwrap
import time
import traceback
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from tests.sim.operator import referee as bonds
from tests.sim.operator.simulation import OperatorSimulation
from tests.sim.operator.world import OperatorWorld, is_for_the_operator
from tests.sim.referees import coverage
from tests.sim.simulation import Simulation, Violation
from tests.sim.world import World

SITUATIONS = (*coverage.SITUATIONS, *bonds.SITUATIONS)
LONG_RUN_SEEDS = 2000
"""From this many on, a situation that no seed reaches is a failure."""
_LAST_EVENTS = 25
_SEEDS_LISTED = 8
_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None

current = None
"""The run that is being made, for the daemon's log."""


@dataclass(frozen=True)
class Outcome:
    """What is left of a run."""

    seed: int
    violations: list
    reached: set
    trace: list
    digest: str
    cpu_seconds: float


def world_of(seed):
    return (OperatorWorld if is_for_the_operator(seed) else World)(seed)


def run_seed(seed, is_verbose=False):
    global current
    began = time.process_time()
    # A collection runs finalizers at a moment that the seed does not pick.
    gc.disable()
    kind = OperatorSimulation if is_for_the_operator(seed) else Simulation
    with tempfile.TemporaryDirectory(prefix="sim-", dir=_IN_MEMORY) as folder:
        current = sim = kind(world_of(seed), Path(folder), is_verbose)
        try:
            sim.run()
        except Exception as error:  # noqa: BLE001 - one seed must not end a long run
            sim.trace.remark(traceback.format_exc())
            where = len(sim.trace.lines)
            sim.violations[None] = Violation("Simulator", "it raised", repr(error), where)
    parts = list(sim.violations.values()), sim.reached, sim.trace.lines, sim.trace.digest
    current = sim = None
    gc.collect()
    return Outcome(seed, *parts, time.process_time() - began)


def log_line(level, event):
    details = " ".join(f"{key}={value}" for key, value in event.items() if key != "event")
    current.trace.remark(f"    log {level}: {event['event']} {details}")


def replay(seed, is_verbose):
    """Print a run's world and trace, and last its digest. Gives whether it passed."""
    outcome = run_seed(seed, is_verbose)
    print(f"Seed {seed}\n{_indented(str(world_of(seed)))}\n", *outcome.trace, "", sep="\n")
    for each in outcome.violations:
        print(f"{each.guarantee}, {each.rule}: {each.cause}")
    print(outcome.digest)
    return not outcome.violations


def run_all(seeds, processes):
    # Collections then pass over the modules, and forked workers go on sharing their memory.
    gc.freeze()
    if processes == 1:
        yield from map(run_seed, seeds)
        return
    with multiprocessing.get_context("fork").Pool(processes) as pool:
        yield from pool.imap(run_seed, seeds, chunksize=1 + min(len(seeds) // 100, 9))


def survey(seeds, processes, most_shown):
    """Print the first failures in full, and then all by their rules. Gives whether all passed."""
    failures, reached, cpu_seconds = defaultdict(list), Counter(), 0
    try:
        for count, outcome in enumerate(run_all(seeds, processes), start=1):
            reached.update(outcome.reached)
            cpu_seconds += outcome.cpu_seconds
            for each in outcome.violations:
                if (each.guarantee, each.rule) not in failures:
                    print(f"Seed {outcome.seed} breaks {each.guarantee}: {each.rule}.", flush=True)
                    if len(failures) < most_shown:
                        _print_failure(outcome, each)
                failures[each.guarantee, each.rule].append((outcome.seed, each.cause))
            if count % 500 == 0:
                print(f"{count:,} seeds, {len(failures)} rules broken", flush=True)
    except KeyboardInterrupt:
        print("Interrupted.")
        return False
    finally:
        _print_summary(failures, reached)
    failed = len({seed for each in failures.values() for seed, _ in each})
    print(f"{len(seeds):,} seeds, {failed:,} failed, {cpu_seconds / len(seeds):.2f} CPU-s each.")
    is_covered = len(seeds) < LONG_RUN_SEEDS or all(map(reached.get, SITUATIONS))
    return is_covered and not failed


def _print_failure(outcome, violation):
    events = outcome.trace[: violation.trace_length][-_LAST_EVENTS:]
    print(
        _indented(str(world_of(outcome.seed))),
        "Its last events:",
        *events,
        "",
        sep="\n",
        flush=True,
    )


def _print_summary(failures, reached):
    counts = ", ".join(f"{each} {reached[each]}" for each in SITUATIONS if reached[each])
    print(f"Seeds that reached:\n{_indented(textwrap.fill(counts, 96))}")
    if missed := [each for each in SITUATIONS if not reached[each]]:
        print(f"No seed reached:\n{_indented(textwrap.fill(', '.join(missed), 96))}")
    for (guarantee, rule), cases in sorted(failures.items()):
        seeds = " ".join(str(seed) for seed, _ in cases[:_SEEDS_LISTED])
        print(f"{guarantee}, {rule} ({len(cases)}): seeds {seeds}")
        if cause := cases[0][1]:
            print(_indented(cause[:160]))


_indented = functools.partial(textwrap.indent, prefix="    ")
