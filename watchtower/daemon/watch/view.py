"""The daemon's view of one contract's live rounds, and how it is brought into line with a block.

It rests on contract state alone, so it follows rewinds and reorgs whatever the logs say.
"""

from dataclasses import dataclass
from typing import Final

import structlog

from watchtower.chain.ceremony.contract import Contract, LiveRound
from watchtower.chain.records import Block, BlockId, Place, to_hex
from watchtower.daemon.store.records import Ceremony, Checkpoint, Round
from watchtower.daemon.store.write_behind import Store
from watchtower.daemon.watch.decide import needs_reading
from watchtower.daemon.watch.heads import Pin

log = structlog.get_logger(__name__)

_TRAIL_LENGTH: Final = 32
_READS_PER_PASS: Final = 64
"""A long catch-up is made in steps, so that a failure loses little and the pin stays recent."""


@dataclass(frozen=True, slots=True)
class _Kept:
    """The rounds that still stand, and the earliest block in which the next can be."""

    count: int
    since_block: int


class View:
    def __init__(
        self,
        name: str,
        contract: Contract,
        store: Store,
        confirmations: int,
        ceremony: Ceremony,
        rounds: list[Round],
    ) -> None:
        self.name = name
        self.contract = contract
        self.confirmations = confirmations
        self.rounds = rounds
        self.block: Block | None = None
        """Where it was last reconciled in this run."""
        self._ceremony = ceremony
        self._store = store

    @property
    def round_count(self) -> int:
        return self._ceremony.trail[-1].round_count if self._ceremony.trail else 0

    @property
    def is_whole(self) -> bool:
        """Whether it has been reconciled in this run, and has read every live round."""
        return self.block is not None and len(self.rounds) == self.round_count

    def is_behind(self, at: BlockId) -> bool:
        """Whether there is more to read, even if the chain has not moved."""
        return not self.is_whole or bool(self._to_read_again(self.rounds, at))

    def doubt(self) -> None:
        """Read every round again, as an endpoint that it was read from may have lied."""
        for each in self.rounds:
            each.doubted = True

    def locate(self, live: Round, place: Place | None) -> None:
        live.place = place
        if live.live:
            self._store.put(live)

    async def reconcile(self, pin: Pin) -> None:
        """All of the reading comes first, so a failure leaves the view as it was."""
        at = pin.block
        trail = await self._surviving_trail(pin)
        kept = self._kept_at(trail[-1] if trail else None)
        count = await self.contract.round_count(at)

        standing = self.rounds[: min(kept.count, count)]
        again = self._to_read_again(standing, at.id)[:_READS_PER_PASS]
        answers = await self.contract.rounds([each.number for each in again], at)
        for each, answer in zip(again, answers, strict=True):
            if answer != each.stored:
                standing = standing[: each.number - 1]
                kept = _Kept(len(standing), min(each.since_block, kept.since_block))
                break
        last = min(count, len(standing) + _READS_PER_PASS)
        fresh = await self.contract.rounds(range(len(standing) + 1, last + 1), at)

        if len(trail) < len(self._ceremony.trail):
            self._note_reorg(trail)
        self._drop_after(len(standing))
        for each in again:
            if each.live:
                each.read_at, each.doubted = at.id, False
                self._store.put(each)
        for live in fresh:
            self._append(live, kept.since_block, at.id)
        unread_since = at.number + 1 if last == count else kept.since_block
        self._mark(trail, Checkpoint(at.id, count, last, unread_since))
        self.block = at

    async def _surviving_trail(self, pin: Pin) -> list[Checkpoint]:
        """The checkpoints that are ancestors of the pinned block."""
        trail = self._ceremony.trail
        if not trail or await pin.descends_from(trail[-1].block):
            return trail
        surviving, orphaned = 0, len(trail) - 1
        while surviving < orphaned:
            middle = (surviving + orphaned) // 2
            if await pin.descends_from(trail[middle].block):
                surviving = middle + 1
            else:
                orphaned = middle
        if not surviving:
            await pin.node.chain_id()  # what shares no history with ours may be another chain
        return trail[:surviving]

    def _kept_at(self, checkpoint: Checkpoint | None) -> _Kept:
        if checkpoint is None:
            return _Kept(0, 0)
        count = sum(each.seen_at.number <= checkpoint.block.number for each in self.rounds)
        if count == checkpoint.rounds_read:
            return _Kept(count, checkpoint.unread_since_block)
        # The reorg undid a rewind, so rounds from long ago may be live again.
        return _Kept(count, self.rounds[count - 1].since_block if count else 0)

    def _to_read_again(self, rounds: list[Round], at: BlockId) -> list[Round]:
        return [each for each in rounds if needs_reading(each, at, self.confirmations)]

    def _note_reorg(self, trail: list[Checkpoint]) -> None:
        back_to = trail[-1].block.number if trail else -1
        log.warning("reorg", ceremony=self.name, back_to_block=back_to if trail else None)
        for each in self.rounds:
            if each.read_at.number > back_to:
                each.read_at = each.seen_at
                self._store.put(each)

    def _drop_after(self, count: int) -> None:
        if dropped := self.rounds[count:]:
            log.info("rewound", ceremony=self.name, to_round=count, rounds_dropped=len(dropped))
        for each in dropped:
            each.live = False
            self._store.delete(each)
        del self.rounds[count:]

    def _append(self, live: LiveRound, since_block: int, at: BlockId) -> None:
        address = self.contract.address
        fresh = Round(address, live.number, live.commitment, live.vk, since_block, at, at)
        self.rounds.append(fresh)
        self._store.put(fresh)
        log.debug(
            "round_seen", ceremony=self.name, round=live.number, commitment=to_hex(live.commitment)
        )

    def _mark(self, trail: list[Checkpoint], checkpoint: Checkpoint) -> None:
        earlier = [each for each in trail if each.block != checkpoint.block]
        trail = [*earlier, checkpoint][-_TRAIL_LENGTH:]
        if trail != self._ceremony.trail:
            self._ceremony.trail = trail
            self._store.put(self._ceremony)
