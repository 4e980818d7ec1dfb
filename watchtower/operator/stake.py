"""The operator's bonds and its slot. The contract is their only record, so a kill loses none."""

import math
import time
from typing import Final

import structlog

from watchtower.chain.ceremony.contract import Contract, Slot
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Block
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending import bonds
from watchtower.chain.sending.fees import format_ether, format_gwei
from watchtower.chain.sending.posting import NotMined, landing_seconds, require_balance
from watchtower.chain.sending.sender import Sender
from watchtower.operator.losses import LossLimit

log = structlog.get_logger(__name__)

_SPARE_SECONDS: Final = 120
_GAS_PER_BYTE: Final = 64
_GAS_PER_BLOB: Final = 2**15
_GAS_BESIDES: Final = 10**6
"""These three err on the high side, and serve only to decide whether to risk a bond."""


class Stake:
    """On the plain contract there is nothing at stake, and any time is the time to post."""

    def __init__(self) -> None:
        self.bonds: list[bonds.Held] = []
        self.has_slot = False
        self.closes_at = math.inf
        """When a batch must be sealed to land within the slot, on the monotonic clock."""

    async def follow(self, head: Block, span: Span, last: LiveRound) -> None:
        """Read the slot, and withdraw what is due."""

    async def obstacle(self, head: Block, wanted: bool) -> str | None:
        """Why no batch can be built yet. If one is `wanted`, it may reserve a slot for it."""
        return None

    def announce(self, head: Block) -> None:
        """Say what a round that is sent now locks up."""


class BondedStake(Stake):
    def __init__(self, contract: Contract, terms: Terms, sender: Sender, losses: LossLimit) -> None:
        super().__init__()
        self._contract = contract
        self._terms = terms
        self._sender = sender
        self._losses = losses
        self._holdings = bonds.Holdings(contract, terms, sender.address)
        self._read_for: tuple[Span, LiveRound] | None = None
        self._head: Block | None = None
        self._clock_offset = 0.0
        """The chain's time less the monotonic clock's, so that time passes between blocks."""
        self._starts_at = 0.0

    async def follow(self, head: Block, span: Span, last: LiveRound) -> None:
        if head != self._head:
            self._head, self._clock_offset = head, head.timestamp - time.monotonic()
        if self._terms.slot_seconds:
            await self._follow_slot(await self._contract.slot(self._sender.address, head), head)
        # A bond falls due only when a round settles or is voided. A slot's time is not spent on it.
        if (span, last) != self._read_for and not self.has_slot:
            self.bonds = await self._holdings.read(head)
            if due := [each for each in self.bonds if each.due]:
                await bonds.withdraw(self._sender, self._contract, due)
                self.bonds = [each for each in self.bonds if not each.due]
                log.info("bonds_withdrawn", count=len(due))
            self._read_for = (span, last)

    async def obstacle(self, head: Block, wanted: bool) -> str | None:
        if not self._terms.slot_seconds:
            return None
        if self.has_slot:
            if time.monotonic() >= self._starts_at:
                return None
            start = round(self._starts_at + self._clock_offset)
            return f"its slot begins at {bonds.format_time(start)}"
        if wanted:
            await self._require_means()
            start = max(head.timestamp, await self._contract.booked_until(head))
            log.info("reserving_slot", bond=bonds.describe_lock(self._terms, start))
            await bonds.reserve_slot(self._sender, self._contract, self._terms)
            return "it is reserving a slot"
        return "it reserves a slot once a contributor is waiting"

    def announce(self, head: Block) -> None:
        log.info("posting_bond", bond=bonds.describe_lock(self._terms, head.timestamp))

    async def _follow_slot(self, slot: Slot | None, head: Block) -> None:
        self.has_slot, self.closes_at = False, math.inf
        if slot is None:
            return
        length = self._terms.slot_seconds
        self._starts_at = slot.start - self._clock_offset
        if time.monotonic() < self._starts_at + length:
            margin = min(length / 2, landing_seconds(self._contract.shape) + _SPARE_SECONDS)
            self.has_slot, self.closes_at = True, self._starts_at + length - margin
        else:
            await self._losses.note(f"the slot of bond {slot.bond_id}", slot.start + length)

    async def _require_means(self) -> None:
        """A slot that it cannot pay to use would cost the bond."""
        shape, sender = self._contract.shape, self._sender
        calldata = shape.chunk_count * self._contract.kind.update_bytes(shape)
        blobs = shape.chunk_count * shape.blobs_per_chunk
        gas = _GAS_PER_BYTE * calldata + _GAS_PER_BLOB * blobs + _GAS_BESIDES
        price_wei = await sender.endpoints.median(Node.gas_price_wei)
        fees_wei, policy = gas * price_wei, sender.policy
        if price_wei > policy.fee_ceiling_wei:
            raise NotMined(f"no slot is reserved while gas costs {format_gwei(price_wei)}")
        if sender.spent_today_wei() + fees_wei > (policy.daily_cap_wei or math.inf):
            raise NotMined(
                f"a round may cost {format_ether(fees_wei)}, more than the daily cap allows"
            )
        await require_balance(sender, self._terms.bond_wei + fees_wei, "a slot and its round")
