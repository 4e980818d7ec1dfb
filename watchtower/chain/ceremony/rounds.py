"""A ceremony's rounds and events as plain records, which need no connection to use."""

from dataclasses import dataclass

from eth_typing import ChecksumAddress

from watchtower.chain.records import TransactionLocation
from watchtower.curve.definition import G1


@dataclass(frozen=True, slots=True)
class LiveRound:
    """What the contract stores for a round. The plain contract keeps no time and no bond."""

    number: int
    commitment: bytes
    vk: G1
    posted_at: int = 0
    bond_id: int = 0


@dataclass(frozen=True, slots=True)
class Span:
    """How many rounds are live, and how many of those have settled."""

    count: int = 0
    settled: int = 0

    @property
    def first(self) -> int:
        """The first round that can still be disproved. Those before it no longer matter."""
        return max(1, self.settled)

    @property
    def numbers(self) -> range:
        return range(self.first, self.count + 1)


@dataclass(frozen=True, slots=True)
class Publication:
    """A `ContractUpdate` event. Not every node puts the block's timestamp in a log."""

    place: TransactionLocation
    sender: ChecksumAddress | None = None
    timestamp: int | None = None


@dataclass(frozen=True, slots=True)
class Disproof:
    """A `FraudProven` event."""

    round: int
    commitment: bytes
    challenger: ChecksumAddress
    place: TransactionLocation
