"""Polls every endpoint for its head, and pins the block at which the next pass reads."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Final

import structlog
from eth_typing import ChecksumAddress

from watchtower.chain.records import Block, BlockId, Log
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.chain.rpc.pool import Pool
from watchtower.support.waiting import Wakeup, backoff_seconds

log = structlog.get_logger(__name__)

_POLLS_BEFORE_GOING_BACK: Final = 3
_LONGEST_PAUSE_SECONDS: Final = 10
_SECOND_LOOK_SECONDS: Final = 0.2


@dataclass(slots=True, eq=False)
class Endpoint:
    node: Node
    head: Block | None = None
    failure: str | None = None
    answered_at: float = field(default_factory=time.monotonic)
    caught_up_at: float = field(default_factory=time.monotonic)
    """When it last reached the height that was the best when it caught up before that."""
    goal: int = 0
    disagrees: bool | None = None
    """None until it has been compared with the others."""
    wakeup: Wakeup = field(default_factory=Wakeup)

    @property
    def height(self) -> int:
        """Its head's number, or -1 while it does not answer."""
        return self.head.number if self.head and not self.failure else -1


class Pin:
    """One block, and the endpoint that vouches for its ancestry."""

    def __init__(self, pool: Pool, node: Node, block: Block) -> None:
        self.block = block
        self.node = node
        self._pool = pool
        self._hashes = {block.number: block.hash, block.number - 1: block.parent_hash}
        self._asking = asyncio.Lock()

    async def descends_from(self, earlier: BlockId) -> bool:
        """Another endpoint may be on another fork, so only this one is asked."""
        if earlier.number > self.block.number:
            return False
        async with self._asking:
            if earlier.number not in self._hashes:
                found = await self._pool.ask(lambda n: n.block(earlier.number), only=self.node)
                self._hashes[earlier.number] = found.hash
        return self._hashes[earlier.number] == earlier.hash


class Heads:
    def __init__(self, pool: Pool, poll_seconds: float) -> None:
        self.pool = pool
        self.poll_seconds = poll_seconds
        self.endpoints = [Endpoint(node) for node in pool.nodes]
        self.pin: Pin | None = None
        self.pinned_at = self.moved_at = time.monotonic()
        self.has_moved = False
        self.listeners: list[Callable[[], None]] = []

    async def poll(self, endpoint: Endpoint, beat: Callable[[], None]) -> None:
        """This runs under any subscription, since one can go silent and stay open."""
        failures = 0
        while True:
            beat()
            try:
                endpoint.head = await endpoint.node.block()
            except ChainError as error:
                if endpoint.failure is None:
                    log.warning("endpoint_failed", cause=str(error))
                endpoint.failure, failures = str(error), failures + 1
            else:
                endpoint.failure, failures = None, 0
                endpoint.answered_at = time.monotonic()
            self._choose(endpoint)
            await endpoint.wakeup.pause(self._pause_seconds(failures))

    async def listen(
        self, endpoint: Endpoint, hints: Mapping[ChecksumAddress, Callable[[Log], None]]
    ) -> None:
        """A notification is never believed: it brings the next poll forward, and is a hint."""

        def notify(announced: Log | None) -> None:
            if announced and announced.address in hints:
                hints[announced.address](announced)
            endpoint.wakeup.wake()
            # A node may announce a block's logs just before it serves the block as its latest.
            asyncio.get_running_loop().call_later(_SECOND_LOOK_SECONDS, endpoint.wakeup.wake)

        failures = 0
        while True:
            began = time.monotonic()
            try:
                await endpoint.node.subscribe(list(hints), notify)
            except ChainError as error:
                if not failures:
                    log.warning("subscription_failed", cause=str(error))
            else:
                log.info("subscribed", endpoint=endpoint.node.name)
                endpoint.wakeup.wake()
                await endpoint.node.wait_unsubscribed()
            failures = 1 if time.monotonic() - began > _LONGEST_PAUSE_SECONDS else failures + 1
            await asyncio.sleep(backoff_seconds(failures, first=0.2, longest=60))

    def _pause_seconds(self, failures: int) -> float:
        if not failures:
            return self.poll_seconds
        return backoff_seconds(failures, min(self.poll_seconds, 1), _LONGEST_PAUSE_SECONDS)

    def _choose(self, polled: Endpoint) -> None:
        """Follow the first endpoint that has the height which half of them have reached."""
        answering = [each for each in self.endpoints if each.height >= 0]
        trusted = [each for each in answering if not each.disagrees] or answering
        if not trusted:
            return
        best = sorted(each.height for each in trusted)[len(trusted) // 2]
        now = time.monotonic()
        if polled.height >= min(polled.goal, best):
            polled.caught_up_at, polled.goal = now, best
        chosen = next(each for each in trusted if each.height >= best)
        if chosen.head and (chosen is polled or not self.pin or chosen.node is not self.pin.node):
            self._pin(chosen.node, chosen.head, now)

    def _pin(self, node: Node, head: Block, now: float) -> None:
        if self.pin and head.hash != self.pin.block.hash:
            # A lower head is most often a slow node behind a balancer. If it stays, it is a reorg.
            patience = _POLLS_BEFORE_GOING_BACK * self.poll_seconds
            if head.number < self.pin.block.number and now - self.pinned_at < patience:
                return
            self.moved_at, self.has_moved = now, True
        self.pin, self.pinned_at = Pin(self.pool, node, head), now
        for listener in self.listeners:
            listener()
