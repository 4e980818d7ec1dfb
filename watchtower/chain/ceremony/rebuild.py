"""Rebuilding a round's string from calldata. Only bytes that match its commitment are returned."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from typing import Final

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract, LiveRound
from watchtower.chain.ceremony.history import History
from watchtower.chain.records import Block, Place, to_hex
from watchtower.chain.rpc.errors import ChainError, CouldNotRebuild
from watchtower.chain.rpc.node import Node
from watchtower.curve.interface import Backend
from watchtower.protocol.string import String
from watchtower.protocol.update import Update
from watchtower.support.waiting import map_concurrently

NO_LOG: Final = "no endpoint has the log of its update"
_FETCHES_AT_ONCE: Final = 4
_EARLY_BYTES: Final = 2**23
_MOST_EARLY: Final = 128


@dataclass(frozen=True, slots=True)
class Rebuilder:
    history: History
    backend: Backend
    _early_chunks: dict[bytes, bytes] = field(default_factory=dict, init=False, repr=False)

    @property
    def contract(self) -> Contract:
        return self.history.contract

    async def rebuild(self, live: LiveRound, place: Place) -> Update:
        """The update mined at `place`.

        The commitment covers the string alone. Whoever relies on the signatures must fold them,
        and compare the result with the round's `vk`.
        """
        call = await self.update_call(live, place)
        roots = abi.split(call.chunk_roots, abi.WORD_BYTES)
        chunks = await self._chunks(set(roots), place)
        g1 = b"".join([call.head, *(chunks[root] for root in roots)])
        return Update(String(g1, call.g2), call.signatures)

    async def update_call(self, live: LiveRound, place: Place) -> abi.UpdateCall:
        async def fetch(node: Node) -> abi.UpdateCall:
            call = abi.decode_update(await node.calldata(place), self.contract.shape)
            if call.commitment(self.backend) != live.commitment:
                raise node.bad_answer("sent calldata that does not match the commitment")
            return call

        return await self.contract.pool.ask(fetch)

    async def each(
        self, rounds: Sequence[LiveRound], at: Block
    ) -> AsyncIterator[tuple[LiveRound, Update | ChainError]]:
        """These rounds in order, one in memory at a time, or why one could not be rebuilt."""
        places = await self.history.find_updates(rounds, 0, at.number) if rounds else {}
        for live in rounds:
            outcome: Update | ChainError
            try:
                if live not in places:
                    raise CouldNotRebuild(NO_LOG)
                outcome = await self.rebuild(live, places[live])
            except ChainError as error:
                outcome = CouldNotRebuild(f"round {live.number} could not be rebuilt: {error}")
            yield live, outcome

    async def one(self, live: LiveRound, at: Block) -> Update:
        [(_, outcome)] = [result async for result in self.each([live], at)]
        if isinstance(outcome, ChainError):
            raise outcome
        return outcome

    async def prefetch(self, root: bytes, place: Place) -> None:
        """Fetch a chunk ahead of its update. The oldest make way, as an update may never come."""
        early = self._early_chunks
        if root not in early:
            early[root] = await self._chunk(root, place)
        while (
            len(early) * self.contract.shape.chunk_bytes > _EARLY_BYTES or len(early) > _MOST_EARLY
        ):
            del early[next(iter(early))]

    async def _chunks(self, roots: set[bytes], update: Place) -> dict[bytes, bytes]:
        chunks = {root: self._early_chunks.pop(root) for root in roots & self._early_chunks.keys()}
        failure: ChainError | None = None

        async def collect(publication: tuple[bytes, Place]) -> None:
            chunks[publication[0]] = await self._chunk(*publication)

        for node in self.contract.pool.ranked():
            if len(chunks) == len(roots):
                break
            try:
                async for page in self.history.chunk_places(node, roots - chunks.keys(), update):
                    fresh = [(root, page[root]) for root in (page.keys() & roots) - chunks.keys()]
                    await map_concurrently(collect, fresh, _FETCHES_AT_ONCE)
                    if len(chunks) == len(roots):
                        break
            except ChainError as error:
                failure = error
        if missing := roots - chunks.keys():
            raise failure or CouldNotRebuild(
                f"no endpoint has the log of chunk {to_hex(min(missing))}"
            )
        return chunks

    async def _chunk(self, root: bytes, place: Place) -> bytes:

        async def fetch(node: Node) -> bytes:
            points = abi.decode_chunk(await node.calldata(place), self.contract.shape)
            if self.backend.merkle_root(points) != root:
                raise node.bad_answer(f"sent calldata that does not match chunk {to_hex(root)}")
            return points

        return await self.contract.pool.ask(fetch)
