"""Several endpoints as one: failover, retries, and one chain id."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Final, TypeVar

import aiohttp

from watchtower.chain.records import Block
from watchtower.chain.rpc.errors import ChainError, RangeTooWide, Rejected, WrongChain
from watchtower.chain.rpc.node import Node
from watchtower.support.waiting import backoff_seconds

_T = TypeVar("_T")

DEFAULT_TIMEOUT_SECONDS: Final = 10.0
_SWEEPS: Final = 3
_AVOID_SECONDS: Final = 30


class Pool:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = tuple(nodes)
        self.preferred = self.nodes[0]
        self.suspects: frozenset[Node] = frozenset()
        self._avoid_until = dict.fromkeys(self.nodes, 0.0)

    @property
    def chain_id(self) -> int:
        chain_id = self.nodes[0].expected_chain_id
        if chain_id is None:
            raise ChainError("the chain is not yet identified")
        return chain_id

    def expect_chain(self, chain_id: int) -> None:
        for node in self.nodes:
            node.expected_chain_id = chain_id

    async def identify(self) -> int:
        """Learn the chain id. Endpoints that are down now are checked when they come back."""
        answers = await asyncio.gather(
            *(self.ask(Node.chain_id, only=node, sweeps=2) for node in self.nodes),
            return_exceptions=True,
        )
        ids: dict[str, int] = {}
        for node, answer in zip(self.nodes, answers, strict=True):
            if isinstance(answer, int):
                ids[node.label] = answer
            elif isinstance(answer, WrongChain) or not isinstance(answer, ChainError):
                raise answer
        if not ids:
            raise ChainError(f"cannot reach the chain: {'; '.join(map(str, answers))}")
        if len(set(ids.values())) > 1:
            served = ", ".join(f"{label} serves chain {chain}" for label, chain in ids.items())
            raise WrongChain(f"the endpoints are on different chains: {served}")
        self.expect_chain(next(iter(ids.values())))
        return self.chain_id

    def ranked(self) -> list[Node]:
        """The preferred endpoint first, then those that failed lately, and suspects last."""
        now = time.monotonic()
        return sorted(
            self.nodes,
            key=lambda node: (
                node in self.suspects,
                max(now, self._avoid_until[node], node.quiet_until),
                node is not self.preferred,
            ),
        )

    async def ask(
        self,
        question: Callable[[Node], Awaitable[_T]],
        *,
        only: Node | None = None,
        sweeps: int = _SWEEPS,
    ) -> _T:
        """The first good answer, from a few sweeps over the endpoints with a pause between.

        A question that checks its answer and raises `BadAnswer` moves on from a liar too.
        """
        failure = ChainError("no endpoint was asked")
        for sweep in range(sweeps):
            if sweep:
                await asyncio.sleep(backoff_seconds(sweep, first=0.2, longest=2))
            for node in [only] if only else self.ranked():
                try:
                    return await question(node)
                except (Rejected, RangeTooWide):
                    raise
                except ChainError as error:
                    self._avoid_until[node] = time.monotonic() + _AVOID_SECONDS
                    failure = error
        raise failure

    async def head(self) -> Block:
        return await self.ask(Node.block)


@contextlib.asynccontextmanager
async def open_pool(
    urls: Sequence[str], timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS, prefix: str = "rpc"
) -> AsyncIterator[Pool]:
    """Endpoints named `rpc1`, `rpc2` and so on. No request is made yet."""
    # Unlimited, so that requests hanging on one endpoint leave connections for the others.
    connector = aiohttp.TCPConnector(limit=0)
    async with aiohttp.ClientSession(connector=connector) as session:
        nodes = [
            Node(session, url, f"{prefix}{number}", timeout_seconds)
            for number, url in enumerate(urls, start=1)
        ]
        try:
            yield Pool(nodes)
        finally:
            await asyncio.gather(*(node.close() for node in nodes))
