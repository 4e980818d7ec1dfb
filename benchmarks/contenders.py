"""The programs under comparison: how each is built, and how they are timed in turn.

A contender is a process, started with the curve's name, that reads one request a line. That has
five fields between tabs: the task (`check`, `contribute` or `lagrange`), n, a decimal r, an input
path and an output path. The input is a string's G1 elements followed by its G2 elements. It writes
`well-formed`, `ill-formed`, the raised string or the elements of the n Lagrange points to the
output. It prints the seconds that passed between bytes in memory and answer in memory; for
`lagrange`, between points and points.
"""

import re
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

from benchmarks.inputs import CONTRIBUTION_SECRET, outside_subgroup, powers, spoil
from watchtower import String
from watchtower.curve import BLS12_381
from watchtower.curve.definition import Curve
from watchtower.curve.native import engine_names

HERE: Final = Path(__file__).parent
WELL_FORMED: Final = b"well-formed"
ILL_FORMED: Final = b"ill-formed"

_IFMA: Final = "avx512ifma"
_MOST_ROUNDS: Final = 21


class BenchmarkError(Exception):
    """A contender could not be built, stopped, or gave a wrong answer."""


@dataclass(frozen=True, slots=True)
class Contender:
    """A program under comparison, and the command that starts it."""

    name: str
    command: tuple[str, ...]
    uses_ifma: bool = False


@dataclass(frozen=True, slots=True)
class Trial:
    """One piece of work for one contender, with the answer that it must give."""

    contender: Contender
    task: str
    string: String
    expected: bytes | None
    """None if it need only agree with the other contenders' answers."""


@dataclass(frozen=True, slots=True)
class Measurement:
    """The time and the memory that a trial took."""

    median_seconds: float
    peak_bytes: int | None
    """The whole process's peak resident set, where the system reports it."""


_WORKER: Final = (sys.executable, "-m", "benchmarks.worker")
FALLBACK: Final = Contender("py_ecc", (*_WORKER, "py_ecc"))


def engines() -> list[Contender]:
    """watchtower on each engine that this CPU can run, fastest first."""
    return [
        Contender(f"watchtower, {name}", (*_WORKER, name), uses_ifma=name == _IFMA)
        for name in engine_names()
    ]


def peers(curve: Curve) -> list[Contender]:
    if curve == BLS12_381:
        return [gnark(), _crate("blst")]
    if _IFMA not in engine_names():
        return [gnark(), _crate("arkworks")]
    with_ifma = Contender("gnark-crypto, IFMA", (*gnark().command, "-ifma"), uses_ifma=True)
    return [with_ifma, gnark(), _crate("arkworks")]


@cache
def gnark() -> Contender:
    program = HERE / "gnark" / "build" / "gnark"
    _build(HERE / "gnark", "go", "build", "-o", str(program), ".")
    return Contender("gnark-crypto", (str(program),))


@cache
def _crate(name: str) -> Contender:
    return Contender(name, (str(build_crate(name)),))


def build_crate(name: str) -> Path:
    _build(HERE / name, "cargo", "build", "--release", "--locked", "--target-dir", "target")
    return HERE / name / "target" / "release" / name


def measure(trials: Sequence[Trial], repeat_seconds: float = 0) -> list[Measurement]:
    """Give each trial a process, and run them in turn so that any drift falls on all alike.

    Rounds follow one another until `repeat_seconds` have passed.
    """
    with ExitStack() as stack:
        sessions = [_Session(trial.contender, trial.string.curve, stack) for trial in trials]
        deadline, rounds = time.monotonic() + repeat_seconds, list[list[float]]()
        while not rounds or (time.monotonic() < deadline and len(rounds) < _MOST_ROUNDS):
            runs = [session.run(trial) for session, trial in zip(sessions, trials, strict=True)]
            rounds.append([seconds for seconds, _ in runs])
            if len({run[1] for run, t in zip(runs, trials, strict=True) if t.expected is None}) > 1:
                raise BenchmarkError(f"the contenders' answers to {trials[0].task} differ")
        return [
            Measurement(statistics.median(samples), session.peak_bytes())
            for session, samples in zip(sessions, zip(*rounds, strict=True), strict=True)
        ]


def require_soundness(curve: Curve, contenders: Sequence[Contender]) -> None:
    """A contender that passes a wrong element is not doing the work that is being timed."""
    string = powers(curve, 512, 4)
    spoiled = [spoil(string, *position) for position in [(1, 1), (1, string.n), (2, string.k)]]
    spoiled += [outside_subgroup(string, 100)] if curve == BLS12_381 else []
    for each in spoiled:
        measure([Trial(contender, "check", each, ILL_FORMED) for contender in contenders])


def _build(directory: Path, *command: str) -> None:
    try:
        subprocess.run(command, cwd=directory, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise BenchmarkError(f"cannot build {directory.name} with {command[0]}: {error}") from error


class _Session:
    """A running contender, which ends with `stack`."""

    def __init__(self, contender: Contender, curve: Curve, stack: ExitStack) -> None:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        self._input, self._output = folder / "input", folder / "output"
        self._process = stack.enter_context(
            subprocess.Popen(
                (*contender.command, curve.name),
                cwd=HERE.parent,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        )
        # Starting up takes a core, so it must be over before any other contender is timed.
        self.run(Trial(contender, "check", powers(curve, 2, 1), WELL_FORMED))

    def run(self, trial: Trial) -> tuple[float, bytes]:
        """The seconds that it took, and the hash of its answer."""
        requests, replies = self._process.stdin, self._process.stdout
        if requests is None or replies is None:
            raise BenchmarkError(f"{trial.contender.name} has no pipes")
        self._input.write_bytes(trial.string.g1 + trial.string.g2)
        fields = trial.task, trial.string.n, CONTRIBUTION_SECRET, self._input, self._output
        print(*fields, sep="\t", file=requests, flush=True)
        reply = replies.readline()
        if not reply:
            raise BenchmarkError(f"{trial.contender.name} stopped during {trial.task}")
        answer = self._output.read_bytes()
        if trial.expected not in (None, answer):
            raise BenchmarkError(f"{trial.contender.name} gave a wrong answer to {trial.task}")
        return float(reply), sha256(answer).digest()

    def peak_bytes(self) -> int | None:
        return peak_memory_bytes(self._process.pid)


def peak_memory_bytes(process_id: int) -> int | None:
    # getrusage will not do: a child's peak starts from that of the process that spawned it.
    status = Path(f"/proc/{process_id}/status")
    found = status.exists() and re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
    return int(found[1]) * 1024 if found else None
