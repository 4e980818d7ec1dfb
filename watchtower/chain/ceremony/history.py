"""Finding the transactions behind the contract's state, through its logs.

State says what is true, and logs only say where to look. So each search knows what it must find,
goes backward from a pinned block, stops once it has it, and turns to another endpoint if it
does not. A log that a node leaves out can delay a verdict, but never change one.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import Final

from eth_typing import ChecksumAddress
from eth_utils.address import to_checksum_address

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rounds import Disproof, LiveRound, Publication
from watchtower.chain.records import Log, TransactionLocation
from watchtower.chain.rpc.errors import (
    ChainError,
    NodeBehind,
    NodeRefused,
    NoSuchMethod,
    RangeTooWide,
    RateLimited,
)
from watchtower.chain.rpc.node import Node, Topics
from watchtower.support.waiting import backoff_seconds

CHUNK_LIFETIME_SECONDS: Final = 24 * 60 * 60

_WIDEST_SPAN_BLOCKS: Final = 2**22
_PAGES_BEFORE_WIDENING: Final = 8
_MOST_TOPICS: Final = 64
_SECOND_LOOKS: Final = 3
_SECOND_LOOK_BLOCKS: Final = 16


@dataclass(frozen=True, slots=True)
class History:
    """The searches through one contract's logs."""

    contract: Contract

    async def updates(
        self, node: Node, rounds: Collection[LiveRound], first: int, last: int
    ) -> AsyncIterator[tuple[int, dict[LiveRound, Publication]]]:
        """How far back the search has come and what it found there, a page at a time."""
        wanted = {(live.number, live.commitment): live for live in rounds}
        async for start, logs in self._pages(node, [[abi.CONTRACT_UPDATE]], first, last):
            found = {}
            for log in logs:
                if len(log.topics) == 4 and (live := wanted.pop(_round_of(log), None)):
                    found[live] = Publication(log.place, _sender_of(log), log.timestamp)
            yield start, found
            if not wanted:
                return

    async def find_updates(
        self, rounds: Collection[LiveRound], first: int, last: int
    ) -> dict[LiveRound, TransactionLocation]:
        """Where each round was published. Those that no endpoint has a log of are left out."""
        locations: dict[LiveRound, TransactionLocation] = {}

        async def look(node: Node, start: int) -> bool:
            missing = [live for live in rounds if live not in locations]
            async for _, found in self.updates(node, missing, max(first, start), last):
                locations.update((live, each.place) for live, each in found.items())
            return all(live in locations for live in missing)

        if rounds and (failure := await self.search(look, last)) and not locations:
            raise failure
        return locations

    async def search(
        self, look: Callable[[Node, int], Awaitable[bool]], last: int
    ) -> ChainError | None:
        """Have one endpoint after another look from a block on, until one says that all is found.

        Behind a balancer, a node that lags leaves the newest logs out with no error, so the newest
        blocks get a few more looks. If the search fails, it gives the last error that it met.
        """
        failures: dict[Node, ChainError] = {}
        for again in range(1 + _SECOND_LOOKS):
            nodes = [node for node in self.contract.endpoints.ranked() if node not in failures]
            if again and nodes:
                await asyncio.sleep(backoff_seconds(again, first=0.1, longest=1))
            for node in nodes:
                try:
                    if await look(node, max(last - _SECOND_LOOK_BLOCKS, 0) if again else 0):
                        return None
                except ChainError as error:
                    failures[node] = error
        return next(reversed(failures.values()), None)

    async def all_updates(
        self, node: Node, first: int, last: int
    ) -> list[tuple[int, bytes, TransactionLocation]]:
        """The round, commitment and location of each update, void or live, newest first."""
        return [
            (*_round_of(log), log.place)
            async for _, logs in self._pages(node, [[abi.CONTRACT_UPDATE]], first, last)
            for log in logs
            if len(log.topics) == 4
        ]

    async def find_disproofs(self, first: int, last: int) -> list[Disproof]:
        """The proofs mined in a range, oldest first, from the first endpoint that has any."""
        failures = []
        for node in self.contract.endpoints.ranked():
            try:
                found = [
                    Disproof(*_round_of(log), _sender_of(log), log.place)
                    async for _, logs in self._pages(node, [[abi.FRAUD_PROVEN]], first, last)
                    for log in logs
                    if len(log.topics) == 4
                ]
            except ChainError as error:
                failures.append(error)
                continue
            if found:
                return found[::-1]
        if len(failures) == len(self.contract.endpoints.nodes):
            raise failures[0]
        return []

    async def chunk_locations(
        self, node: Node, roots: Collection[bytes], update: TransactionLocation, first: int = 0
    ) -> AsyncIterator[dict[bytes, TransactionLocation]]:
        """Publications of these chunks, a page at a time, over the 24 hours before an update.

        The search passes the contract's first block if it must, since a user may have taken that
        of an update for it.
        """

        async def timestamp(number: int) -> int:
            return (
                await self.contract.endpoints.ask(lambda n: n.block(number), only=node)
            ).timestamp

        topics = [[abi.CHUNK_PUBLISHED]]
        if len(roots) <= _MOST_TOPICS:
            topics.append(sorted(roots))
        oldest = None
        bound = max(first, min(self.contract.first_block, update.block_number))
        for span in ((bound, update.block_number), (first, bound - 1)):
            async for start, logs in self._pages_between(node, topics, *span):
                yield {log.topics[1]: log.place for log in reversed(logs) if len(log.topics) == 2}
                if oldest is None:
                    oldest = await timestamp(update.block_number) - CHUNK_LIFETIME_SECONDS
                if await timestamp(start) < oldest:
                    return

    def _pages(
        self, node: Node, topics: Topics, first: int, last: int
    ) -> AsyncIterator[tuple[int, list[Log]]]:
        return self._pages_between(node, topics, max(first, self.contract.first_block), last)

    async def _pages_between(
        self, node: Node, topics: Topics, first: int, last: int
    ) -> AsyncIterator[tuple[int, list[Log]]]:
        """Each page's first block and its logs, newest first, in ranges that the node accepts."""
        good_pages = 0
        while last >= first:
            start = max(first, last - node.log_span_blocks + 1)
            try:
                logs = await self._page(node, topics, start, last)
            except (RateLimited, NodeBehind, NoSuchMethod):
                raise
            except ChainError as error:
                # A cap may be worded in a way that we do not know, or show only as a time-out.
                if start < last:
                    node.log_span_blocks = (last - start + 1) // 2
                if start == last or not isinstance(error, RangeTooWide | NodeRefused):
                    raise
                good_pages = 0
                continue
            good_pages += 1
            if good_pages % _PAGES_BEFORE_WIDENING == 0:
                node.log_span_blocks = min(2 * node.log_span_blocks, _WIDEST_SPAN_BLOCKS)
            yield start, logs[::-1]
            last = start - 1

    async def _page(self, node: Node, topics: Topics, first: int, last: int) -> list[Log]:
        logs = await self.contract.endpoints.ask(
            lambda asked: asked.logs(self.contract.address, topics, first, last), only=node
        )
        return sorted(logs, key=lambda log: (log.place.block_number, log.place.index))


def _round_of(log: Log) -> tuple[int, bytes]:
    return int.from_bytes(log.topics[1]), log.topics[2]


def _sender_of(log: Log) -> ChecksumAddress:
    return to_checksum_address(log.topics[3][-20:])
