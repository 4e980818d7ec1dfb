"""One endpoint's account of a contract's live rounds, and how it is brought into line with a block.

It rests on contract state alone, so it follows rewinds and reorgs whatever the logs say.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Final

import structlog

from watchtower.chain.ceremony.contract import READS_AT_ONCE, Contract
from watchtower.chain.ceremony.rounds import LiveRound, Publication, Span
from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.records import Block, depth
from watchtower.chain.rpc.errors import ChainError
from watchtower.daemon.store.records import Checkpoint, Checkpoints, ObservedRound
from watchtower.daemon.store.write_behind import Store
from watchtower.daemon.watch.heads import Pin

_TRAIL_LENGTH: Final = 32
_READS_PER_PASS: Final = 64
"""A long catch-up is made in steps, so that the pin stays recent."""


class View:
    def __init__(
        self,
        store: Store,
        trail: Checkpoints,
        rounds: list[ObservedRound],
        status: Callable[[LiveRound], RoundStatus],
    ) -> None:
        self.rounds = {each.number: each for each in rounds}
        """From the first that can still be disproved, in order and with no gap."""
        self.pin: Pin | None = None
        """Where it was last reconciled in this run."""
        self.revision = 0
        self.doubted: set[int] = set()
        """The rounds to read from the contract again, even at the same block."""
        self.trail = trail
        self._store = store
        self._status = status

    @property
    def span(self) -> Span:
        last = self.trail.checkpoints[-1:]
        return Span(last[0].round_count, last[0].settled) if last else Span()

    @property
    def last_read(self) -> int:
        return next(reversed(self.rounds), self.span.first - 1)

    @property
    def is_whole(self) -> bool:
        """Whether it has been reconciled in this run, and has read every round that matters."""
        return self.pin is not None and self.last_read >= self.span.count

    def current(self, sighting: ObservedRound) -> ObservedRound | None:
        """The same appearance of the same round, as it is now known, if it is still live."""
        now = self.rounds.get(sighting.number)
        return now if now and (now.live, now.seen_at) == (sighting.live, sighting.seen_at) else None

    def is_confirmed(self, sighting: ObservedRound) -> bool:
        """Whether it is in a final block, and was read from the contract when that deep."""
        return self.pin is not None and _is_confirmed(sighting, self.pin, sighting.read_at.number)

    def is_behind(self, pin: Pin, last_wanted: int) -> bool:
        """Whether there is more to read, even if the chain has not moved."""
        unread = self.last_read < min(self.span.count, last_wanted)
        return unread or any(self._needs_reading(each, pin) for each in self.rounds.values())

    def locate(self, sighting: ObservedRound, publication: Publication | None) -> None:
        if known := self.current(sighting):
            self._put(replace(known, publication=publication))

    async def reconcile(
        self, contract: Contract, pin: Pin, last_wanted: int, log: structlog.stdlib.BoundLogger
    ) -> None:
        """All of the reading comes first, so a failure leaves the view as it was."""
        at = pin.block
        trail = await self._surviving_trail(contract, pin)
        kept, since_block = self._kept_at(trail[-1] if trail else None)
        span = await contract.span(at)

        kept = [each for each in kept if each.number in span.numbers]
        if span.first < self.span.first:
            kept, since_block = [], 0  # a settled round was disproved, so an older one matters
        elif span.first > self.span.first:
            self.doubted.add(span.first)  # a rewind may have begun in those that were left behind

        again = [each for each in kept if self._needs_reading(each, pin)]
        answers = await _read_some(contract, [each.number for each in again], at)
        for each, answer in zip(again, answers, strict=False):
            if answer != each.live:
                kept = [earlier for earlier in kept if earlier.number < each.number]
                since_block = min(each.since_block, since_block)
                break
        last = kept[-1].number if kept else span.first - 1
        fresh = await _read_some(contract, range(last + 1, min(span.count, last_wanted) + 1), at)

        if len(trail) < len(self.trail.checkpoints):
            log.warning("reorg", back_to_block=trail[-1].block.number if trail else None)
            self._forget_readings_after(trail[-1].block.number if trail else -1)
        if self.last_read > last:
            log.info("rewound", to_round=last, rounds_dropped=self.last_read - last)
        self._keep_only(kept)
        self._note_readings(answers, at)
        for live in fresh:
            self._put(ObservedRound.of(self.trail, live, since_block, at.id))
        last += len(fresh)
        unread_since = at.number + 1 if last == span.count else since_block
        self._mark(
            trail, Checkpoint(at.id, span.count, last, unread_since, span.settled, at.timestamp)
        )
        if self.pin is None or (self.pin.block, self.pin.final_number) != (at, pin.final_number):
            self.revision += 1
        self.pin = pin

    def _needs_reading(self, sighting: ObservedRound, pin: Pin) -> bool:
        """Whether a round that is known at an ancestor of this block must be read at this block.

        A rewind begins at an ill-formed round, so only such rounds, and those that may be such,
        can show one. A well-formed round is read once more before it counts as confirmed.
        """
        if sighting.number in self.doubted:
            return True
        if sighting.read_at == pin.block.id:
            return False
        status = self._status(sighting.live)
        if status is RoundStatus.WELL_FORMED:
            was_confirmed = _is_confirmed(sighting, pin, sighting.read_at.number)
            return not was_confirmed and _is_confirmed(sighting, pin, pin.block.number)
        return status is not RoundStatus.CHECKING

    async def _surviving_trail(self, contract: Contract, pin: Pin) -> tuple[Checkpoint, ...]:
        """The checkpoints that are ancestors of the pinned block."""
        trail = self.trail.checkpoints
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
            # What shares no history with ours may be another chain.
            await contract.endpoints.nodes[0].chain_id()
        return trail[:surviving]

    def _kept_at(self, checkpoint: Checkpoint | None) -> tuple[list[ObservedRound], int]:
        """The rounds that stood there and still do, and the first block that can hold the next."""
        if checkpoint is None:
            return [], 0
        kept = [s for s in self.rounds.values() if s.seen_at.number <= checkpoint.block.number]
        if (kept[-1].number if kept else 0) == checkpoint.rounds_read:
            return kept, checkpoint.unread_since_block
        # The reorg undid a rewind, so rounds from long ago may be live again.
        return kept, kept[-1].since_block if kept else 0

    def _note_readings(self, answers: list[LiveRound], at: Block) -> None:
        for answer in answers:
            self.doubted.discard(answer.number)
            if known := self.rounds.get(answer.number):
                self._put(replace(known, read_at=at.id))

    def _forget_readings_after(self, block_number: int) -> None:
        for each in list(self.rounds.values()):
            if each.read_at.number > block_number:
                self._put(replace(each, read_at=each.seen_at))

    def _keep_only(self, kept: list[ObservedRound]) -> None:
        if len(kept) < len(self.rounds):
            for number in self.rounds.keys() - {each.number for each in kept}:
                self._store.delete(self.rounds.pop(number))
            self.revision += 1
        self.doubted &= self.rounds.keys()

    def _put(self, sighting: ObservedRound) -> None:
        self.rounds[sighting.number] = sighting
        self._store.put(sighting)
        self.revision += 1

    def _mark(self, trail: tuple[Checkpoint, ...], checkpoint: Checkpoint) -> None:
        earlier = [each for each in trail if each.block != checkpoint.block]
        if (trail := (*earlier, checkpoint)[-_TRAIL_LENGTH:]) != self.trail.checkpoints:
            self.trail = replace(self.trail, checkpoints=trail)
            self._store.put(self.trail)
            self.revision += 1


def _is_confirmed(sighting: ObservedRound, pin: Pin, read_at: int) -> bool:
    published = sighting.published_block
    return published <= pin.final_number and depth(published, read_at) >= pin.least_depth


async def _read_some(contract: Contract, numbers: range | list[int], at: Block) -> list[LiveRound]:
    """As many of the first of these as can be had now. It fails only if that is none."""
    found: list[LiveRound] = []
    for start in range(0, min(len(numbers), _READS_PER_PASS), READS_AT_ONCE):
        try:
            found += await contract.rounds(numbers[start : start + READS_AT_ONCE], at)
        except ChainError:
            if not found:
                raise
            break
    return found
