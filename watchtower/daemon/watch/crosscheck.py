"""Compares the endpoints' answers at one height, to find one that disagrees."""

import asyncio
import itertools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Final

from watchtower.chain.ceremony.contract import Contract, LiveRound
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.daemon.watch.heads import Endpoint, Heads

_POLLS_PER_TICK: Final = 2
_TICKS_BETWEEN_CHECKS: Final = 8
_RECENT_STATE_BLOCKS: Final = 32
"""Only an archive node serves older state."""
_STRIKES: Final = 2
"""Honest nodes differ for a moment during a reorg."""


@dataclass(frozen=True, slots=True)
class Testimony:
    block_hash: bytes
    last_rounds: tuple[LiveRound, ...]
    """Empty if it could not read the contracts there."""


def dissenters(heard: Mapping[Endpoint, Testimony]) -> set[Endpoint]:
    """Those that contradict the majority.

    A tie goes to more rounds, since a round can be checked and its absence cannot, and then to the
    endpoint that is listed first.
    """
    forks = Counter(each.block_hash for each in heard.values())
    states = Counter(each for each in heard.values() if each.last_rounds)
    truth = max(
        heard.values(),
        key=lambda t: (forks[t.block_hash], states[t], sum(r.number for r in t.last_rounds)),
    )
    return {
        endpoint
        for endpoint, each in heard.items()
        if each.block_hash != truth.block_hash or (each.last_rounds and each != truth)
    }


class CrossCheck:
    def __init__(
        self, heads: Heads, contracts: Sequence[Contract], on_liar: Callable[[], None]
    ) -> None:
        self._heads = heads
        self._contracts = contracts
        self._on_liar = on_liar
        self._suspects = frozenset[Node]()
        self._strikes: Counter[Endpoint] = Counter()

    async def run(self) -> None:
        followed = None
        for tick in itertools.count():
            await asyncio.sleep(_POLLS_PER_TICK * self._heads.poll_seconds)
            in_doubt = any(0 < strikes < _STRIKES for strikes in self._strikes.values())
            before, followed = followed, self._heads.pin and self._heads.pin.node
            if in_doubt or followed is not before or tick % _TICKS_BETWEEN_CHECKS == 0:
                await self._compare()

    async def _compare(self) -> None:
        heights = [each.height for each in self._heads.endpoints if each.height >= 0]
        if len(heights) < 2:
            return
        # One that is far behind is compared too, but must not keep the rest to old state.
        recent = [height for height in heights if height >= max(heights) - _RECENT_STATE_BLOCKS]
        compared, wrong = set[Endpoint](), set[Endpoint]()
        for height in {min(heights), min(recent)}:
            if len(heard := await self._hear_all(height)) > 1:
                compared |= heard.keys()
                wrong |= dissenters(heard)
        for endpoint in compared:
            self._strikes[endpoint] = self._strikes[endpoint] + 1 if endpoint in wrong else 0
            if not 0 < self._strikes[endpoint] < _STRIKES:
                endpoint.disagrees = endpoint in wrong
        suspects = frozenset(each.node for each in self._heads.endpoints if each.disagrees)
        new_suspects, self._suspects = suspects - self._suspects, suspects
        if new_suspects:
            self._on_liar()

    async def _hear_all(self, height: int) -> dict[Endpoint, Testimony]:
        endpoints = [each for each in self._heads.endpoints if each.height >= height]
        answers = await asyncio.gather(*(self._hear(each.node, height) for each in endpoints))
        return {each: answer for each, answer in zip(endpoints, answers, strict=True) if answer}

    async def _hear(self, node: Node, height: int) -> Testimony | None:
        try:
            block = await node.block(height)
        except ChainError:
            return None
        try:
            last_rounds = [await contract.last_round(block, node) for contract in self._contracts]
        except ChainError:
            last_rounds = []
        return Testimony(block.hash, tuple(last_rounds))
