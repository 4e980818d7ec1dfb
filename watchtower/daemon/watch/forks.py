"""Compares the endpoints' blocks at one height, to name one that is on another chain."""

import asyncio
import itertools
from collections import Counter
from typing import Final

from watchtower.chain.rpc.node import Node
from watchtower.daemon.watch.heads import Heads

_POLLS_PER_TICK: Final = 2
_TICKS_BETWEEN_CHECKS: Final = 8
_STRIKES: Final = 2
"""Honest nodes differ for a moment during a reorg."""


class Forks:
    """Safety does not rest on this. It tells the user of a fork before a round falls on it."""

    def __init__(self, heads: Heads) -> None:
        self._heads = heads
        self._strikes: dict[Node, int] = {}

    def is_astray(self, node: Node) -> bool | None:
        """None until it has been compared with the others, and while that is in doubt."""
        strikes = self._strikes.get(node)
        return None if strikes is None or 0 < strikes < _STRIKES else strikes > 0

    async def run(self) -> None:
        for tick in itertools.count():
            await asyncio.sleep(_POLLS_PER_TICK * self._heads.poll_seconds)
            in_doubt = any(self.is_astray(each.node) is None for each in self._heads.answering)
            if len(self._heads.answering) > 1 and (in_doubt or tick % _TICKS_BETWEEN_CHECKS == 0):
                await self._compare()

    async def _compare(self) -> None:
        answering = self._heads.answering
        height = min(each.height for each in answering)
        endpoints = self._heads.endpoints.only(each.node for each in answering)
        blocks = (await endpoints.ask_all(lambda node: node.block(height))).values
        if len(blocks) < 2:
            return
        hashes = Counter(blocks[node].hash for node in endpoints.nodes if node in blocks)
        [(usual, _)] = hashes.most_common(1)
        self._strikes = {
            node: n for node, n in self._strikes.items() if node in self._heads.followers
        }
        for node, block in blocks.items():
            self._strikes[node] = 0 if block.hash == usual else self._strikes.get(node, 0) + 1
