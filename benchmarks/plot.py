"""The page's one plot."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure


def draw(seconds_by_n: Mapping[str, Mapping[int, float]], path: Path) -> None:
    """Time for each element, on which linear growth is a level line."""
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    for name, series in seconds_by_n.items():
        axes.plot(list(series), [1e6 * s / n for n, s in series.items()], marker="o", label=name)
    axes.set_xscale("log", base=2)
    axes.set_ylim(bottom=0)
    axes.set(title="From bytes to verdict, k = 1", xlabel="n", ylabel="µs for each G1 element")
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(seconds_by_n), frameon=False)
    # Without a salt and with a date, the file would change even where the figures do not.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "watchtower"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
