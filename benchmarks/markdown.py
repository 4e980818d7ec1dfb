"""Tables, and the figures in them."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column is aligned left, and the figures after it right."""
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, rule, *rows])


def duration(seconds: float) -> str:
    """Three significant digits."""
    rounded = float(f"{seconds:.3g}")
    units = ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)
    unit, scale = next((pair for pair in units if rounded >= pair[1]), units[-1])
    return f"{rounded / scale:#.3g}".rstrip(".") + f" {unit}"


def ratio(numerator: float, denominator: float) -> str:
    return f"{numerator / denominator:.2f}×"


def megabytes(size_bytes: float | None) -> str:
    return "not reported" if size_bytes is None else f"{size_bytes / 1e6:.0f} MB"


def power_of_two(n: int) -> str:
    return f"2^{n.bit_length() - 1}"
