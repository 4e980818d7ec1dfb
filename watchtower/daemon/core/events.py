"""What the drivers report. Each fact about the chain names its endpoint and its block."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.rounds import Disproof, LiveRound, Publication
from watchtower.chain.records import Block
from watchtower.chain.sending.submissions import Account, Submission
from watchtower.daemon.core.settings import Settings
from watchtower.daemon.store.records import ObservedRound, Stored, VerdictRecord
from watchtower.origin.findings import Subject, Trace


@dataclass(frozen=True, slots=True)
class Event:
    """Something that has happened."""


@dataclass(frozen=True, slots=True)
class Tick(Event):
    """The moment that the core asked to be woken at has come."""

    due_at: float
    store_failure: str | None


@dataclass(frozen=True, slots=True)
class Configured(Event):
    """These settings are in force. A ceremony that is new to them starts from what was saved."""

    settings: Settings
    saved: Stored


@dataclass(frozen=True, slots=True)
class ReloadFailed(Event):
    """The configuration file could not be applied."""

    cause: str


@dataclass(frozen=True, slots=True)
class BeaconProbed(Event):
    """A beacon endpoint can serve blobs, unless there is a failure."""

    beacon: str
    failure: str | None


@dataclass(frozen=True, slots=True)
class EndpointEvent(Event):
    """An answer from the RPC endpoint with this digest."""

    endpoint: str


@dataclass(frozen=True, slots=True)
class HeadSeen(EndpointEvent):
    """Its latest block, as of a moment on the monotonic clock."""

    head: Block
    asked_at: float


@dataclass(frozen=True, slots=True)
class AncestorFound(EndpointEvent):
    """The number of the newest known block from which its new head descends, or -1."""

    seen: HeadSeen
    number: int


@dataclass(frozen=True, slots=True)
class PollFailed(EndpointEvent):
    """It gave no head, or nothing that links its head to the blocks that are known."""

    cause: str


@dataclass(frozen=True, slots=True)
class ConfirmedBlockSeen(EndpointEvent):
    """The last block that was confirmed when it was at `head`, or why that is not known."""

    head: Block
    block: Block | None
    failure: str | None = None


@dataclass(frozen=True, slots=True)
class SyncStatusSeen(EndpointEvent):
    """Whether it says that it is far behind."""

    syncing: bool


@dataclass(frozen=True, slots=True)
class BlocksCompared(Event):
    """The hash that each endpoint has at one height."""

    hashes: Mapping[str, bytes]


@dataclass(frozen=True, slots=True)
class CeremonyEvent(Event):
    """News of the ceremony at this address."""

    address: ChecksumAddress


@dataclass(frozen=True, slots=True)
class ViewEvent(CeremonyEvent):
    """News for one endpoint's view of a ceremony."""

    endpoint: str


@dataclass(frozen=True, slots=True)
class StateRead(ViewEvent):
    """The contract's state and the account's nonce, all at one block hash.

    `count` is None if the contract could not be read, and `nonce` if the account was not.
    """

    block: Block
    nonce: int | None
    count: int | None = None
    settled: int | None = None
    rounds: Mapping[int, LiveRound] = field(default_factory=dict)
    failure: str | None = None


@dataclass(frozen=True, slots=True)
class UpdatesFound(ViewEvent):
    """The updates of some rounds, in the logs of the endpoint `source`."""

    source: str
    found: tuple[tuple[ObservedRound, Publication], ...]


@dataclass(frozen=True, slots=True)
class UpdatesMissed(ViewEvent):
    """A search has ended without these rounds. One that broke off can go on from `resume_at`."""

    rounds: tuple[ObservedRound, ...]
    cause: str
    resume_at: int | None


@dataclass(frozen=True, slots=True)
class RoundChecked(ViewEvent):
    """The verdict on bytes that match a round's commitment, or why there is none."""

    round: ObservedRound
    verdict: VerdictRecord | None
    seconds: float = 0
    failure: str = ""


@dataclass(frozen=True, slots=True)
class ProofsFound(ViewEvent):
    """What an endpoint's chain up to `block` says of frauds that it no longer shows.

    `proofs` has each proof's reward, where that is known, and is None if the search failed.
    """

    block: Block
    proofs: Mapping[Disproof, int | None] | None
    still_live: tuple[LiveRound, ...] = ()


@dataclass(frozen=True, slots=True)
class StringsListed(CeremonyEvent):
    """The commitments of the strings of which the store now has a copy."""

    commitments: frozenset[bytes]


@dataclass(frozen=True, slots=True)
class ProofOffered(CeremonyEvent):
    """A proof's submission, or why there is none. `refused` means by the contract."""

    live: LiveRound
    earlier_key: bytes | None
    """That of the submission which this round had before, if any."""
    account: Account
    submission: Submission | None = None
    failure: str = ""
    refused: bool = False
    unaffordable: bool = False


@dataclass(frozen=True, slots=True)
class ItemRead(CeremonyEvent):
    """What a file or a verifier in use holds, or why the chain could not say."""

    item: str
    subject: Subject | None
    failure: str = ""


@dataclass(frozen=True, slots=True)
class ItemTraced(CeremonyEvent):
    """The answer that `trace` gives for it."""

    item: str
    trace: Trace


@dataclass(frozen=True, slots=True)
class AccountAdvanced(Event):
    """The sender has acted on the last readings, and this is how its transactions stand."""

    account: Account


@dataclass(frozen=True, slots=True)
class WalletInspected(Event):
    """Whether the signer works, the balance, and what a proof now costs on each ceremony."""

    signer: str
    signer_failure: str | None
    balance_wei: int | None
    proof_wei: Mapping[ChecksumAddress, int]
