"""What an account has sent: a record for each nonce, and what they have cost together."""

from dataclasses import dataclass, field
from functools import cached_property

from eth_typing import ChecksumAddress

from watchtower.chain.quorum import Stamp
from watchtower.chain.records import Receipt
from watchtower.chain.sending.attempts import Attempt
from watchtower.chain.sending.calls import Call


@dataclass(frozen=True, slots=True)
class Submission:
    """One nonce: every transaction that was signed with it, and how it ended.

    One that settles with no receipt lost its nonce to a transaction that was signed elsewhere, or
    no endpoint would give the receipt. Its times are on the clock of `Nonces`. Its fields are part
    of the stored format of the daemon's state, and of the operator's.
    """

    account: ChecksumAddress
    nonce: int
    call: Call
    gas: int
    created_at: float
    attempts: tuple[Attempt, ...] = ()
    raw: bytes = field(default=b"", repr=False)
    """The last attempt, signed, without its blobs."""
    signed_at: float = 0
    ended_block: int | None = None
    """The block that used the nonce or, until there is a receipt, the first that showed it."""
    ended_at: float = 0
    receipt: Receipt | None = None
    settled: bool = False
    trouble: str | None = None
    """Why it cannot be replaced, once that is so."""

    @property
    def key(self) -> bytes:
        return self.attempts[0].hash

    @property
    def pending(self) -> bool:
        return self.ended_block is None

    @property
    def ended(self) -> Stamp:
        """When its nonce was used. It means nothing while it is pending."""
        return Stamp(self.ended_block or 0, self.ended_at)

    @property
    def mined(self) -> Attempt | None:
        """The attempt that its receipt is for."""
        transaction = self.receipt.place.transaction if self.receipt else None
        return next((each for each in self.attempts if each.hash == transaction), None)

    @property
    def transaction(self) -> bytes:
        """The hash of the attempt that was mined or, while that is not known, of the last."""
        return (self.mined or self.attempts[-1]).hash

    @property
    def cancelled(self) -> bool:
        return self.mined is not None and self.mined.cancels

    @property
    def succeeded(self) -> bool:
        return self.receipt is not None and self.receipt.succeeded and not self.cancelled

    @property
    def ran_out_of_gas(self) -> bool:
        """A call that fails for want of gas may still hand back a 64th at each level."""
        receipt, gas = self.receipt, (self.mined or self).gas
        return bool(receipt and not receipt.succeeded and receipt.gas_used > gas * 15 // 16)

    @property
    def most_wei(self) -> int:
        return max((each.most_wei for each in self.attempts), default=0)

    @property
    def cost_wei(self) -> int:
        """Its fees or, until they are known, the most that they can be."""
        return self.receipt.cost_wei if self.receipt else self.most_wei


@dataclass(frozen=True)
class Account:
    """A snapshot of the account's unsettled submissions and of the last day's, oldest first."""

    submissions: tuple[Submission, ...] = ()
    daily_cap_wei: int | None = None
    sharers: tuple[ChecksumAddress, ...] = ()
    """Half of the daily cap is set aside in equal shares, one for each of these contracts."""
    refusals: tuple[tuple[bytes, str], ...] = ()

    @cached_property
    def unsettled(self) -> tuple[Submission, ...]:
        return tuple(each for each in self.submissions if not each.settled)

    @cached_property
    def by_key(self) -> dict[bytes, Submission]:
        return {each.key: each for each in self.submissions}

    def latest(self, purpose: str) -> Submission | None:
        """The pending submission with this purpose, or else the last."""
        found = (each for each in reversed(self.submissions) if each.call.purpose == purpose)
        return max(found, key=lambda each: each.pending, default=None)

    def spent_wei(self, contract: ChecksumAddress | None = None) -> int:
        """The fees of the last 24 hours, pending ones at their most: all, or one contract's."""
        return sum(each.cost_wei for each in self.submissions if contract in (None, each.call.to))

    def left_wei(self, contract: ChecksumAddress | None) -> int | None:
        """What calls to this contract may still spend today, if there is a cap."""
        if self.daily_cap_wei is None:
            return None
        share_wei = self.daily_cap_wei // (2 * len(self.sharers) or 1)
        others = (each for each in self.sharers if each != contract)
        kept_wei = sum(max(share_wei - self.spent_wei(each), 0) for each in others)
        return self.daily_cap_wei - self.spent_wei() - kept_wei

    def refusal(self, submission: Submission) -> str | None:
        """Why its last broadcast failed or, once it has ended, the last read of its receipt."""
        return dict(self.refusals).get(submission.key)
