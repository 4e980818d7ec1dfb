"""Handing a signed transaction to one endpoint."""

import asyncio
import time
from typing import Final

from watchtower.chain.rpc.errors import AlreadyPending, ChainError, NonceUsed, TooLarge, Unreachable
from watchtower.chain.rpc.node import Node

_RELAY_SECONDS: Final = 2
_SIZE_MEMORY_SECONDS: Final = 3600
"""After this long, an endpoint's limit may have been raised."""
_SIZE_SLACK_BYTES: Final = 64
"""Two attempts at one call differ by a few bytes of fees and signature."""


class Broadcaster:
    """Sends raw transactions, and spares an endpoint a size that it has refused."""

    def __init__(self) -> None:
        self._too_large: dict[str, tuple[int, float, TooLarge]] = {}

    async def to_node(self, node: Node, raw: bytes) -> ChainError | None:
        """Its refusal, or None if it has the transaction."""
        if known := self._too_large.get(node.digest):
            size, until, refusal = known
            if len(raw) >= size - _SIZE_SLACK_BYTES and time.monotonic() < until:
                return refusal
        try:
            await node.broadcast(raw)
        except (AlreadyPending, NonceUsed):
            return None  # which transaction used the nonce is for the receipts to say
        except TooLarge as error:
            refusal = too_large(error, len(raw))
            until = time.monotonic() + _SIZE_MEMORY_SECONDS
            self._too_large[node.digest] = (len(raw), until, refusal)
            return refusal
        except ChainError as error:
            return error
        return None

    async def to_relay(self, relay: Node, raw: bytes) -> ChainError | None:
        try:
            async with asyncio.timeout(_RELAY_SECONDS):
                return await self.to_node(relay, raw)
        except TimeoutError:
            return Unreachable(f"{relay.label} took over {_RELAY_SECONDS} s")


def too_large(refusal: TooLarge, size_bytes: int) -> TooLarge:
    return TooLarge(
        f"a transaction of {size_bytes:,} bytes, twice that in a request, is too large: {refusal}. "
        "Raise that limit, use HTTP in place of a websocket, or use another endpoint. "
        "A ceremony that is deployed with smaller chunks has smaller transactions"
    )
