"""The sections that time curve arithmetic. Each returns Markdown."""

import os
import subprocess
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Final

from benchmarks.contenders import (
    FALLBACK,
    ILL_FORMED,
    WELL_FORMED,
    Contender,
    Measurement,
    Trial,
    build_crate,
    engines,
    gnark,
    measure,
    peers,
    require_soundness,
)
from benchmarks.inputs import outside_subgroup, powers, spoil
from benchmarks.markdown import duration, megabytes, power_of_two, ratio, table
from watchtower.curve import BLS12_381, BN254, CURVES
from watchtower.curve.definition import Curve

SMALL_N: Final = 2**10
PAPER_N: Final = 2**15
LARGEST_N: Final = 2**20

Size = tuple[int, int]
"""(n, k)"""

Results = dict[Size, dict[Contender, Measurement]]

_CHECKED: Final = {
    BN254: list(product([SMALL_N, 2**12, PAPER_N, LARGEST_N], [1, 64])),
    BLS12_381: [(2**12, 64), (PAPER_N, 64), (LARGEST_N, 64)],
}
_CONTRIBUTED: Final = {BN254: [(2**12, 64), (PAPER_N, 64)], BLS12_381: _CHECKED[BLS12_381]}
_TRANSFORMED: Final = [(2**12, 1), (2**16, 1)]

_TIME_FOR_REPEATS_SECONDS: Final = 4


def check(curve: Curve, largest_n: int) -> str:
    require_soundness(curve, [*engines(), *peers(curve)])
    results = _race(curve, "check", _CHECKED[curve], largest_n, engines(), peers(curve))
    return f"{_times(curve, results)}\n\n{_memory(results)}"


def contribution(largest_n: int) -> str:
    return "\n\n".join(
        _times(curve, _race(curve, "contribute", sizes, largest_n, engines(), peers(curve)))
        for curve, sizes in _CONTRIBUTED.items()
    )


def lagrange(largest_n: int) -> str:
    return "\n\n".join(
        _times(curve, _race(curve, "lagrange", _TRANSFORMED, largest_n, engines(), [gnark()]))
        for curve in CURVES.values()
    )


def first_fault() -> str:
    rows, fastest, k = [], engines()[0], 64
    for curve, n in product(CURVES.values(), [SMALL_N, PAPER_N]):
        string = powers(curve, n, k)
        faulty = [spoil(string, *at) for at in [(1, 1), (1, n // 2), (1, n), (2, k)]]
        faulty += [outside_subgroup(string, n)] if curve == BLS12_381 else []
        trials = [Trial(fastest, "check", string, WELL_FORMED)]
        trials += [Trial(fastest, "check", each, ILL_FORMED) for each in faulty]
        clean, *found = (each.median_seconds for each in measure(trials, _TIME_FOR_REPEATS_SECONDS))
        cells = [f"{duration(seconds)} ({ratio(seconds, clean)})" for seconds in found]
        rows.append([f"{curve!r}, {power_of_two(n)}", duration(clean), *[*cells, ""][:5]])
    faults = ["P_1", "P_(n/2)", "P_n", "Q_k", "P_n outside G1"]
    return table([f"n, with k = {k}", "clean check", *faults], rows)


def fallback() -> str:
    rows = []
    for curve, k in (BN254, 1), (BN254, 64), (BLS12_381, 1):
        [result] = measure([Trial(FALLBACK, "check", powers(curve, SMALL_N, k), WELL_FORMED)])
        figures = duration(result.median_seconds), megabytes(result.peak_bytes)
        rows.append([repr(curve), power_of_two(SMALL_N), k, *figures])
    return table(["curve", "n", "k", "py_ecc", "peak memory"], rows)


def libraries() -> str:
    output = subprocess.run(
        [build_crate("libraries")],
        env=os.environ | {"RAYON_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout
    tables = []
    for block in output.strip().split("\n\n"):
        (curve, other), *lines = (line.split("\t") for line in block.splitlines())
        rows = [
            [
                name,
                duration(float(ours)),
                duration(float(theirs)),
                ratio(float(ours), float(theirs)),
            ]
            for name, ours, theirs in lines
        ]
        tables.append(table([curve, "arkworks", other, f"arkworks ÷ {other}"], rows))
    return "\n\n".join(tables)


def _race(
    curve: Curve,
    task: str,
    sizes: Iterable[Size],
    largest_n: int,
    ours: Sequence[Contender],
    theirs: Sequence[Contender],
) -> Results:
    """At the largest size, which takes minutes, only the peers that set a ratio so far run."""
    results: Results = {}
    contenders = [*ours, *theirs]
    for n, k in (size for size in sizes if size[0] <= largest_n):
        if n == LARGEST_N:
            latest = results[max(results)]
            contenders = [*ours, *dict.fromkeys(_peer_of(each, latest) for each in ours)]
        string, expected = powers(curve, n, k), WELL_FORMED if task == "check" else None
        trials = [Trial(contender, task, string, expected) for contender in contenders]
        measured = measure(trials, _TIME_FOR_REPEATS_SECONDS)
        results[n, k] = dict(zip(contenders, measured, strict=True))
    return results


def _peer_of(engine: Contender, results: dict[Contender, Measurement]) -> Contender:
    """The fastest other implementation, without IFMA if the engine is."""
    others = [each for each in results if each not in engines()]
    fair = [each for each in others if engine.uses_ifma or not each.uses_ifma] or others
    return min(fair, key=lambda each: results[each].median_seconds)


def _times(curve: Curve, results: Results) -> str:
    def cell(contender: Contender, row: dict[Contender, Measurement]) -> str:
        seconds = row[contender].median_seconds
        if contender not in engines():
            return duration(seconds)
        return (
            f"{duration(seconds)} ({ratio(seconds, row[_peer_of(contender, row)].median_seconds)})"
        )

    return _table(repr(curve), results, cell)


def _memory(results: Results) -> str:
    largest_k = max(k for _, k in results)
    chosen = {size: row for size, row in results.items() if size[1] == largest_k}
    return _table("peak memory", chosen, lambda each, row: megabytes(row[each].peak_bytes))


def _table(
    title: str, results: Results, cell: Callable[[Contender, dict[Contender, Measurement]], str]
) -> str:
    columns = list(results[min(results)])
    rows = [
        [f"n = {power_of_two(n)}, k = {k}", *(cell(c, row) if c in row else "" for c in columns)]
        for (n, k), row in results.items()
    ]
    return table([title, *(contender.name for contender in columns)], rows)
