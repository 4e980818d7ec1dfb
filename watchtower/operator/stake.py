"""The operator's bonds and its slot. The contract is their only record, so a kill loses none."""

import contextlib
import time
from dataclasses import dataclass
from typing import Final

import structlog

from watchtower.chain.ceremony.contract import Slot
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Block
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.sending import bonds
from watchtower.chain.sending.posting import landing_seconds
from watchtower.chain.sending.sender import Sender
from watchtower.operator.losses import LossLimit
from watchtower.operator.rehearsal import fees_near_ceiling, rehearse

log = structlog.get_logger(__name__)

_SPARE_SECONDS: Final = 120


@dataclass(frozen=True, slots=True)
class OwnSlot:
    """A slot that the operator can still use. Its times are on the monotonic clock."""

    starts_at: float
    closes_at: float
    """When a batch must be sealed to land within it."""
    ends_at: float

    @property
    def has_begun(self) -> bool:
        return time.monotonic() >= self.starts_at

    @property
    def seconds_to_close(self) -> float:
        return self.closes_at - time.monotonic()


class Stake:
    """What the operator has locked up. On the plain contract that is nothing."""

    def __init__(self) -> None:
        self.bonds: list[bonds.Held] = []
        self.slot: OwnSlot | None = None

    async def follow(self, head: Block, span: Span, last: LiveRound) -> None:
        """Read the slot, and withdraw what is due."""

    async def obstacle(self, head: Block, wanted: bool) -> str | None:
        """Why no batch can be built yet. If one is `wanted`, it may reserve a slot for it."""
        return None

    def announce(self, head: Block) -> None:
        """Say what a round that is sent now locks up."""


class BondedStake(Stake):
    """The operator's bonds on the bonded contract, and its slot if the ceremony has slots."""

    def __init__(
        self, rebuilder: Rebuilder, terms: Terms, sender: Sender, losses: LossLimit
    ) -> None:
        super().__init__()
        self._rebuilder = rebuilder
        self._contract = contract = rebuilder.contract
        self._terms = terms
        self._sender = sender
        self._losses = losses
        self._holdings = bonds.Holdings(contract, terms, sender.address)
        self._read_for: tuple[Span, LiveRound] | None = None
        self._head: Block | None = None
        self._clock_offset = 0.0
        """The chain's time less the monotonic clock's, so that time passes between blocks."""
        self._fees_read_at: Block | None = None
        self._fees_are_near_ceiling = False

    async def follow(self, head: Block, span: Span, last: LiveRound) -> None:
        if head != self._head:
            self._head, self._clock_offset = head, head.timestamp - time.monotonic()
        if self._terms.slot_seconds:
            slot = await self._contract.slot(self._sender.address, head)
            self.slot = await self._unless_lapsed(slot, head) if slot else None
        # A bond falls due only when a round settles or is voided. A slot's time is not spent on it.
        if (span, last) != self._read_for and not self.slot:
            self.bonds = await self._holdings.read(head)
            if due := [each for each in self.bonds if each.due]:
                await bonds.withdraw(self._sender, self._contract, due)
                self.bonds = [each for each in self.bonds if not each.due]
                log.info("bonds_withdrawn", count=len(due))
            self._read_for = (span, last)

    async def obstacle(self, head: Block, wanted: bool) -> str | None:
        if not self._terms.slot_seconds:
            return None
        if self.slot:
            start = round(self.slot.starts_at + self._clock_offset)
            return None if self.slot.has_begun else f"its slot begins at {bonds.format_time(start)}"
        if wanted:
            await rehearse(self._rebuilder, self._terms, self._sender, head)
            start = max(head.timestamp, await self._contract.booked_until(head))
            log.info("reserving_slot", bond=bonds.describe_lock(self._terms, start))
            await bonds.reserve_slot(self._sender, self._contract, self._terms)
            return "it is reserving a slot"
        return "it reserves a slot once a contributor is waiting"

    def announce(self, head: Block) -> None:
        log.info("posting_bond", bond=bonds.describe_lock(self._terms, head.timestamp))

    async def _unless_lapsed(self, slot: Slot, head: Block) -> OwnSlot | None:
        length, landing = self._terms.slot_seconds, landing_seconds(self._contract.shape)
        if head.timestamp >= slot.start + length:
            await self._losses.note(f"the slot of bond {slot.bond_id}", slot.start + length)
            return None
        starts_at = slot.start - self._clock_offset
        margin = min(length / 2, landing + _SPARE_SECONDS)
        if landing < length:
            margin = max(margin, landing)
        if time.monotonic() >= starts_at and await self._must_beat_the_fees(head):
            margin = length
        return OwnSlot(starts_at, starts_at + length - margin, starts_at + length)

    async def _must_beat_the_fees(self, head: Block) -> bool:
        """Whether waiting for more contributors could leave the round above a ceiling."""
        if head != self._fees_read_at:
            with contextlib.suppress(ChainError):
                blobs = bool(self._contract.shape.blobs_per_chunk)
                estimate = await self._sender.estimate_fees(blobs=blobs)
                cause = fees_near_ceiling(estimate, self._sender.policy)
                if cause and not self._fees_are_near_ceiling:
                    log.warning("closing_early", cause=cause)
                self._fees_read_at, self._fees_are_near_ceiling = head, bool(cause)
        return self._fees_are_near_ceiling
