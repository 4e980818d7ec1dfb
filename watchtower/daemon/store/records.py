"""What the daemon remembers. A field is stored if schema.sql has a column of its name."""

from dataclasses import dataclass, field
from enum import StrEnum

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.contract import LiveRound
from watchtower.chain.ceremony.history import Disproof
from watchtower.chain.records import BlockId, Place, depth
from watchtower.curve.definition import G1
from watchtower.protocol.check import Fault
from watchtower.protocol.fraud import FraudProof
from watchtower.protocol.string import Shape


@dataclass(frozen=True, slots=True)
class Chain:
    chain_id: int
    genesis_hash: bytes | None


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """A block at which the view was reconciled, and to which a reorg can take it back."""

    block: BlockId
    round_count: int
    rounds_read: int
    unread_since_block: int
    """No round after those read was published before this block."""


@dataclass(slots=True)
class Ceremony:
    address: ChecksumAddress
    shape: Shape
    deployment_block: int | None
    """None if it was never searched for, because the configuration gave it."""
    trail: list[Checkpoint] = field(default_factory=list)
    """Oldest first, each an ancestor of the next. The last is the cursor."""


@dataclass(frozen=True, slots=True)
class Judgement:
    """The verdict on a commitment, which holds for every round that has it."""

    address: ChecksumAddress
    commitment: bytes
    checked_at: float
    fault: Fault | None
    proof: FraudProof | None


class Standing(StrEnum):
    WELL_FORMED = "well_formed"
    ILL_FORMED = "ill_formed"
    COULD_NOT_CHECK = "could_not_check"
    CHECKING = "checking"


@dataclass(slots=True, eq=False)
class Round:
    address: ChecksumAddress
    number: int
    commitment: bytes
    vk: G1
    since_block: int
    seen_at: BlockId
    read_at: BlockId
    place: Place | None = None

    judgement: Judgement | None = None
    failure: str | None = None
    failing_since: float = 0
    doubted: bool = False
    """Whether to read it from the contract again, even at the same block."""
    taken_on: bool = False
    live: bool = True

    @property
    def stored(self) -> LiveRound:
        return LiveRound(self.number, self.commitment, self.vk)

    @property
    def standing(self) -> Standing:
        if self.judgement:
            return Standing.ILL_FORMED if self.judgement.fault else Standing.WELL_FORMED
        return Standing.COULD_NOT_CHECK if self.failure else Standing.CHECKING

    def depth_at(self, block_number: int) -> int:
        """Its confirmations. Until its log is found, they count from when it was first seen."""
        published = self.place.block_number if self.place else self.seen_at.number
        return depth(published, block_number)


class Ending(StrEnum):
    DISPROVED = "disproved"
    REMOVED = "removed"


@dataclass(slots=True, eq=False)
class Fraud:
    """An ill-formed round, from its verdict until its end is confirmed."""

    address: ChecksumAddress
    round: int
    commitment: bytes
    episode: int
    fault: Fault
    detected_at: float
    since_block: int
    live_at: BlockId
    update_transaction: bytes | None
    gone_at: BlockId | None = None
    ending: Ending | None = None
    proof_transaction: bytes | None = None
    challenger: ChecksumAddress | None = None

    disproof: Disproof | None = None
    searches: int = 0

    @property
    def live(self) -> bool:
        return self.gone_at is None
