"""What the daemon remembers of the chain. A field is stored if schema.sql has a column for it."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Final, Protocol, Self, TypeVar

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.rounds import LiveRound, Publication
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import BlockId
from watchtower.chain.sending.submissions import Submission
from watchtower.curve.definition import G1
from watchtower.daemon.store.alerts import Condition, OutboxEntry
from watchtower.protocol.check import Fault
from watchtower.protocol.fraud import FraudProof
from watchtower.protocol.string import Shape


@dataclass(frozen=True, slots=True)
class Chain:
    """The one chain that a database belongs to."""

    chain_id: int
    genesis_hash: bytes | None


@dataclass(frozen=True, slots=True)
class Ceremony:
    """What was read from a ceremony's contract once, and never changes."""

    address: ChecksumAddress
    shape: Shape
    terms: Terms | None
    deployment_block: int | None
    """None if it was never searched for, because the configuration gave it."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """A block at which a view was read, and to which a reorg can take it back."""

    block: BlockId
    round_count: int
    rounds_read: int
    unread_since_block: int
    """No round after those read was published before this block."""
    settled: int = 0
    timestamp: int = 0


NO_BLOCK: Final = BlockId(-1, b"")
_NOWHERE: Final = Checkpoint(NO_BLOCK, 0, 0, 0)


@dataclass(frozen=True, slots=True)
class Checkpoints:
    """How far one endpoint has been followed for one ceremony."""

    address: ChecksumAddress
    endpoint: str
    checkpoints: tuple[Checkpoint, ...]
    """Oldest first, each an ancestor of the next. The last is the cursor."""

    @property
    def last(self) -> Checkpoint:
        return self.checkpoints[-1] if self.checkpoints else _NOWHERE


@dataclass(frozen=True)
class ObservedRound:
    """A live round, as one endpoint shows it."""

    address: ChecksumAddress
    endpoint: str
    number: int
    commitment: bytes
    vk: G1
    posted_at: int
    bond_id: int
    since_block: int
    seen_at: BlockId
    read_at: BlockId
    publication: Publication | None = None
    seen_moment: float = 0
    """When this run first had it, on the monotonic clock."""

    @classmethod
    def of(cls, view: Checkpoints, live: LiveRound, since: int, at: BlockId, now: float) -> Self:
        stored = (live.number, live.commitment, live.vk, live.posted_at, live.bond_id)
        return cls(view.address, view.endpoint, *stored, since, at, at, seen_moment=now)

    def is_same(self, other: "ObservedRound") -> bool:
        """Whether both are the same appearance of the same round."""
        return (self.seen_at, self.live) == (other.seen_at, other.live)

    @property
    def timestamp(self) -> int | None:
        return self.posted_at or (self.publication.timestamp if self.publication else None)

    @cached_property
    def live(self) -> LiveRound:
        return LiveRound(self.number, self.commitment, self.vk, self.posted_at, self.bond_id)

    @property
    def published_block(self) -> int:
        """Where its confirmations count from. A log from another fork may be too early."""
        if self.publication is None:
            return self.seen_at.number
        return max(self.publication.place.block_number, self.since_block)


@dataclass(frozen=True, slots=True)
class VerdictRecord:
    """The verdict on a commitment, which holds for every round that has it."""

    address: ChecksumAddress
    commitment: bytes
    checked_at: float
    fault: Fault | None
    proof: FraudProof | None


class Ending(StrEnum):
    """How a fraud ended."""

    DISPROVED = "disproved"
    REMOVED = "removed"
    PAST_PROOF = "past_proof"


@dataclass(frozen=True, slots=True)
class Fraud:
    """An ill-formed round, from its verdict until its end is confirmed."""

    address: ChecksumAddress
    round: int
    commitment: bytes
    episode: int
    fault: Fault
    detected_at: float
    since_block: int
    published_block: int
    live_at: BlockId | None
    """The first block at which a majority showed it, if one ever did."""
    bond_id: int = 0
    update_transaction: bytes | None = None
    sender: ChecksumAddress | None = None
    gone_at: BlockId | None = None
    ending: Ending | None = None
    proof_transaction: bytes | None = None
    challenger: ChecksumAddress | None = None
    reward_wei: str | None = None
    """What this watchtower was paid for it. It is text, since it outgrows SQLite's integers."""

    @property
    def live(self) -> bool:
        return self.gone_at is None


Record = (
    Chain
    | Ceremony
    | Checkpoints
    | ObservedRound
    | VerdictRecord
    | Fraud
    | Submission
    | OutboxEntry
    | Condition
)
_R = TypeVar("_R", bound=Record)


class Stored(Protocol):
    """What the database held when it was read."""

    @property
    def strings(self) -> set[tuple[str, bytes]]: ...

    def all(self, kind: type[_R], address: str | None = None) -> list[_R]: ...
