"""Quantities as people say them."""


def duration(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for unit, length in ("day", 86_400), ("hour", 3600), ("minute", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}s" if seconds < 999 * length else "years"
    return "1 second" if round(seconds) == 1 else f"{round(seconds)} seconds"
