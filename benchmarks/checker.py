"""The sections that time curve arithmetic. Each returns Markdown."""

import os
import subprocess
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Final

from benchmarks import plot
from benchmarks.contenders import (
    FALLBACK,
    ILL_FORMED,
    OURS,
    PORTABLE,
    Measurement,
    Trial,
    arkworks,
    build_crate,
    checks,
    gnark,
    gnark_as_shipped,
    gnark_without_ifma,
    measure,
    require_soundness,
)
from benchmarks.inputs import CONTRIBUTION_SECRET, powers, spoil
from benchmarks.markdown import duration, megabytes, power_of_two, ratio, table
from watchtower.curve import default_backend
from watchtower.protocol.contribution import raise_string

KS: Final = (1, 64)
SMALL_N: Final = 2**10
PAPER_N: Final = 2**15
LARGEST_N: Final = 2**20

Results = dict[tuple[int, int], list[Measurement]]
"""Each contender's measurement, by (n, k)."""


def check(largest_n: int, plot_path: Path | None) -> str:
    contenders = [OURS, PORTABLE, gnark(), arkworks()]
    names = [contender.name for contender in contenders]
    require_soundness(contenders)
    sizes = [SMALL_N << step for step in range((largest_n // SMALL_N).bit_length())]
    results = {
        (n, k): measure(checks(contenders, powers(n, k)), _repeats(n))
        for k, n in product(KS, sizes)
    }
    if plot_path:
        series = {
            name: {n: results[n, 1][column].median_seconds for n in sizes}
            for column, name in enumerate(names)
        }
        plot.draw(series, plot_path)

    parts = [_times(results, names, k) for k in KS]
    if largest_n > PAPER_N:
        parts.append(_growth(results, names, largest_n))
    parts.append(_memory(results, names, _landmarks(largest_n)))
    return "\n\n".join(parts)


def portable() -> str:
    contenders = [PORTABLE, gnark_without_ifma()]
    require_soundness(contenders)
    rows = []
    for n, k in product([SMALL_N, PAPER_N], KS):
        ours, go = _medians(measure(checks(contenders, powers(n, k)), _repeats(n)))
        rows.append([power_of_two(n), k, duration(ours), duration(go), ratio(ours, go)])
    return table(["n", "k", *(contender.name for contender in contenders), "ratio"], rows)


def first_fault(largest_n: int) -> str:
    rows = []
    for n, k in product(_landmarks(largest_n), KS):
        string = powers(n, k)
        positions = [(1, 1), (1, n // 2), (1, n)] + [(2, k)] * (k > 1)
        faulty = [Trial(OURS, "check", spoil(string, *at), ILL_FORMED) for at in positions]
        clean, *found = _medians(measure(checks([OURS], string) + faulty, _repeats(n)))
        cells = [f"{duration(seconds)} ({ratio(seconds, clean)})" for seconds in found]
        rows.append([power_of_two(n), k, duration(clean), *cells] + [""] * (k == 1))
    return table(["n", "k", "clean check", "P_1", "P_(n/2)", "P_n", "Q_k"], rows)


def contribution() -> str:
    contenders = [OURS, PORTABLE, gnark(), gnark_as_shipped(), arkworks()]
    rows = []
    for k in KS:
        string = powers(PAPER_N, k)
        raised = raise_string(default_backend(), string, CONTRIBUTION_SECRET)
        trials = [Trial(c, c.contribute_task, string, raised.g1 + raised.g2) for c in contenders]
        results = measure(trials, repeats=3)
        gnark_seconds = results[contenders.index(gnark())].median_seconds
        rows += [
            [
                c.name,
                k,
                duration(m.median_seconds),
                ratio(m.median_seconds, gnark_seconds),
                megabytes(m.peak_bytes),
            ]
            for c, m in zip(contenders, results, strict=True)
        ]
    return table(
        [f"n = {power_of_two(PAPER_N)}", "k", "time", "÷ gnark-crypto", "peak memory"], rows
    )


def fallback() -> str:
    trials = [trial for k in KS for trial in checks([FALLBACK], powers(SMALL_N, k))]
    rows = [
        [power_of_two(SMALL_N), k, duration(result.median_seconds), megabytes(result.peak_bytes)]
        for k, result in zip(KS, measure(trials, repeats=3), strict=True)
    ]
    return table(["n", "k", "py_ecc", "peak memory"], rows)


def libraries() -> str:
    output = subprocess.run(
        [build_crate("libraries")],
        env=os.environ | {"RAYON_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout
    rows = [
        [operation, duration(float(ark)), duration(float(halo)), ratio(float(ark), float(halo))]
        for operation, ark, halo in (line.split("\t") for line in output.splitlines())
    ]
    return table(["on one core", "arkworks", "halo2curves", "arkworks ÷ halo2curves"], rows)


def _repeats(n: int) -> int:
    return min(21, max(3, 2**18 // n + 1))


def _landmarks(largest_n: int) -> list[int]:
    return sorted({SMALL_N, min(PAPER_N, largest_n), largest_n})


def _medians(measurements: Sequence[Measurement]) -> list[float]:
    return [measurement.median_seconds for measurement in measurements]


def _times(results: Results, names: Sequence[str], k: int) -> str:
    rows = []
    for n in (n for n, measured_k in results if measured_k == k):
        ours, _, go, rust = seconds = _medians(results[n, k])
        rows.append([power_of_two(n), *map(duration, seconds), ratio(ours, go), ratio(ours, rust)])
    return table([f"n, with k = {k}", *names, "÷ gnark-crypto", "÷ arkworks"], rows)


def _growth(results: Results, names: Sequence[str], largest_n: int) -> str:
    rows = [
        [f"k = {k}", *map(ratio, _medians(results[largest_n, k]), _medians(results[PAPER_N, k]))]
        for k in KS
    ]
    span = f"{power_of_two(PAPER_N)} to {power_of_two(largest_n)}"
    return table([f"growth, {span} (linear is {largest_n // PAPER_N}×)", *names], rows)


def _memory(results: Results, names: Sequence[str], sizes: Sequence[int]) -> str:
    rows = [
        [f"n = {power_of_two(n)}, k = {k}", *(megabytes(m.peak_bytes) for m in results[n, k])]
        for n, k in product(sizes, KS)
    ]
    return table(["peak memory", *names], rows)
