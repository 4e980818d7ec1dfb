"""Fetching a string's chunks from their carrier. Only bytes that match a root are returned."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.records import Transaction, TransactionLocation, to_hex
from watchtower.chain.rpc.beacon import RETENTION_SECONDS, Beacons
from watchtower.chain.rpc.errors import BlobsExpired, BlobsMissing, CouldNotRebuild
from watchtower.chain.rpc.node import Node
from watchtower.curve.interface import Backend
from watchtower.protocol.string import Shape
from watchtower.support.waiting import map_concurrently

_FETCHES_AT_ONCE: Final = 4
_SPARE_BYTES: Final = 2**23
_MOST_SPARE: Final = 128
_MOST_LOOSE_BLOBS: Final = 128


class ChunkCache:
    """The parts of strings that came ahead of their update, or before a failure.

    It has room for one string and a little more. The oldest make way: an update may never come.
    """

    def __init__(self) -> None:
        self.chunks: dict[bytes, bytes] = {}
        """By root."""
        self.blobs: dict[bytes, bytes] = {}
        """By versioned hash, those that are in none of these chunks: a source may not last."""

    def put(self, shape: Shape, root: bytes, chunk: bytes) -> None:
        self.chunks[root] = chunk
        room = shape.chunk_count + min(_MOST_SPARE, _SPARE_BYTES // shape.chunk_bytes)
        while len(self.chunks) > room:
            del self.chunks[next(iter(self.chunks))]

    def clear(self, roots: Collection[bytes]) -> None:
        for root in roots:
            self.chunks.pop(root, None)

    def put_blob(self, versioned_hash: bytes, blob: bytes) -> None:
        self.blobs[versioned_hash] = blob
        if len(self.blobs) > _MOST_LOOSE_BLOBS:
            del self.blobs[next(iter(self.blobs))]

    def clear_blobs(self, versioned_hashes: Collection[bytes]) -> None:
        for each in versioned_hashes:
            self.blobs.pop(each, None)


@dataclass(frozen=True, slots=True)
class Chunks:
    """The reader of one ceremony's chunks, from calldata and from blobs."""

    contract: Contract
    backend: Backend
    beacons: Beacons
    cache: ChunkCache

    async def gather(self, roots: set[bytes], update: TransactionLocation) -> dict[bytes, bytes]:
        """The chunks that an update names, through the logs of one endpoint after another."""
        chunks = {root: chunk for root, chunk in self.cache.chunks.items() if root in roots}
        history = History(self.contract)

        async def collect(publication: tuple[bytes, TransactionLocation]) -> None:
            chunks[publication[0]] = await self.fetch(*publication)

        async def look(node: Node, first: int) -> bool:
            async for page in history.chunk_locations(node, roots - chunks.keys(), update, first):
                missing = roots - chunks.keys()
                fresh = [(root, location) for root, location in page.items() if root in missing]
                await map_concurrently(collect, fresh, _FETCHES_AT_ONCE)
                if len(chunks) == len(roots):
                    return True
            return False

        if len(chunks) == len(roots):
            return chunks
        failure = await history.search(look, update.block_number)
        if missing := roots - chunks.keys():
            raise failure or CouldNotRebuild(
                f"no endpoint has the log of chunk {to_hex(min(missing))}"
            )
        return chunks

    async def fetch(self, root: bytes, location: TransactionLocation) -> bytes:
        """One chunk, which then stays in the cache."""
        shape = self.contract.shape

        async def carried_by(node: Node) -> tuple[bytes, tuple[bytes, ...]]:
            transaction = await self.transaction(node, location)
            points = self.contract.kind.decode_chunk(transaction.calldata, shape)
            leaves = shape.carrier.leaves(points, transaction.blob_hashes)
            if self.backend.merkle_root(leaves) != root:
                raise node.bad_answer(f"sent calldata that does not match chunk {to_hex(root)}")
            return points, transaction.blob_hashes

        if (chunk := self.cache.chunks.get(root)) is None:
            points, blob_hashes = await self.contract.endpoints.ask(carried_by)
            chunk = await self.unload(points, blob_hashes, location)
            self.cache.put(shape, root, chunk)
            self.cache.clear_blobs(blob_hashes)
        return chunk

    async def transaction(self, node: Node, location: TransactionLocation) -> Transaction:
        """With just the blobs that the contract reads. Beside calldata, any others are decoys."""
        found, count = await node.transaction(location), self.contract.shape.blobs_per_chunk
        if len(found.blob_hashes) < count:
            raise node.bad_answer("sent a transaction without its blobs' hashes")
        return Transaction(found.calldata, found.blob_hashes[:count])

    async def unload(
        self, points: bytes, blob_hashes: tuple[bytes, ...], location: TransactionLocation
    ) -> bytes:
        """A chunk, from the part of it that is in calldata and the part that is in blobs."""
        blobs = {each: self.cache.blobs[each] for each in blob_hashes if each in self.cache.blobs}
        if missing := [each for each in blob_hashes if each not in blobs]:
            blobs.update(zip(missing, await self._blobs(missing, location), strict=True))
        return points + b"".join(blobs[each] for each in blob_hashes)

    async def _blobs(self, hashes: list[bytes], location: TransactionLocation) -> list[bytes]:
        async def mined_at(node: Node) -> int:
            return (await node.block(location.block_number)).timestamp

        timestamp = await self.contract.endpoints.median(mined_at)
        try:
            return await self.beacons.blobs(timestamp, hashes, self.cache.put_blob)
        except BlobsMissing as error:
            now = (await self.contract.endpoints.first(Node.block)).timestamp
            if now - timestamp > RETENTION_SECONDS:
                raise BlobsExpired(error.causes) from None
            raise
