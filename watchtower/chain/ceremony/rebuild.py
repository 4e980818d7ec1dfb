"""Rebuilding a round's string. Only bytes that match its commitment are returned."""

from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Final, Self

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.chunks import ChunkCache, Chunks
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.copies import Copies
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, TransactionLocation, to_hex
from watchtower.chain.rpc.beacon import Beacons
from watchtower.chain.rpc.errors import (
    BlobsExpired,
    BlobsMissing,
    ChainError,
    CouldNotRebuild,
    NoCustody,
    Pruned,
    RateLimited,
    Unreachable,
)
from watchtower.chain.rpc.node import Node
from watchtower.curve.definition import G1
from watchtower.curve.interface import Backend
from watchtower.protocol.carrier import split
from watchtower.protocol.string import String
from watchtower.protocol.update import Update, leads_to

NO_LOG: Final = "no endpoint has the log of its update"


@dataclass(frozen=True, slots=True)
class _Mined:
    """An update that matches its round's commitment."""

    call: abi.UpdateCall
    blob_hashes: tuple[bytes, ...]
    location: TransactionLocation


@dataclass(frozen=True, slots=True)
class Rebuilder:
    """The reader of one ceremony's strings, from the chain and else from copies."""

    history: History
    backend: Backend
    beacons: Beacons = field(default_factory=lambda: Beacons([]))
    copies: Copies | None = None
    cache: ChunkCache = field(default_factory=ChunkCache, repr=False)

    @property
    def contract(self) -> Contract:
        return self.history.contract

    @property
    def chunks(self) -> Chunks:
        return Chunks(self.contract, self.backend, self.beacons, self.cache)

    def as_told_by(self, nodes: Iterable[Node]) -> Self:
        return replace(self, history=History(self.contract.as_told_by(nodes)))

    async def string(self, live: LiveRound, location: TransactionLocation | None) -> String:
        """From the update that was mined at `location`, or else from somebody's copy."""
        try:
            if location is None:
                raise CouldNotRebuild(NO_LOG)
            mined = await self._update_at(live, location)
        except ChainError as error:
            return await self._copy(live, error)
        return await self._string_of(live, mined)

    async def update_call(
        self, live: LiveRound, location: TransactionLocation, vk_pre: G1 | None = None
    ) -> abi.UpdateCall:
        """The commitment covers the string alone. With `vk_pre`, the signatures are checked too."""
        return (await self._update_at(live, location, vk_pre)).call

    async def each(
        self, rounds: Sequence[LiveRound], at: Block
    ) -> AsyncIterator[tuple[LiveRound, Update | ChainError]]:
        """These rounds in order, one in memory at a time, or why one could not be rebuilt."""
        async for live, found in self._signed_updates(rounds, at):
            outcome: Update | ChainError
            try:
                if isinstance(found, ChainError):
                    raise found
                outcome = Update(await self._string_of(live, found), found.call.signatures)
            except ChainError as error:
                outcome = CouldNotRebuild(f"round {live.number} could not be rebuilt: {error}")
            yield live, outcome

    async def one(self, live: LiveRound, at: Block) -> Update:
        [(_, outcome)] = [result async for result in self.each([live], at)]
        if isinstance(outcome, ChainError):
            raise outcome
        return outcome

    async def signed_calls(self, rounds: Sequence[LiveRound], at: Block) -> list[abi.UpdateCall]:
        """The updates' arguments but for G1's elements. They outlive the blobs."""
        calls = []
        async for live, found in self._signed_updates(rounds, at):
            if isinstance(found, ChainError):
                raise CouldNotRebuild(f"the update of round {live.number} was not found: {found}")
            calls.append(replace(found.call, head=b""))
        return calls

    async def _signed_updates(
        self, rounds: Sequence[LiveRound], at: Block
    ) -> AsyncIterator[tuple[LiveRound, _Mined | ChainError]]:
        """Each round's update, whose signatures are the ones that led to its key."""
        locations = await self.history.find_updates(rounds, 0, at.number) if rounds else {}
        keys = {live.number: live.vk for live in rounds}
        for live in rounds:
            found: _Mined | ChainError = CouldNotRebuild(NO_LOG)
            async for location in self._locations(live, locations.get(live), at):
                try:
                    before = live.number - 1
                    vk_pre = keys.get(before) or (await self.contract.round(before, at)).vk
                    found = await self._update_at(live, location, vk_pre)
                    break
                except ChainError as error:
                    found = error
            yield live, found

    async def _locations(
        self, live: LiveRound, first: TransactionLocation | None, at: Block
    ) -> AsyncIterator[TransactionLocation]:
        """A log may point to the wrong transaction, so each endpoint's gets its turn."""
        if first is None:
            return
        yield first
        if len(nodes := self.contract.endpoints.ranked()) > 1:
            for node in nodes:
                try:
                    locations = await self.as_told_by([node]).history.find_updates(
                        [live], 0, at.number
                    )
                except ChainError:
                    continue
                if locations.get(live, first) != first:
                    yield locations[live]

    async def _update_at(
        self, live: LiveRound, location: TransactionLocation, vk_pre: G1 | None = None
    ) -> _Mined:
        contract, backend = self.contract, self.backend

        async def fetch(node: Node) -> _Mined:
            transaction = await self.chunks.transaction(node, location)
            call = contract.kind.decode_update(transaction.calldata, contract.shape)
            commitment = call.commitment(backend, contract.shape.carrier, transaction.blob_hashes)
            if commitment != live.commitment:
                raise node.bad_answer("sent calldata that does not match the commitment")
            if vk_pre and not self._leads_to(vk_pre, call, live):
                raise node.bad_answer("sent signatures that do not match the round's key")
            return _Mined(call, transaction.blob_hashes, location)

        return await contract.endpoints.ask(fetch)

    def _leads_to(self, vk_pre: G1, call: abi.UpdateCall, live: LiveRound) -> bool:
        """Of the string, the signatures cover Q_1 alone."""
        curve = self.backend.curve
        stand_in = String(curve.compress(curve.g1_generator), call.g2, curve)
        update = Update(stand_in, call.signatures)
        return leads_to(self.backend, self.contract.domain, vk_pre, update, live.vk)

    async def _string_of(self, live: LiveRound, mined: _Mined) -> String:
        roots = split(mined.call.chunk_roots, abi.WORD_BYTES)
        try:
            head = await self.chunks.unload(mined.call.head, mined.blob_hashes, mined.location)
            later = await self.chunks.gather(set(roots), mined.location)
        except ChainError as error:
            return await self._copy(live, error)
        self.cache.clear(roots)
        self.cache.clear_blobs(mined.blob_hashes)
        joined = b"".join([head, *(later[root] for root in roots)])
        return self.contract.shape.assemble(joined, mined.call.g2)

    async def _copy(self, live: LiveRound, failure: ChainError) -> String:
        cause = str(failure)
        if self.copies and self.copies.sources:
            try:
                return await self.copies.find(self.backend, self.contract.shape, live)
            except CouldNotRebuild as error:
                cause += f"; {error}"
        remedy = _remedy(failure, live)
        raise CouldNotRebuild(f"{cause}. {remedy}" if remedy else cause)


def _remedy(failure: ChainError, live: LiveRound) -> str | None:
    """What would bring the string, where the failure does not say so itself."""
    copy = (
        f"supply an export of the string with the commitment {to_hex(live.commitment)}, "
        "or a watchtower that kept it, as `strings`"
    )
    if isinstance(failure, Pruned):
        return f"Add an endpoint that keeps older history, or {copy}"
    if not isinstance(failure, BlobsMissing):
        return None
    if isinstance(failure, BlobsExpired):
        return f"Its blobs have expired, so add a beacon endpoint that archives them, or {copy}"
    if any(isinstance(cause, Unreachable | RateLimited) for cause in failure.causes):
        return "Restore that beacon endpoint, or add another"
    if any(isinstance(cause, NoCustody) for cause in failure.causes):
        return f"That brings no earlier blob back, so also add another beacon endpoint, or {copy}"
    return (
        "Its blobs are recent, so a beacon node that is in sync and keeps blobs has them. "
        f"Add one, or {copy}"
    )
