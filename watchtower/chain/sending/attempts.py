"""The transactions that are signed with one nonce, and what the next of them should bid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from watchtower.chain.rpc.errors import (
    ChainError,
    FeeTooHigh,
    FeeTooLow,
    GasTooHigh,
    GasTooLow,
    InsufficientFunds,
)
from watchtower.chain.sending import fees as pricing
from watchtower.chain.sending.budget import Budget
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import GAS_PER_BLOB, Fees, Gas, format_gwei
from watchtower.chain.sending.replies import Outbid


class AtTheLimit(ChainError):
    """A replacement is called for, and the user's limits leave no room for one."""


@dataclass(frozen=True, slots=True)
class Attempt:
    """A signed transaction. One that `cancels` uses the nonce up, and does nothing else.

    Its fields are part of the stored format of the daemon's state, and of the operator's.
    """

    hash: bytes
    fees: Fees
    gas: int
    cancels: bool
    blobs: int = 0
    l1_fee_wei: int = 0
    """As estimated when it was signed."""
    block_number: int = 0
    """The newest block that was known when it was signed."""

    @property
    def most_wei(self) -> int:
        blobs_wei = self.blobs * GAS_PER_BLOB * self.fees.blob_cap_wei
        return self.gas * self.fees.cap_wei + blobs_wei + self.l1_fee_wei


@dataclass(frozen=True, slots=True)
class Replacement:
    """The case for replacing the last of a nonce's attempts with `call`."""

    attempts: Sequence[Attempt]
    call: Call
    cancels: bool
    refusal: ChainError | None
    """Why every endpoint refused the last attempt, if they all did."""
    outbid: Outbid
    overdue: bool
    seconds_left: float | None

    def gas(self, found: Gas | None) -> int:
        """A limit is kept while it will do. One that served a call also serves its cancellation."""
        last = self.attempts[-1]
        if self.cancels != last.cancels:
            return found.limit if found else max(each.gas for each in self.attempts)
        if found is None:
            return last.gas
        if isinstance(self.refusal, GasTooHigh):
            return found.needed
        outgrown = found.needed > last.gas or isinstance(self.refusal, GasTooLow)
        return max(found.limit, last.gas) if outgrown else last.gas

    def fees(self, gas: int, budget: Budget) -> Fees | None:
        """The bid, or None if the last is as good as any. It may raise `AtTheLimit`."""
        last = self.attempts[-1]
        old = last.fees
        market = budget.estimate.after(old.priority_wei)
        wanted = pricing.hurried(pricing.market_fees(market), self.seconds_left)
        blob_cap_wei = min(wanted.blob_cap_wei, budget.policy.blob_fee_ceiling_wei)
        wanted = replace(wanted, blob_cap_wei=max(blob_cap_wei, 2 * old.blob_cap_wei))
        ceiling_wei = budget.ceiling_wei(self.call, gas, wanted.blob_cap_wei)
        affordable = ceiling_wei >= min(market.price_wei, old.cap_wei)
        if affordable and self._mends_refusal(gas, wanted):
            # No pool holds the last attempt, so there is nothing to outbid.
            return pricing.within(wanted, ceiling_wei)
        if self.outbid is Outbid.PERHAPS and (
            higher := pricing.with_higher_cap(old, wanted, ceiling_wei)
        ):
            return higher

        switches = self.cancels != last.cancels
        # A caller that keeps changing its mind gets only one cancellation at any price.
        wavers = self.cancels and any(each.cancels for each in self.attempts)
        needed = (
            self.outbid is Outbid.SURELY
            or pricing.is_priced_out(old, market)
            or (not wavers if switches else gas != last.gas)
        )
        if not (needed or switches or self.overdue):
            return None
        step = pricing.outbidding if self.outbid is Outbid.SURELY else pricing.replacement
        if fees := step(old, wanted, ceiling_wei):
            near_market = fees.priority_wei <= pricing.most_tip_wei(market, self.seconds_left)
            return fees if needed or near_market else None
        if affordable and not switches and gas > last.gas:
            # A pool that holds the last attempt will refuse this one, but could not mine that one.
            return pricing.within(wanted, ceiling_wei)
        raise AtTheLimit(
            f"its fee of {format_gwei(old.cap_wei)} is as high as the fee ceiling, "
            "the daily cap and the balance allow"
        )

    def _mends_refusal(self, gas: int, wanted: Fees) -> bool:
        """Whether all refused the last attempt for something that a bid at the market changes."""
        last = self.attempts[-1]
        if self.refusal is None or isinstance(self.refusal, FeeTooLow):
            return False
        too_dear = isinstance(self.refusal, FeeTooHigh | InsufficientFunds)
        cheaper = 2 * wanted.cap_wei <= last.fees.cap_wei
        return (too_dear and cheaper) or (self.cancels, gas) != (last.cancels, last.gas)
