"""What passes between the state machine in `nonces` and whoever drives it."""

from dataclasses import dataclass, field

from watchtower.chain.quorum import Quorum
from watchtower.chain.sending.attempts import Attempt
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import Fees
from watchtower.chain.sending.submissions import Submission


@dataclass(frozen=True, slots=True)
class Intent:
    """What the caller now wants of a purpose. None leaves a matter as it is."""

    cancel: bool | None = None
    seconds_left: float | None = None
    """Until its deadline, which then lapses by itself. Zero ends it at once."""


@dataclass(frozen=True, slots=True)
class Now:
    """The host's two clocks, in seconds. Every wait is timed on the monotonic one."""

    monotonic: float
    unix: float


@dataclass(frozen=True, slots=True)
class Bid:
    """A transaction to sign. Its cost is held against the daily cap while the signer works."""

    nonce: int
    call: Call
    gas: int
    fees: Fees
    cancels: bool
    l1_fee_wei: int
    replaces: bytes | None = None
    """The key of its submission, unless it is the first of a new one."""

    def attempt(self, transaction: bytes, block_number: int) -> Attempt:
        extras = (len(self.call.blobs), self.l1_fee_wei, block_number)
        return Attempt(transaction, self.fees, self.gas, self.cancels, *extras)


@dataclass(frozen=True, slots=True)
class Repricing:
    """A request for the price and the gas of what may replace a pending transaction."""

    key: bytes
    call: Call
    doubted_gas: int | None
    """A gas limit that an endpoint may have refused. It calls for a full estimate."""


@dataclass(frozen=True, slots=True)
class Offer:
    """A signed transaction to broadcast."""

    key: bytes
    hash: bytes
    raw: bytes = field(repr=False)
    call: Call
    endpoints: tuple[str, ...] | None
    """Who is to get it. None stands for the private relay."""


@dataclass(frozen=True, slots=True)
class ReceiptQuery:
    """A request for the receipt of whichever of a submission's transactions was mined."""

    key: bytes
    hashes: tuple[bytes, ...]
    voters: Quorum
    """The endpoints that show its nonce used."""


@dataclass(frozen=True, slots=True)
class Change:
    """One transition, for the journal and the log."""

    submission: Submission
    event: str
    forgotten: bool = False
