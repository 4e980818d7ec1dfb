"""What the core needs of the configuration, as plain values."""

from dataclasses import dataclass

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Finality
from watchtower.protocol.string import Shape


@dataclass(frozen=True, slots=True)
class EndpointSettings:
    """An RPC or beacon endpoint. The digest of its URL identifies it, and `label` is for people."""

    digest: str
    name: str
    label: str
    joining: bool = False
    """Whether a reload has added it, and it has yet to read the chain. It does not count so far."""


@dataclass(frozen=True, slots=True)
class CeremonySettings:
    """A contract that is watched. `proof_gas` is a first guess at the gas limit of a proof."""

    name: str
    address: ChecksumAddress
    shape: Shape
    terms: Terms | None
    proof_gas: int
    in_use: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Settings:
    """The settings in force. docs/configuration.md describes those that a user gives."""

    chain_id: int
    endpoints: tuple[EndpointSettings, ...]
    beacons: tuple[EndpointSettings, ...]
    ceremonies: tuple[CeremonySettings, ...]
    account: ChecksumAddress | None
    quorum: int | None
    finality: Finality
    poll_seconds: float
    times_polls: bool
    """Whether polls follow the chain's blocks, as they do unless the user has set an interval."""
    daily_cap_wei: int
    min_proofs: int
    keep_strings: int
    could_not_check_after_seconds: float
    stuck_after_seconds: float
    unreachable_after_seconds: float
    stalled_after_seconds: float
    stale_head_after_seconds: float
    finality_stalled_after_seconds: float

    @property
    def patience_seconds(self) -> float:
        """For how long an endpoint may owe an answer before it is called down."""
        return self.unreachable_after_seconds + self.poll_seconds
