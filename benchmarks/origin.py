"""The sections on a provider's files: `verify` beside snarkjs, and the search for a secret."""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from benchmarks.contenders import HERE, BenchmarkError
from benchmarks.markdown import duration, power_of_two, ratio, table
from watchtower.curve import BN254, CURVES, available_backends
from watchtower.curve.interface import Backend
from watchtower.curve.native import NativeBackend, engine_names
from watchtower.formats.detect import open_strings
from watchtower.origin.search import identify

_BUILD: Final = HERE.parent / "build" / "benchmarks"
_SNARKJS: Final = _BUILD / "node_modules" / ".bin" / "snarkjs"
_COMMANDS: Final = {
    "watchtower verify": (sys.executable, "-m", "watchtower", "verify"),
    "snarkjs powersoftau verify": (str(_SNARKJS), "powersoftau", "verify"),
}
_FILES: Final = [(12, False), (12, True), (15, False)]
"""The power, and whether the file has its Lagrange points. snarkjs takes minutes to add those."""
_RUNS: Final = 3
_SEARCHES: Final = 5


def ptau(largest_n: int) -> str:
    """Whole commands on snarkjs's own files, from the start of the process to its exit."""
    _install_snarkjs()
    _require_refusal(_made_by_snarkjs(*_FILES[0]))
    rows = []
    for power, prepared in (each for each in _FILES if 2 ** each[0] <= largest_n):
        path = _made_by_snarkjs(power, prepared)
        runs = [[_seconds(*each, path) for each in _COMMANDS.values()] for _ in range(_RUNS)]
        ours, theirs = map(statistics.median, zip(*runs, strict=True))
        name = f"{power_of_two(2**power)}, {'prepared' if prepared else 'not prepared'}"
        rows.append([name, f"{duration(ours)} ({ratio(ours, theirs)})", duration(theirs)])
    return table([".ptau on BN254", *_COMMANDS], rows)


def secret_search() -> str:
    """A search that finds nothing, and so runs to its end."""
    rows = []
    for curve in CURVES.values():
        engines = [NativeBackend(curve, name) for name in engine_names()]
        timed = [*engines, available_backends(curve)[-1]]
        rows.append([repr(curve), *(duration(_search_seconds(each)) for each in timed)])
    return table(["one core", *engine_names(), "py_ecc, which searches less far"], rows)


def _search_seconds(backend: Backend) -> float:
    curve, samples = backend.curve, []
    # Answers are remembered, so each search gets a point of its own.
    for exponent in range(100, 100 + _SEARCHES):
        q1 = backend.g2.combine([curve.g2_generator], [3**exponent])
        started = time.perf_counter()
        if identify(curve, q1, backend).public_secret:
            raise BenchmarkError("the search found a secret that is out of its reach")
        samples.append(time.perf_counter() - started)
    return statistics.median(samples)


def _install_snarkjs() -> None:
    if not _SNARKJS.exists():
        shutil.copytree(HERE.parent / "tests/provers/snarkjs", _BUILD, dirs_exist_ok=True)
        _seconds("npm", "ci", "--ignore-scripts", "--prefix", _BUILD)


def _made_by_snarkjs(power: int, prepared: bool) -> Path:
    """With one contribution. It is kept for the next run."""
    path = _BUILD / f"{power}{'-prepared' * prepared}.ptau"
    if not path.exists():
        new, draft = _BUILD / "new.ptau", _BUILD / "draft.ptau"
        if prepared:
            raised = _made_by_snarkjs(power, prepared=False)
            _seconds(_SNARKJS, "powersoftau", "prepare", "phase2", raised, draft)
        else:
            _seconds(_SNARKJS, "powersoftau", "new", "bn128", str(power), new)
            _seconds(_SNARKJS, "powersoftau", "contribute", new, draft, "--entropy=benchmark")
        draft.replace(path)
    return path


def _require_refusal(path: Path) -> None:
    """A command that passes a wrong power is not doing the work that is being timed."""
    with open_strings(path) as [file]:
        at, size = file.g1.end - 2 * BN254.field_bytes, 2 * BN254.field_bytes
    content, spoiled = path.read_bytes(), _BUILD / "spoiled.ptau"
    spoiled.write_bytes(content[:at] + content[at - size : at] + content[at + size :])
    for name, command in _COMMANDS.items():
        if _run([*command, spoiled]).returncode != 1:
            raise BenchmarkError(f"{name} did not refuse a file with a wrong power")


def _seconds(*command: str | Path) -> float:
    started = time.perf_counter()
    if (outcome := _run(command)).returncode:
        raise BenchmarkError(f"{command[0]} failed: {(outcome.stdout + outcome.stderr)[-500:]}")
    return time.perf_counter() - started


def _run(command: Sequence[str | Path]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, cwd=HERE.parent, capture_output=True, text=True)
    except OSError as error:
        raise BenchmarkError(f"cannot run {command[0]}: {error.strerror}") from error
