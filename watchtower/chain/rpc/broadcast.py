"""Handing a signed transaction to the network."""

import asyncio
from collections.abc import Sequence

from watchtower.chain.rpc.errors import AlreadyPending, ChainError, NonceUsed, Rejected
from watchtower.chain.rpc.node import Node

_under_way: set[asyncio.Task[ChainError | None]] = set()


async def broadcast(nodes: Sequence[Node], raw: bytes) -> ChainError | None:
    """Send to all the nodes, and give None as soon as one has it, or else the best reason why not.

    The others go on in the background: a node that accepts a transaction may still sit on it.
    """
    tasks = [asyncio.create_task(_offer(node, raw)) for node in nodes]
    for task in tasks:
        _under_way.add(task)
        task.add_done_callback(_under_way.discard)
    failures = []
    for done in asyncio.as_completed(tasks):
        if (failure := await done) is None:
            return None
        failures.append(failure)
    return max(failures, key=lambda failure: isinstance(failure, Rejected))


async def _offer(node: Node, raw: bytes) -> ChainError | None:
    try:
        await node.broadcast(raw)
    except (AlreadyPending, NonceUsed):
        # Which transaction used the nonce is for the receipts to say.
        return None
    except ChainError as error:
        return error
    return None
