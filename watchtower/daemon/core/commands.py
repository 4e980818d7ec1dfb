"""What the core asks for. A command that waits is answered by the event that it names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final, Literal

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundCheck
from watchtower.chain.records import Block, TransactionLocation
from watchtower.chain.sending.messages import Intent
from watchtower.chain.sending.readings import Readings
from watchtower.daemon.core.events import HeadSeen
from watchtower.daemon.store.alerts import Alert
from watchtower.daemon.store.records import Fraud, ObservedRound, Record
from watchtower.origin.findings import Subject
from watchtower.protocol.fraud import FraudProof

NEW_ROUNDS_READ: Final = 64
"""A long catch-up is made in steps, so that the block that it reads at stays recent."""


@dataclass(frozen=True, slots=True)
class Command:
    """Something to do."""


@dataclass(frozen=True, slots=True)
class Put(Command):
    """Store a record. All the changes of one step reach the disk together."""

    record: Record


@dataclass(frozen=True, slots=True)
class Delete(Command):
    """Remove a record from the store."""

    record: Record


@dataclass(frozen=True, slots=True)
class Announce(Command):
    """Log an alert, and put it in the outbox."""

    alert: Alert


@dataclass(frozen=True, slots=True)
class Log(Command):
    """Write a line of the log."""

    level: Literal["info", "warning"]
    event: str
    fields: Mapping[str, object]


@dataclass(frozen=True, slots=True)
class Measure(Command):
    """Add to a counter or a histogram of report/counters.py."""

    metric: str
    labels: tuple[str, ...]
    amount: float = 1


@dataclass(frozen=True, slots=True)
class Wait(Command):
    """Wait until a moment on the monotonic clock: `Tick`."""

    until: float


@dataclass(frozen=True, slots=True)
class Poll(Command):
    """Ask for an endpoint's head after a pause, or once it announces a log: `HeadSeen`."""

    endpoint: str
    after_seconds: float


@dataclass(frozen=True, slots=True)
class FindAncestor(Command):
    """Find the newest of the `known` blocks that a head descends from: `AncestorFound`.

    With `lenient`, a block that the endpoint cannot give is taken to be on another fork.
    """

    seen: HeadSeen
    known: tuple[Block, ...]
    lenient: bool


@dataclass(frozen=True, slots=True)
class ReadConfirmedBlock(Command):
    """Read the last block that is confirmed as of a head: `ConfirmedBlockSeen`."""

    endpoint: str
    head: Block
    which: int | Literal["finalized"]


@dataclass(frozen=True, slots=True)
class ReadSyncStatus(Command):
    """Ask whether an endpoint is syncing: `SyncStatusSeen`."""

    endpoint: str


@dataclass(frozen=True, slots=True)
class CompareBlocks(Command):
    """Ask these endpoints for their block at one height: `BlocksCompared`."""

    endpoints: tuple[str, ...]
    number: int


@dataclass(frozen=True, slots=True)
class ProbeBeacon(Command):
    """Find out whether a beacon endpoint can serve blobs: `BeaconProbed`."""

    beacon: str


@dataclass(frozen=True, slots=True)
class ReadState(Command):
    """Read the count of rounds, those `again`, and the next of the `new` ones: `StateRead`.

    With `from_settled`, ask for the last settled round too, and skip the new rounds before it.
    """

    address: ChecksumAddress
    endpoint: str
    block: Block
    again: tuple[int, ...]
    new: range
    from_settled: bool
    account: ChecksumAddress | None


@dataclass(frozen=True, slots=True)
class FindUpdates(Command):
    """Search the logs of `source` backward: `UpdatesFound`, and `UpdatesMissed` for the rest."""

    address: ChecksumAddress
    endpoint: str
    source: str
    rounds: tuple[ObservedRound, ...]
    first_block: int
    last_block: int


@dataclass(frozen=True, slots=True)
class CheckRound(Command):
    """Get a round's string and run CheckWellForm: `RoundChecked`. With `keep`, copy a good one."""

    address: ChecksumAddress
    endpoint: str
    round: ObservedRound
    location: TransactionLocation | None
    sources: tuple[str, ...]
    keep: bool


@dataclass(frozen=True, slots=True)
class FindProofs(Command):
    """Look for the proofs against these frauds, and read those `settled` again: `ProofsFound`."""

    address: ChecksumAddress
    endpoint: str
    first_block: int
    block: Block
    frauds: tuple[Fraud, ...]
    settled: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class RestoreStrings(Command):
    """Rebuild and keep these rounds' strings: `StringsListed`."""

    address: ChecksumAddress
    rounds: tuple[ObservedRound, ...]


@dataclass(frozen=True, slots=True)
class DeleteStrings(Command):
    """Delete the copies with these commitments: `StringsListed`."""

    address: ChecksumAddress
    commitments: tuple[bytes, ...]


@dataclass(frozen=True, slots=True)
class SendProof(Command):
    """Simulate a proof on the endpoints that show its round, and send it: `ProofOffered`."""

    address: ChecksumAddress
    live: LiveRound
    proof: FraudProof
    least_gas: int
    holders: tuple[str, ...]
    readings: Readings


@dataclass(frozen=True, slots=True)
class ReadItem(Command):
    """Read a file in use, or a verifier's code at a block: `ItemRead`."""

    address: ChecksumAddress
    item: str
    block: Block


@dataclass(frozen=True, slots=True)
class TraceItem(Command):
    """Find the round that an item rests on, given the checks of the recent ones: `ItemTraced`."""

    address: ChecksumAddress
    item: str
    subject: Subject
    block: Block
    checks: tuple[RoundCheck, ...]


@dataclass(frozen=True, slots=True)
class AdvanceAccount(Command):
    """Have the sender follow, replace or cancel its transactions: `AccountAdvanced`."""

    readings: Readings
    intents: Mapping[str, Intent]


@dataclass(frozen=True, slots=True)
class InspectWallet(Command):
    """Try the signer, and price a proof of this much gas on each ceremony: `WalletInspected`."""

    readings: Readings
    proof_gas: Mapping[ChecksumAddress, int]
