"""All that the daemon knows. Only `step` changes it."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Literal

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.rounds import Disproof, LiveRound
from watchtower.chain.quorum import Quorum
from watchtower.chain.records import Block
from watchtower.chain.sending.messages import Now
from watchtower.chain.sending.submissions import Account
from watchtower.daemon.core.commands import Command, Log
from watchtower.daemon.core.settings import CeremonySettings, EndpointSettings, Settings
from watchtower.daemon.core.views import EndpointView
from watchtower.daemon.store.alerts import Condition
from watchtower.daemon.store.records import Ending, Fraud, ObservedRound, VerdictRecord
from watchtower.origin.findings import Subject


@dataclass(slots=True)
class TokenBucket:
    """A limit on how often something may happen. It starts full, and refills at a steady rate."""

    size: float
    per_second: float
    spent: float = 0
    as_of: float = 0

    def spend(self, tokens: float, now: float) -> None:
        refilled = max(0, self.spent - (now - self.as_of) * self.per_second)
        self.spent, self.as_of = max(0, refilled + tokens), now

    def has_token(self, now: float) -> bool:
        self.spend(0, now)
        return self.spent <= self.size - 1


@dataclass(slots=True)
class BlockTimes:
    """When an endpoint's blocks come."""

    gaps: list[float] = field(default_factory=list)
    """The seconds from one block to the next, for the last few heads."""
    interval: float | None = None
    """The usual gap, while there is one."""
    arrival: float | None = None
    """What to add to a block's timestamp to get the monotonic time by which it is served."""
    hits: int = 0
    """How many blocks in a row were there when they were expected. It is -1 after a miss."""


@dataclass(slots=True, eq=False)
class EndpointState:
    """What is known of an RPC endpoint's own chain, and of its health. Times are monotonic."""

    settings: EndpointSettings
    moved_at: float
    answered_at: float
    """When the last poll that it answered was sent, since the answer may be as old as that."""
    caught_up_at: float
    finalized_at: float
    blocks: dict[int, Block] = field(default_factory=dict)
    """Its recent heads by number, each an ancestor of the next."""
    best: Block | None = None
    """The last head that was accepted from it, in this run or an earlier one."""
    head: Block | None = None
    """The last head that it gave, which is lower than `best` if it has dropped back."""
    asked_at: float = 0
    has_moved: bool = False
    polls: int = 0
    failure: str | None = None
    failures: int = 0
    owed_since: float | None = None
    """When the poll that it has yet to answer was due."""
    is_down: bool = False
    syncing: bool = False
    goal: int = 0
    """The height that the others had when it last caught up."""
    times: BlockTimes = field(default_factory=BlockTimes)
    confirmed: Block | None = None
    confirming: bool = False
    finality_failure: str | None = None
    highest_confirmed: int = -1
    """Two nodes behind one URL may answer by turns, which is no advance."""
    has_finalized: bool = False
    """Whether its finalized block has been seen to advance in this run."""
    finalized_head_time: int | None = None
    """The timestamp of its head when its finalized block last advanced."""
    nonce: tuple[Block, int] | None = None
    forked_since: float | None = None

    @property
    def digest(self) -> str:
        return self.settings.digest

    @property
    def has_dropped_back(self) -> bool:
        return self.head is not None and self.head is not self.best

    @property
    def tip(self) -> Block | None:
        """The block at which it has a say. One that has dropped back has none."""
        return None if self.has_dropped_back else self.head

    @property
    def trouble(self) -> str | None:
        """Why it has no present head."""
        if self.failure or self.head is None or self.best is None:
            return self.failure or f"{self.settings.label}: no answer yet"
        fall = f"dropped back from block {self.best.number} to {self.head.number}"
        return f"{self.settings.label} {fall}" if self.has_dropped_back else None


@dataclass(slots=True)
class BeaconState:
    """How the probes of a beacon endpoint go. `due_at` is None while one is under way."""

    settings: EndpointSettings
    due_at: float | None = 0
    answered_at: float | None = None
    owed_since: float | None = None
    failure: str | None = None


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a fraud ended, with what the sender of its proof was paid."""

    ending: Ending
    proof: Disproof | None = None
    reward_wei: int | None = None


@dataclass(slots=True)
class Absence:
    """One endpoint's account of a fraud that it no longer shows, as of the block `gone_at`."""

    gone_at: int
    searched_at: float | None = None
    searches: int = 0
    proof: Outcome | None = None
    outcome: Outcome | None = None
    """Set once the end is confirmed on that endpoint's chain."""


@dataclass(slots=True)
class OpenFraud:
    """A fraud whose end is not yet confirmed, and where each endpoint stands on it."""

    record: Fraud
    seen_at: float
    was_paged: bool
    held_at: dict[str, int] = field(default_factory=dict)
    """The last block at which each endpoint showed it."""
    absences: dict[str, Absence] = field(default_factory=dict)


@dataclass(slots=True)
class Duty:
    """An ill-formed round that is to be disproved, and how the attempts have gone."""

    live: LiveRound
    known_at: float
    holders: tuple[str, ...] = ()
    block_number: int = -1
    failures: int = 0
    retry_at: float = 0
    awaited: bytes | None = None
    """The key of the last submission, until its end has been judged."""
    refusal: tuple[str, float] | None = None
    """The contract's first refusal that has yet to be judged, and when it came."""


@dataclass(slots=True)
class Debt:
    """A proof that was sent on the word of a minority."""

    key: bytes
    live: LiveRound
    holders: tuple[str, ...]
    sent_at: float
    cost_wei: int
    ended_at: float | None = None
    wasted: bool = False


@dataclass(frozen=True, slots=True)
class Dissent:
    """The first round on which an endpoint is at odds with the others."""

    live: LiveRound
    block_number: int
    """Where the round was first denied. Its holders contradict that only once they are there."""
    since: float | None
    """When they got there."""


@dataclass(slots=True)
class ItemInUse:
    """A file or a verifier that an application runs on. `due_at` is None while it is examined."""

    due_at: float | None = 0
    subject: Subject | None = None
    traced_on: Hashable = None
    """What the subject and the ceremony were like when it was last traced."""
    is_safe: bool | None = None
    reason: str | None = None
    failing_since: float | None = None


@dataclass(slots=True, eq=False)
class CeremonyState:
    """A ceremony: each endpoint's view of it, and what follows from them together."""

    settings: CeremonySettings
    verdicts: dict[bytes, VerdictRecord]
    proof_gas: int
    page_tokens: TokenBucket
    views: dict[str, EndpointView] = field(default_factory=dict)
    changed: bool = True
    safe: ObservedRound | None = None
    disputed: list[int] = field(default_factory=list)
    """The numbers under which two views have different rounds, in order."""
    dissents: dict[str, Dissent] = field(default_factory=dict)
    open_frauds: dict[tuple[int, bytes], OpenFraud] = field(default_factory=dict)
    ended_frauds: list[Fraud] = field(default_factory=list)
    seeking_proofs: dict[str, list[tuple[OpenFraud, Absence]]] = field(default_factory=dict)
    fraud_pages: int = 0
    unpaged_endings: Counter[Ending] = field(default_factory=Counter)
    duties: dict[LiveRound, Duty] = field(default_factory=dict)
    sending: dict[LiveRound, tuple[str, ...]] = field(default_factory=dict)
    """The proofs that the sender is busy with, and their holders."""
    debts: list[Debt] = field(default_factory=list)
    strings: dict[bytes, int | None] = field(default_factory=dict)
    """The commitments of the kept strings, each with its round's number if that is known."""
    strings_due_at: float = 0
    strings_pruned_to: LiveRound | None = None
    verdicts_limit: int = 0
    in_use: dict[str, ItemInUse] = field(default_factory=dict)


@dataclass(slots=True)
class WalletState:
    """The key's transactions and funds. A `due_at` is None while that work is under way."""

    account: Account
    pending_since: dict[bytes, float] = field(default_factory=dict)
    advance_due_at: float | None = 0
    has_news: bool = False
    inspection_due_at: float | None = 0
    must_inspect: bool = False
    signer_failures: int = 0
    balance_wei: int | None = None
    proofs_affordable: int | None = None


@dataclass(slots=True, eq=False)
class State:
    """The whole of it. `commands` gathers what the present step asks for."""

    settings: Settings
    clock: Now
    wallet: WalletState | None
    conditions: dict[tuple[str, str, str], Condition]
    commands: list[Command] = field(default_factory=list)
    endpoints: dict[str, EndpointState] = field(default_factory=dict)
    beacons: dict[str, BeaconState] = field(default_factory=dict)
    ceremonies: dict[ChecksumAddress, CeremonyState] = field(default_factory=dict)
    quorum: Quorum = field(default_factory=lambda: Quorum(()))
    everyone: Quorum = field(default_factory=lambda: Quorum(()))
    """The quorum as it would be if no endpoint were down."""
    heard_at: float = 0
    heard_since: float = 0
    """Some endpoint has been answering from then until `heard_at`."""
    comparison_due_at: float | None = 0
    tick_due_at: float = math.inf
    store_failure: str | None = None

    @property
    def now(self) -> float:
        return self.clock.monotonic

    def reassures(self, endpoints: Iterable[str]) -> bool:
        """Whether these are enough to call a round safe. What one said before it fell stands."""
        votes = list(endpoints)
        return any(q.votes(votes) >= q.to_reassure for q in (self.quorum, self.everyone))

    def overrules(self, endpoints: Iterable[str]) -> bool:
        """Whether these are enough to stop a proof, or to close a fraud."""
        votes = list(endpoints)
        return any(q.votes(votes) >= q.to_overrule for q in (self.quorum, self.everyone))

    def do(self, command: Command) -> None:
        self.commands.append(command)

    def log(self, level: Literal["info", "warning"], event: str, **fields: object) -> None:
        self.do(Log(level, event, fields))


def backoff_seconds(failures: int, first: float, longest: float) -> float:
    return min(longest, first * 2.0 ** min(failures - 1, 32))
