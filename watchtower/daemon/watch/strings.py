"""The copies of one ceremony's well-formed strings, and how long they are kept."""

import asyncio
import contextlib
import time
from typing import Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.rpc.errors import ChainError
from watchtower.daemon.store.write_behind import Store
from watchtower.daemon.watch.tally import Round, Tally
from watchtower.errors import InputError
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import String

_SEEK_AGAIN_SECONDS: Final = 300


class Strings:
    def __init__(self, store: Store) -> None:
        self.keep_count = 1
        """How many of the newest are kept."""
        self._store = store
        self._rebuilding = asyncio.Lock()
        self._sought: dict[bytes, float] = {}
        """When to try again for each copy that is missing."""

    @property
    def has_gaps(self) -> bool:
        return bool(self._sought)

    def wants(self, contract: Contract, number: int, round_count: int) -> bool:
        """Blobs expire, so there every round that can still be disproved is kept."""
        return bool(contract.shape.blobs_per_chunk) or number > round_count - self.keep_count

    async def save(self, contract: Contract, live: LiveRound, string: String) -> None:
        if not self._store.has_string(contract.address, live.commitment):
            await self._store.save_string(contract.address, live.commitment, string)

    async def string_of(self, rebuilder: Rebuilder, wanted: Round) -> String:
        """From the copy, or else from the chain. Either way it matches the commitment."""
        contract, live = rebuilder.contract, wanted.live
        async with self._rebuilding:
            copy = await self._store.load_string(contract.address, live.commitment, contract.shape)
            if copy is not None and await asyncio.to_thread(_matches, rebuilder, copy, live):
                return copy
            if wanted.publication:
                string = await rebuilder.string(live, wanted.publication.place)
            else:
                places = await rebuilder.history.find_updates(
                    [live], 0, wanted.sighting.read_at.number
                )
                string = await rebuilder.string(live, places.get(live))
            await self._store.save_string(contract.address, live.commitment, string)
            return string

    async def tidy(self, rebuilder: Rebuilder, tally: Tally) -> None:
        contract = rebuilder.contract
        kept = [c for c in tally.claims if self.wants(contract, c.number, tally.round_count)]
        commitments = {each.commitment for each in [*kept, *filter(None, [tally.safe])]}
        # Once the first round is disproved, the one before it matters again.
        if (
            not tally.rounds
            or tally.rounds[0].status is RoundStatus.WELL_FORMED
            or not contract.terms
        ):
            await self._store.keep_only_strings(contract.address, commitments)
        if contract.shape.blobs_per_chunk and self._store.failure is None:
            await self._fill_gaps(rebuilder, kept)

    async def _fill_gaps(self, rebuilder: Rebuilder, rounds: list[Round]) -> None:
        """A copy is missing if the disk was full, or the process was killed after the verdict."""
        before, self._sought = self._sought, {}
        for each in rounds:
            held = self._store.has_string(rebuilder.contract.address, each.commitment)
            if held or each.status is not RoundStatus.WELL_FORMED:
                continue
            # The first time round, its fetcher may be about to save it.
            due_at = before.get(each.commitment, time.monotonic() + 1)
            if time.monotonic() >= due_at:
                with contextlib.suppress(ChainError):
                    await self.string_of(rebuilder, each)
                due_at = time.monotonic() + _SEEK_AGAIN_SECONDS
            self._sought[each.commitment] = due_at


def _matches(rebuilder: Rebuilder, copy: String, live: LiveRound) -> bool:
    try:
        return commit(rebuilder.backend, copy, rebuilder.contract.shape) == live.commitment
    except InputError:
        return False
