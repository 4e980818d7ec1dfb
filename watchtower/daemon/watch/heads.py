"""Follows each endpoint's own head. No endpoint is ever asked about another's block."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Final

import structlog
from eth_typing import ChecksumAddress

from watchtower.chain.records import Block, BlockId, Finality, Log, is_development_chain, is_stale
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import BadAnswer, ChainError, NodeRefused
from watchtower.chain.rpc.node import Node
from watchtower.daemon.loops import Loop
from watchtower.daemon.settings.config import Config
from watchtower.support.waiting import backoff_seconds

log = structlog.get_logger(__name__)

_STEADY_SECONDS: Final = 10
_SECOND_LOOK_SECONDS: Final = 0.2
_POLLS_BETWEEN_SYNC_CHECKS: Final = 30
_POLLS_FOR_A_MISSING_BLOCK: Final = 3
_MISSING_BLOCKS_KEPT: Final = 256
_LEAST_GAP_SECONDS: Final = 0.02
"""Between polls, however many notifications an endpoint sends."""
_IMPOSSIBLE_LEAD_SECONDS: Final = 24 * 60 * 60


class Ancestry:
    """One endpoint's earlier blocks."""

    def __init__(self, heads: "Heads", node: Node) -> None:
        self._heads = heads
        self._node = node
        self._missing_since: dict[int, float] = {}

    async def hash_at(self, number: int) -> bytes | None:
        """None once it is clear that the endpoint lacks this block, which it may have pruned.

        What was read there is then read again, as after a reorg. Waiting would be for ever.
        """
        try:
            found = await self._heads.endpoints.ask(
                lambda node: node.block(number), only=self._node
            )
        except (BadAnswer, NodeRefused):
            now = time.monotonic()
            since = self._missing_since.setdefault(number, now)
            for old in list(self._missing_since)[:-_MISSING_BLOCKS_KEPT]:
                del self._missing_since[old]
            if now - since < _POLLS_FOR_A_MISSING_BLOCK * self._heads.poll_seconds:
                raise
            return None
        self._missing_since.pop(number, None)
        return found.hash


class Pin:
    """One endpoint's head, at which a pass reads."""

    def __init__(
        self, ancestry: Ancestry, block: Block, asked_at: float, final_number: int, least_depth: int
    ) -> None:
        self.block = block
        self.asked_at = asked_at
        """On the monotonic clock. The block is no older than the endpoint's head was then."""
        self.final_number = final_number
        """The last block that is trusted to stay."""
        self.least_depth = least_depth
        """How deep a round must be when it is read, for that reading to confirm it."""
        self._ancestry = ancestry
        self._hashes: dict[int, bytes | None] = {
            block.number: block.hash,
            block.number - 1: block.parent_hash,
        }

    async def descends_from(self, earlier: BlockId) -> bool:
        if earlier.number > self.block.number:
            return False
        if earlier.number not in self._hashes:
            self._hashes[earlier.number] = await self._ancestry.hash_at(earlier.number)
        return self._hashes[earlier.number] == earlier.hash


class Follower:
    """Polls one endpoint. This runs under any subscription, since one can go silent."""

    def __init__(self, heads: "Heads", node: Node) -> None:
        self.node = node
        self.head: Block | None = None
        """As it last answered."""
        self.pin: Pin | None = None
        """The same, unless it has dropped back to a block that it had already passed."""
        self.syncing = False
        self.answered_at = self.pinned_at = self.moved_at = self.caught_up_at = time.monotonic()
        self.has_moved = False
        self.listeners: set[Callable[[], None]] = set()
        self.polls = Loop(lambda: f"polling of {node.name}", self._poll, lambda: heads.poll_seconds)
        self._heads = heads
        self._ancestry = Ancestry(heads, node)
        self._mark = (-1, 0)
        self._goal = 0
        self._count = 0

    @property
    def height(self) -> int:
        """Its head's number, or -1 while it does not answer."""
        return self.head.number if self.head and not self.polls.failure else -1

    @property
    def has_dropped_back(self) -> bool:
        return self.head is not None and (self.pin is None or self.pin.block is not self.head)

    @property
    def trouble(self) -> str | None:
        """Why it has no present head to read at."""
        if self.polls.failure or self.head is None:
            return self.polls.failure or f"{self.node.label}: no answer yet"
        if self.has_dropped_back:
            return f"{self.node.label} dropped back from block {self._mark[0]} to {self.height}"
        return None

    @property
    def stale(self) -> bool:
        """Whether its head is old. That of an idle development chain may be of any age."""
        if self.syncing or self.head is None:
            return self.syncing
        now, limit = time.time(), self._heads.config.alerts.stale_head_after_seconds
        if is_development_chain(self._heads.endpoints.chain_id):
            arrived_at = now - (time.monotonic() - self.moved_at)
            return self.has_moved and is_stale(self.head, arrived_at, limit)
        return is_stale(self.head, now, limit)

    def remember(self, number: int, timestamp: int) -> None:
        """Note a head that it had in an earlier run."""
        if self.pin is None:
            self._mark = max(self._mark, (number, timestamp))

    async def listen(self, hints: Mapping[ChecksumAddress, Callable[[Log], None]]) -> None:
        """A notification is never believed: it brings the next poll forward, and is a hint."""
        second_look: asyncio.TimerHandle | None = None

        def notify(announced: Log | None) -> None:
            nonlocal second_look
            if announced and announced.address in hints:
                hints[announced.address](announced)
            self.polls.wake()
            # A node may announce a block's logs just before it serves the block as its latest.
            if second_look:
                second_look.cancel()
            loop = asyncio.get_running_loop()
            second_look = loop.call_later(_SECOND_LOOK_SECONDS, self.polls.wake)

        failures = 0
        while True:
            began = time.monotonic()
            try:
                await self.node.subscribe(list(hints), notify)
            except ChainError as error:
                if not failures:
                    log.warning("subscription_failed", cause=str(error))
            else:
                log.info("subscribed", endpoint=self.node.name)
                self.polls.wake()
                await self.node.wait_unsubscribed()
            failures = 1 if time.monotonic() - began > _STEADY_SECONDS else failures + 1
            await asyncio.sleep(backoff_seconds(failures, first=0.2, longest=60))

    async def _poll(self) -> None:
        await asyncio.sleep(self.answered_at + _LEAST_GAP_SECONDS - time.monotonic())
        asked_at, head = time.monotonic(), await self.node.block()
        if not self._is_behind_itself(head):
            await self._follow(head, asked_at)
        self.head, self.answered_at = head, time.monotonic()
        best = max(self._heads.middle_height, self._mark[0])
        if head.number >= min(self._goal, best) and not self.has_dropped_back:
            self.caught_up_at, self._goal = self.answered_at, best
        if self.syncing or self._count % _POLLS_BETWEEN_SYNC_CHECKS == 0:
            with contextlib.suppress(ChainError):
                self.syncing = await self.node.is_syncing()
        self._count += 1

    def _is_behind_itself(self, head: Block) -> bool:
        """A lower and older head may be an ancestor of the last one, which is a lag and no reorg.

        A true reorg to a shorter chain shows itself with that chain's next block.
        """
        number, timestamp = self._mark
        never_comes = timestamp > time.time() + _IMPOSSIBLE_LEAD_SECONDS > head.timestamp
        return head.number < number and head.timestamp <= timestamp and not never_comes

    async def _follow(self, head: Block, asked_at: float) -> None:
        finality = self._heads.finality
        final_number = await self.node.final_number(head, finality)
        least_depth = finality if isinstance(finality, int) else 1
        now = time.monotonic()
        if self.pin and head.hash != self.pin.block.hash:
            self.moved_at, self.has_moved = now, True
        self.pin = Pin(self._ancestry, head, asked_at, final_number, least_depth)
        self.pinned_at, self._mark = now, (head.number, head.timestamp)
        for listener in self.listeners:
            listener()


class Heads:
    """A follower for each endpoint, and what is true of at least half of them."""

    def __init__(self, endpoints: Endpoints, config: Config) -> None:
        self.endpoints = endpoints
        self.followers: dict[Node, Follower] = {}
        self.apply(config)

    def apply(self, config: Config) -> None:
        """Take on these settings, and the pool's endpoints as they now are."""
        self.config = config
        known = self.followers
        self.followers = {
            node: known.get(node) or Follower(self, node) for node in self.endpoints.nodes
        }

    @property
    def poll_seconds(self) -> float:
        return self.config.chain.poll_interval_seconds

    @property
    def finality(self) -> Finality:
        chain = self.config.chain
        return chain.confirmations or chain.confirmations_on(self.endpoints.chain_id)

    @property
    def answering(self) -> list[Follower]:
        return [each for each in self.followers.values() if each.height >= 0]

    @property
    def middle(self) -> Follower | None:
        """The first that has the height which half of them have reached. It is only shown."""
        pinned = [each for each in self.answering or self.followers.values() if each.pin]
        heights = sorted(each.pin.block.number for each in pinned if each.pin)
        middle = (e for e in pinned if e.pin and e.pin.block.number == heights[len(heights) // 2])
        return next(middle, None)

    @property
    def middle_height(self) -> int:
        middle = self.middle
        return middle.pin.block.number if middle and middle.pin else -1

    @property
    def pinned_at(self) -> float:
        return max(each.pinned_at for each in self.followers.values())

    def most(self, holds: Callable[[Follower], bool]) -> bool:
        """Whether it holds of more than half of those that answer."""
        return _most(map(holds, self.answering))


def _most(votes: Iterable[bool]) -> bool:
    return sum(1 if vote else -1 for vote in votes) > 0
