"""One ceremony's verdicts and strings, and how long they are kept."""

import asyncio
from typing import Final

from watchtower.chain.ceremony.rebuild import NO_LOG, Rebuilder
from watchtower.chain.rpc.errors import CouldNotRebuild
from watchtower.daemon.store.records import Judgement, Round, Standing
from watchtower.daemon.store.write_behind import Store
from watchtower.daemon.watch.decide import safe_round
from watchtower.daemon.watch.view import View
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import String

_VOIDED_VERDICTS_KEPT: Final = 256
"""A reorg or a replay can bring a voided round back."""


class Archive:
    def __init__(
        self,
        view: View,
        rebuilder: Rebuilder,
        store: Store,
        keep_strings: int,
        saved: list[Judgement],
    ) -> None:
        self._view = view
        self._rebuilder = rebuilder
        self._store = store
        self._keep_strings = keep_strings
        self._verdicts = {each.commitment: each for each in saved}
        self._rebuilding = asyncio.Lock()

    def verdict_on(self, commitment: bytes) -> Judgement | None:
        return self._verdicts.get(commitment)

    def record(self, judgement: Judgement) -> None:
        self._verdicts[judgement.commitment] = judgement
        self._store.put(judgement)

    async def offer(self, live: Round, string: String) -> None:
        """Keep a copy if the round is well-formed, and among the newest."""
        recent = live.number > self._view.round_count - self._keep_strings
        if live.live and recent and live.standing is Standing.WELL_FORMED:
            await self._store.save_string(live.address, live.commitment, string)

    async def string_of(self, live: Round) -> String:
        """From the copy, or else from the chain. Either way it matches the commitment."""
        async with self._rebuilding:
            copy = await self._store.load_string(live.address, live.commitment)
            backend = self._rebuilder.backend
            if copy and await asyncio.to_thread(commit, backend, copy) == live.commitment:
                return copy
            if live.place is None:
                raise CouldNotRebuild(NO_LOG)
            string = (await self._rebuilder.rebuild(live.stored, live.place)).string
            await self._store.save_string(live.address, live.commitment, string)
            return string

    async def prune(self) -> None:
        if not self._view.is_whole:
            return
        rounds = self._view.rounds
        if len(self._verdicts) > len(rounds) + _VOIDED_VERDICTS_KEPT:
            live = {each.commitment for each in rounds}
            voided = [each for each in self._verdicts.values() if each.commitment not in live]
            voided.sort(key=lambda each: each.checked_at)
            for each in voided[:-_VOIDED_VERDICTS_KEPT]:
                self._store.delete(self._verdicts.pop(each.commitment))
        kept = {each.commitment for each in rounds[-self._keep_strings :]}
        if safe := safe_round(rounds, self._view.confirmations):
            kept.add(safe.commitment)
        await self._store.keep_only_strings(self._view.contract.address, kept)
