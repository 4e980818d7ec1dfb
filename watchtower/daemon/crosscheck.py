"""Compares the endpoints' answers at one height, to find one that disagrees."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

from watchtower.chain.contract import Contract, LiveRound
from watchtower.chain.errors import ChainError
from watchtower.chain.node import Node
from watchtower.daemon.heads import Endpoint, Heads

_POLLS_BETWEEN_CHECKS: Final = 15
_RECENT_STATE_BLOCKS: Final = 32
"""Only an archive node serves older state."""
_STRIKES: Final = 2
"""Honest nodes differ for a moment during a reorg."""


@dataclass(frozen=True, slots=True)
class Testimony:
    block_hash: bytes
    last_rounds: tuple[LiveRound, ...]


def credible(testimonies: Sequence[Testimony]) -> Testimony:
    """The majority's. A tie goes to more rounds: a round can be checked, and its absence cannot."""
    votes = Counter(testimonies)
    return max(votes, key=lambda each: (votes[each], sum(r.number for r in each.last_rounds)))


class CrossCheck:
    def __init__(
        self, heads: Heads, contracts: Sequence[Contract], on_liar: Callable[[], None]
    ) -> None:
        self._heads = heads
        self._contracts = contracts
        self._on_liar = on_liar
        self._strikes: Counter[Endpoint] = Counter()

    async def run(self) -> None:
        while True:
            in_doubt = any(0 < strikes < _STRIKES for strikes in self._strikes.values())
            polls = 2 if in_doubt else _POLLS_BETWEEN_CHECKS
            await asyncio.sleep(polls * self._heads.poll_seconds)
            await self._compare()

    async def _compare(self) -> None:
        if self._heads.pin is None:
            return
        oldest = max(0, self._heads.pin.block.number - _RECENT_STATE_BLOCKS)
        endpoints = [each for each in self._heads.endpoints if each.height >= oldest]
        if len(endpoints) < 2:
            return
        height = min(each.height for each in endpoints)
        answers = await asyncio.gather(*(self._hear(each.node, height) for each in endpoints))
        heard = {each: answer for each, answer in zip(endpoints, answers, strict=True) if answer}
        if len(heard) < 2:
            return
        truth = credible(list(heard.values()))
        for endpoint, testimony in heard.items():
            self._strikes[endpoint] = 0 if testimony == truth else self._strikes[endpoint] + 1
            if not 0 < self._strikes[endpoint] < _STRIKES:
                endpoint.disagrees = testimony != truth
        pool = self._heads.pool
        suspects = frozenset(each.node for each in self._heads.endpoints if each.disagrees)
        new_suspects, pool.suspects = suspects - pool.suspects, suspects
        if new_suspects:
            self._on_liar()

    async def _hear(self, node: Node, height: int) -> Testimony | None:
        try:
            block = await node.block(height)
            last_rounds = [
                await contract.round(await contract.round_count(block, node), block, node)
                for contract in self._contracts
            ]
        except ChainError:
            return None
        return Testimony(block.hash, tuple(last_rounds))
