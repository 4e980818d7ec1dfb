"""Fetching a string's chunks from their carrier. Only bytes that match a root are returned."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.records import Transaction, TransactionLocation, to_hex
from watchtower.chain.rpc.beacon import Beacons
from watchtower.chain.rpc.errors import ChainError, CouldNotRebuild
from watchtower.chain.rpc.node import Node
from watchtower.curve.interface import Backend
from watchtower.protocol.string import Shape
from watchtower.support.waiting import map_concurrently

_FETCHES_AT_ONCE: Final = 4
_SPARE_BYTES: Final = 2**23
_MOST_SPARE: Final = 128


class ChunkCache:
    """Chunks that came ahead of their update, or before a failure, by root.

    It has room for one string and a little more. The oldest make way: an update may never come.
    """

    def __init__(self) -> None:
        self.chunks: dict[bytes, bytes] = {}

    def put(self, shape: Shape, root: bytes, chunk: bytes) -> None:
        self.chunks[root] = chunk
        room = shape.chunk_count + min(_MOST_SPARE, _SPARE_BYTES // shape.chunk_bytes)
        while len(self.chunks) > room:
            del self.chunks[next(iter(self.chunks))]

    def clear(self, roots: Collection[bytes]) -> None:
        for root in roots:
            self.chunks.pop(root, None)


@dataclass(frozen=True, slots=True)
class Chunks:
    contract: Contract
    backend: Backend
    beacons: Beacons
    cache: ChunkCache

    async def gather(self, roots: set[bytes], update: TransactionLocation) -> dict[bytes, bytes]:
        """The chunks that an update names, through the logs of one endpoint after another."""
        chunks = {root: self.cache.chunks[root] for root in roots & self.cache.chunks.keys()}
        history = History(self.contract)
        failure: ChainError | None = None

        async def collect(publication: tuple[bytes, TransactionLocation]) -> None:
            chunks[publication[0]] = await self.fetch(*publication)

        for node in self.contract.endpoints.ranked():
            if len(chunks) == len(roots):
                break
            try:
                async for page in history.chunk_places(node, roots - chunks.keys(), update):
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

    async def fetch(self, root: bytes, place: TransactionLocation) -> bytes:
        """One chunk, which then stays on the shelf."""
        shape = self.contract.shape

        async def carried_by(node: Node) -> tuple[bytes, tuple[bytes, ...]]:
            transaction = await self.transaction(node, place)
            points = self.contract.kind.decode_chunk(transaction.calldata, shape)
            leaves = shape.carrier.leaves(points, transaction.blob_hashes)
            if self.backend.merkle_root(leaves) != root:
                raise node.bad_answer(f"sent calldata that does not match chunk {to_hex(root)}")
            return points, transaction.blob_hashes

        if (chunk := self.cache.chunks.get(root)) is None:
            chunk = await self.unload(*await self.contract.endpoints.ask(carried_by), place)
            self.cache.put(shape, root, chunk)
        return chunk

    async def transaction(self, node: Node, place: TransactionLocation) -> Transaction:
        """With just the blobs that the contract reads. Beside calldata, any others are decoys."""
        found, count = await node.transaction(place), self.contract.shape.blobs_per_chunk
        if len(found.blob_hashes) < count:
            raise node.bad_answer("sent a transaction without its blobs' hashes")
        return Transaction(found.calldata, found.blob_hashes[:count])

    async def unload(
        self, points: bytes, blob_hashes: tuple[bytes, ...], place: TransactionLocation
    ) -> bytes:
        """A chunk, from the part of it that is in calldata and the part that is in blobs."""
        if not blob_hashes:
            return points

        async def mined_at(node: Node) -> int:
            return (await node.block(place.block_number)).timestamp

        timestamp = await self.contract.endpoints.median(mined_at)
        return points + b"".join(await self.beacons.blobs(timestamp, blob_hashes))
