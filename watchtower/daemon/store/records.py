"""What the daemon remembers of the chain. A field is stored if schema.sql has a column for it."""

import time
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Self

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.rounds import LiveRound, Publication
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import BlockId
from watchtower.curve.definition import G1
from watchtower.protocol.check import Fault
from watchtower.protocol.fraud import FraudProof
from watchtower.protocol.string import Shape


@dataclass(frozen=True, slots=True)
class Chain:
    chain_id: int
    genesis_hash: bytes | None


@dataclass(frozen=True, slots=True)
class Ceremony:
    address: ChecksumAddress
    shape: Shape
    terms: Terms | None
    deployment_block: int | None
    """None if it was never searched for, because the configuration gave it."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """A block at which a view was reconciled, and to which a reorg can take it back."""

    block: BlockId
    round_count: int
    rounds_read: int
    unread_since_block: int
    """No round after those read was published before this block."""
    settled: int = 0
    timestamp: int = 0


@dataclass(frozen=True, slots=True)
class Checkpoints:
    """How far one endpoint has been followed for one ceremony."""

    address: ChecksumAddress
    endpoint: str
    checkpoints: tuple[Checkpoint, ...]
    """Oldest first, each an ancestor of the next. The last is the cursor."""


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
    seen_time: float = field(default_factory=time.time)
    """When this run first had it."""

    @classmethod
    def of(cls, trail: Checkpoints, live: LiveRound, since_block: int, at: BlockId) -> Self:
        stored = (live.number, live.commitment, live.vk, live.posted_at, live.bond_id)
        return cls(trail.address, trail.endpoint, *stored, since_block, seen_at=at, read_at=at)

    @cached_property
    def live(self) -> LiveRound:
        return LiveRound(self.number, self.commitment, self.vk, self.posted_at, self.bond_id)

    @property
    def published_block(self) -> int:
        """Where its confirmations count from. The log may be another endpoint's, and too early."""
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
    """The last block at which a majority showed it, if one ever did."""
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
