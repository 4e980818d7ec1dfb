"""Asking one endpoint after another, for answers that prove themselves."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Final, Generic, TypeVar

from watchtower.chain.rpc.endpoint import Endpoint
from watchtower.chain.rpc.errors import ChainError, RangeTooWide, Rejected
from watchtower.support.delays import waiting_for
from watchtower.support.waiting import backoff_seconds
from watchtower.support.words import duration

_E = TypeVar("_E", bound=Endpoint)
_T = TypeVar("_T")

_SWEEPS: Final = 3
_AVOID_SECONDS: Final = 30


class Failover(Generic[_E]):
    """Endpoints of one kind, of which the next is asked when one fails."""

    def __init__(self, nodes: Sequence[_E]) -> None:
        self.nodes = tuple(nodes)

    def ranked(self) -> list[_E]:
        """In the order given, but those that failed lately, or must be waited for, come last."""
        now = time.monotonic()

        def usable_at(node: _E) -> float:
            avoid_until = 0 if node.failed_at is None else node.failed_at + _AVOID_SECONDS
            return max(now, avoid_until, node.pace.next_at)

        return sorted(self.nodes, key=usable_at)

    async def ask(
        self,
        question: Callable[[_E], Awaitable[_T]],
        *,
        only: _E | None = None,
        sweeps: int = _SWEEPS,
    ) -> _T:
        """The first good answer, from a few sweeps over the endpoints with a pause between.

        A question that checks its answer and raises `BadAnswer` moves on from a liar too.
        """
        failure = ChainError("no endpoint was asked")
        node = only
        with waiting_for(lambda: _describe_wait(node) if node else None):
            for sweep in range(sweeps):
                if sweep:
                    await asyncio.sleep(backoff_seconds(sweep, first=0.2, longest=2))
                for node in [only] if only else self.ranked():
                    try:
                        return await question(node)
                    except (Rejected, RangeTooWide):
                        raise
                    except ChainError as error:
                        node.failed_at, failure = time.monotonic(), error
        raise failure


def _describe_wait(node: Endpoint) -> str:
    cause = f". The last failure: {node.last_failure}" if node.last_failure else ""
    return f"{node.label} to answer, for up to {duration(node.timeout_seconds)} a try{cause}"
