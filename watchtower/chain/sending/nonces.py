"""One nonce's life, as it is stored: every transaction signed with it, and how it ended."""

from dataclasses import dataclass, field
from typing import Protocol

from eth_typing import ChecksumAddress

from watchtower.chain.records import Receipt
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import GAS_PER_BLOB, Fees


@dataclass(frozen=True, slots=True)
class Attempt:
    """A signed transaction. One that `cancels` uses the nonce up, and does nothing else."""

    hash: bytes
    fees: Fees
    gas: int
    cancels: bool
    blobs: int = 0

    @property
    def most_wei(self) -> int:
        return self.gas * self.fees.cap_wei + self.blobs * GAS_PER_BLOB * self.fees.blob_cap_wei


@dataclass(slots=True)
class Submission:
    """Pending, then ended once its nonce is used, then settled once that is confirmed.

    A reorg takes an ended submission back to pending. One that settles with no receipt lost its
    nonce to a transaction that was signed elsewhere.

    Only the `TransactionStore` changes it, and its times are on that store's clock. Its fields are
    part of the stored format of the daemon's state, and of the operator's.
    """

    account: ChecksumAddress
    nonce: int
    call: Call
    gas: int
    created_at: float
    attempts: list[Attempt] = field(default_factory=list)
    raw: bytes = field(default=b"", repr=False)
    """The last attempt, signed, without its blobs."""
    signed_at: float = 0
    ended_block: int | None = None
    ended_at: float = 0
    receipt: Receipt | None = None
    settled: bool = False
    trouble: str | None = None
    """Why its fees can be raised no further, once that is so."""

    @property
    def key(self) -> bytes:
        return self.attempts[0].hash

    @property
    def pending(self) -> bool:
        return self.ended_block is None

    def is_unmined(self, next_nonce: int) -> bool:
        """Whether it is pending, or will be again, when this is the account's next nonce."""
        return self.pending or (not self.settled and self.nonce >= next_nonce)

    @property
    def cancelled(self) -> bool:
        """Whether what was mined is a cancellation."""
        mined = self.receipt.place.transaction if self.receipt else None
        return any(attempt.cancels and attempt.hash == mined for attempt in self.attempts)

    @property
    def succeeded(self) -> bool:
        return self.receipt is not None and self.receipt.succeeded and not self.cancelled

    @property
    def ran_out_of_gas(self) -> bool:
        """A call that fails for want of gas may still hand back a 64th at each level."""
        receipt = self.receipt
        return bool(receipt and not receipt.succeeded and receipt.gas_used > self.gas * 15 // 16)

    @property
    def cost_wei(self) -> int:
        """Its fees or, until they are known, the most that they can be."""
        if self.receipt:
            return self.receipt.cost_wei
        return max((each.most_wei for each in self.attempts), default=0)


class Journal(Protocol):
    """Where submissions outlive the process, under their `key`."""

    async def save(self, submission: Submission) -> None:
        """Awaited before each new attempt is broadcast, and after each change of state."""

    async def forget(self, submission: Submission) -> None: ...
