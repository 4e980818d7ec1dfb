"""Reading the chain's present, for the commands and the operator, though some nodes are behind."""

import asyncio
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Final

from watchtower.chain.quorum import has_reached
from watchtower.chain.records import Block, is_development_chain, is_stale
from watchtower.chain.rpc.answers import Answers, ask_all
from watchtower.chain.rpc.endpoints import GRACE_SECONDS, Endpoints
from watchtower.chain.rpc.errors import NodeBehind
from watchtower.chain.rpc.node import Node
from watchtower.support.waiting import backoff_seconds

_OLD_SECONDS: Final = 45
"""Ethereum seldom misses three slots in a row."""
_REPEATS: Final = 11
"""These take about three seconds."""
_FEWER_REPEATS: Final = {
    # A null may also mean that another endpoint's log was false, which should cost little time.
    "eth_getTransactionByBlockHashAndIndex": 4,
    # Whoever waits for a transaction asks again anyway.
    "eth_getTransactionReceipt": 0,
    "eth_sendRawTransaction": 0,
}


class LoadBalancedNode(Node):
    """An endpoint that may be several nodes behind one URL, a block or two apart.

    One names a block that the next has yet to see. So that request alone is made again: if a
    whole series were, a balancer that takes turns could fail it every time.
    """

    async def request(self, method: str, params: Any, urgent: bool = False) -> Any:
        for failures in range(0 if "finalized" in params else _FEWER_REPEATS.get(method, _REPEATS)):
            try:
                if (answer := await super().request(method, params, urgent)) is not None:
                    return answer
            except NodeBehind:
                pass
            await asyncio.sleep(backoff_seconds(failures + 1, first=0.02, longest=0.5))
        return await super().request(method, params, urgent)


@dataclass(frozen=True, slots=True)
class _FirstSeen:
    """When an endpoint first showed its head, and the highest block that was known then."""

    head: Block
    monotonic_time: float
    highest: int


class CurrentEndpoints(Endpoints):
    """The endpoints that keep up with the chain. Each call of `head` chooses them anew.

    One is behind if its head is lower than another's, and old too: a liar can invent blocks, but
    cannot age an honest head. It has no say on the present, and still counts in `everyone`, whose
    majority alone may call a round safe.
    """

    def __init__(self, everyone: Endpoints) -> None:
        super().__init__(everyone.nodes)
        self.patience_seconds = everyone.patience_seconds
        self.behind: dict[Node, Block] = {}
        """Those that are left out, with their heads."""
        self._everyone = everyone
        self._first_seen: dict[Node, _FirstSeen] = {}
        self._last_number = 0
        """Of the head that was last given. If its endpoints fail, the past must not return."""

    @property
    def everyone(self) -> Endpoints:
        return self._everyone

    def only(self, nodes: Iterable[Node]) -> Endpoints:
        return self.everyone.only(nodes)

    async def head(self) -> Block:
        """The newest block that a majority of the current endpoints has."""
        answers = await self._ask_for_heads()
        self._note_behind(answers.values)
        heads = {node: head for node, head in answers.values.items() if node not in self.behind}
        if not heads and answers.values:
            said = [f"{node.label} is at block {at.number}" for node, at in answers.values.items()]
            causes = "; ".join([*said, *map(str, answers.errors.values())])
            raise NodeBehind(f"no endpoint that answers has block {self._last_number}: {causes}")
        if not heads:
            raise answers.failure()
        self.nodes = tuple(node for node in self.everyone.nodes if node not in self.behind)
        head = await self._newest_of_majority(Answers(heads, answers.errors))
        self._last_number = head.number
        return head

    def _wait_for_rest_seconds(self, answered: int, needed: int) -> float | None:
        return GRACE_SECONDS if answered >= needed else None

    async def _ask_for_heads(self) -> Answers[Block]:
        everyone = self.everyone

        def patience(answers: Answers[Block]) -> float | None:
            heads = answers.values
            recent = sum(not self._is_old(*each, self._last_number) for each in heads.items())
            will_do = recent or any(has_reached(at, self._last_number) for at in heads.values())
            if will_do and all(map(answers.heard, everyone.counted)):
                return 0
            return self._wait_for_rest_seconds(recent, everyone.needed)

        return await ask_all(
            everyone.nodes, lambda node: everyone.ask(Node.block, only=node), patience
        )

    def _note_behind(self, heads: Mapping[Node, Block]) -> None:
        highest = max([self._last_number, *(head.number for head in heads.values())])
        for node, head in heads.items():
            if node not in self._first_seen or self._first_seen[node].head != head:
                self._first_seen[node] = _FirstSeen(head, time.monotonic(), highest)
            self.behind.pop(node, None)
            if not has_reached(head, highest) and (
                self._is_old(node, head, highest) or self._is_outnumbered(head, heads)
            ):
                self.behind[node] = head

    def _is_old(self, node: Node, head: Block, highest: int) -> bool:
        seen = self._first_seen.get(node)
        if seen is None or seen.head != head:
            seen = _FirstSeen(head, time.monotonic(), highest)
        if is_development_chain(self.chain_id):
            # Its blocks come only on demand, so a head is old once the chain has moved without it.
            return highest > seen.highest
        # The second test holds even if the host's clock is slow.
        standing_seconds = time.monotonic() - seen.monotonic_time
        return is_stale(head, time.time(), _OLD_SECONDS) or standing_seconds > _OLD_SECONDS

    def _is_outnumbered(self, head: Block, heads: Mapping[Node, Block]) -> bool:
        """On a development chain no clock speaks for a lower head, so only a majority can."""
        holders = list(heads.values()).count(head)
        return is_development_chain(self.chain_id) and holders < self.everyone.quorum.majority
