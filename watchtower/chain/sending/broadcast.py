"""Handing one signed transaction to the network, and what each endpoint said to it."""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from typing import Final

from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import AlreadyPending, ChainError, FeeTooLow, NonceUsed, Rejected
from watchtower.chain.rpc.node import Node

_RELAY_SECONDS: Final = 2

_under_way: set[asyncio.Task[None]] = set()


class Broadcast:
    """An endpoint can accept a transaction and sit on it, so every one is given it."""

    def __init__(self, endpoints: Endpoints, raw: bytes) -> None:
        self.began_at = time.monotonic()
        self.public = False
        self._endpoints = endpoints
        self._raw = raw
        self._taken = False
        self._failures: dict[Node, ChainError] = {}

    @property
    def refusal(self) -> ChainError | None:
        """Why no endpoint, or no more than a minority, has it."""
        if self._taken and len(self._failures) < self._endpoints.needed:
            return None
        return max(self._failures.values(), key=lambda e: isinstance(e, Rejected), default=None)

    @property
    def underpriced_at(self) -> int:
        """How many endpoints want a higher fee."""
        return sum(isinstance(failure, FeeTooLow) for failure in self._failures.values())

    async def to_relay(self, relay: Node) -> bool:
        """Whether it took the transaction in good time."""
        with contextlib.suppress(ChainError, TimeoutError):
            async with asyncio.timeout(_RELAY_SECONDS):
                await _hand_over(relay, self._raw)
            return True
        return False

    async def to_all(self) -> None:
        self.public = True
        await self._to(self._endpoints.nodes)

    async def to_those_that_failed(self) -> None:
        await self._to([node for node in self._endpoints.counted if node in self._failures])

    async def _to(self, nodes: Sequence[Node]) -> None:
        """Return once any endpoint has it. The others answer in the background."""
        waiting = {asyncio.create_task(self._offer(node)) for node in nodes}
        for task in waiting:
            _under_way.add(task)
            task.add_done_callback(_under_way.discard)
        while waiting and not self._taken:
            _, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)

    async def _offer(self, node: Node) -> None:
        try:
            await _hand_over(node, self._raw)
        except ChainError as error:
            self._failures[node] = error
        else:
            self._failures.pop(node, None)
            self._taken = True


async def _hand_over(node: Node, raw: bytes) -> None:
    # Which transaction used the nonce is for the receipts to say.
    with contextlib.suppress(AlreadyPending, NonceUsed):
        await node.broadcast(raw)
