"""The programs under comparison: how each is built, and how they are timed in turn.

A contender is a process that reads one request a line, with five fields between tabs: the task
(`check` or `contribute`), n, a decimal r, an input path and an output path. The input is a
string's G1 elements followed by its G2 elements. It writes `well-formed`, `ill-formed` or the
raised string to the output, and prints the seconds that passed between bytes in memory and
answer in memory.
"""

import re
import statistics
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

from benchmarks.inputs import CONTRIBUTION_SECRET, powers, spoil
from watchtower import String

HERE: Final = Path(__file__).parent
WELL_FORMED: Final = b"well-formed"
ILL_FORMED: Final = b"ill-formed"


class BenchmarkError(Exception):
    """A contender could not be built, stopped, or gave a wrong answer."""


@dataclass(frozen=True, slots=True)
class Contender:
    name: str
    command: tuple[str, ...]
    contribute_task: str = "contribute"


@dataclass(frozen=True, slots=True)
class Trial:
    """One piece of work for one contender, with the answer that it must give."""

    contender: Contender
    task: str
    string: String
    expected: bytes


@dataclass(frozen=True, slots=True)
class Measurement:
    median_seconds: float
    peak_bytes: int | None
    """The whole process's peak resident set, where the system reports it."""


_WORKER: Final = (sys.executable, "-m", "benchmarks.worker")
OURS: Final = Contender("watchtower", (*_WORKER, "native"))
PORTABLE: Final = Contender("watchtower, portable", (*_WORKER, "portable"))
FALLBACK: Final = Contender("watchtower, py_ecc", (*_WORKER, "py_ecc"))


@cache
def gnark() -> Contender:
    program = HERE / "gnark" / "build" / "gnark"
    _build(HERE / "gnark", "go", "build", "-o", str(program), ".")
    return Contender("gnark-crypto", (str(program),))


def gnark_without_ifma() -> Contender:
    return Contender("gnark-crypto, no IFMA", (*gnark().command, "-no-ifma"))


def gnark_as_shipped() -> Contender:
    return replace(
        gnark(), name="gnark-crypto, UpdateMonomialsG1", contribute_task="update-monomials"
    )


@cache
def arkworks() -> Contender:
    return Contender("arkworks", (str(build_crate("arkworks")),))


def build_crate(name: str) -> Path:
    _build(HERE / name, "cargo", "build", "--release", "--locked", "--target-dir", "target")
    return HERE / name / "target" / "release" / name


def measure(trials: Sequence[Trial], repeats: int) -> list[Measurement]:
    """Give each trial a process, and run them in turn so that any drift falls on all alike."""
    with ExitStack() as stack:
        sessions = [_Session(trial.contender, stack) for trial in trials]
        seconds = [
            [session.run(trial) for session, trial in zip(sessions, trials, strict=True)]
            for _ in range(repeats)
        ]
        return [
            Measurement(statistics.median(samples), session.peak_bytes())
            for session, samples in zip(sessions, zip(*seconds, strict=True), strict=True)
        ]


def checks(contenders: Sequence[Contender], string: String) -> list[Trial]:
    return [Trial(contender, "check", string, WELL_FORMED) for contender in contenders]


def require_soundness(contenders: Sequence[Contender]) -> None:
    """A contender that passes a wrong element is not doing the work that is being timed."""
    spoiled = [spoil(powers(64, 4), *position) for position in [(1, 1), (1, 64), (2, 4)]]
    measure([Trial(c, "check", string, ILL_FORMED) for c in contenders for string in spoiled], 1)


def _build(directory: Path, *command: str) -> None:
    try:
        subprocess.run(command, cwd=directory, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise BenchmarkError(f"cannot build {directory.name} with {command[0]}: {error}") from error


class _Session:
    """A running contender, which ends with `stack`."""

    def __init__(self, contender: Contender, stack: ExitStack) -> None:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        self._input, self._output = folder / "input", folder / "output"
        self._process = stack.enter_context(
            subprocess.Popen(
                contender.command,
                cwd=HERE.parent,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        )
        # Starting up takes a core, so it must be over before any other contender is timed.
        self.run(Trial(contender, "check", powers(2, 1), WELL_FORMED))

    def run(self, trial: Trial) -> float:
        requests, replies = self._process.stdin, self._process.stdout
        if requests is None or replies is None:
            raise BenchmarkError(f"{trial.contender.name} has no pipes")
        self._input.write_bytes(trial.string.g1 + trial.string.g2)
        fields = trial.task, trial.string.n, CONTRIBUTION_SECRET, self._input, self._output
        print(*fields, sep="\t", file=requests, flush=True)
        reply = replies.readline()
        if not reply:
            raise BenchmarkError(f"{trial.contender.name} stopped during {trial.task}")
        if self._output.read_bytes() != trial.expected:
            raise BenchmarkError(f"{trial.contender.name} gave a wrong answer to {trial.task}")
        return float(reply)

    def peak_bytes(self) -> int | None:
        return peak_memory_bytes(self._process.pid)


def peak_memory_bytes(process_id: int) -> int | None:
    # getrusage will not do: a child's peak starts from that of the process that spawned it.
    status = Path(f"/proc/{process_id}/status")
    found = status.exists() and re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
    return int(found[1]) * 1024 if found else None
