"""Tracing what a file or a verifier holds: the one path for the command and the daemon."""

import asyncio
from collections.abc import Awaitable, Callable

from watchtower.origin.findings import (
    HeldPoint,
    Origin,
    RoundMatch,
    Subject,
    Trace,
    TracedPoint,
    conclude,
)
from watchtower.origin.search import identify
from watchtower.origin.verifiers import OffLoop

FindRound = Callable[[HeldPoint], Awaitable[RoundMatch]]
"""`RoundFinder.find`, at one block."""


async def trace_subject(
    subject: Subject, find_round: FindRound | None = None, run: OffLoop = asyncio.to_thread
) -> Trace:
    """Against a ceremony, or with no `find_round` against the known setups alone."""
    points = []
    for held in subject.points:
        match = await find_round(held) if find_round else None
        points.append(TracedPoint(await run(_likeliest_origin, held, match), match))
    return conclude(subject, tuple(points))


def _likeliest_origin(held: HeldPoint, match: RoundMatch | None) -> Origin:
    """Of a point and its negative, the one that is recognised. Both are equally hard to break."""

    def evidence(origin: Origin) -> tuple[bool, ...]:
        secret = origin.public_secret
        in_ceremony = match is not None and match.q1 == origin.q1
        return in_ceremony, bool(origin.name), secret is not None and secret.tau > 0

    return max((identify(held.curve, q1) for q1 in held.readings), key=evidence)
