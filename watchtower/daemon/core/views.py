"""One endpoint's view of one ceremony: the rounds that it shows, at the last block read there.

A view rests on the contract's state alone, so it follows rewinds and reorgs whatever the logs say.
A slow or lying endpoint spoils no view but its own.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Final

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, TransactionLocation
from watchtower.daemon.core.commands import Command, Delete, Put
from watchtower.daemon.core.events import StateRead
from watchtower.daemon.core.settings import CeremonySettings
from watchtower.daemon.store.records import Checkpoint, Checkpoints, ObservedRound, VerdictRecord

_CHECKPOINTS_KEPT: Final = 32
_BLOCKS_UNSTORED: Final = 8


@dataclass(slots=True)
class Task:
    """What is left to do for a round: to find its update, and to check its string."""

    round: ObservedRound
    location: TransactionLocation | None
    attempts: int = 0
    resume_at: int | None = None
    """The block from which a search that broke off goes on backward."""
    not_found: str | None = None
    failure: str | None = None
    failing_since: float = 0
    retry_at: float = 0

    @property
    def number(self) -> int:
        return self.round.number


@dataclass(slots=True)
class Backlog:
    """A view's tasks by round number, and which of them are at each stage."""

    tasks: dict[int, Task] = field(default_factory=dict)
    to_search: dict[int, Task] = field(default_factory=dict)
    to_fetch: list[int] = field(default_factory=list)
    to_retry: dict[int, Task] = field(default_factory=dict)
    to_refetch: dict[int, Task] = field(default_factory=dict)
    searching: dict[int, Task] = field(default_factory=dict)
    fetching: list[tuple[Task, float]] = field(default_factory=list)
    """With the moment at which each began."""
    fetches: int = 0

    def find(self, observed: ObservedRound) -> Task | None:
        """The task of this very appearance of a round, and not of one that took its place."""
        task = self.tasks.get(observed.number)
        return task if task and task.round.is_same(observed) else None

    def drop(self, number: int) -> None:
        for stage in (self.tasks, self.to_search, self.to_retry, self.to_refetch, self.searching):
            stage.pop(number, None)
        discard(self.to_fetch, number)


@dataclass(slots=True, eq=False)
class EndpointView:
    """The rounds from `low` to `high`, with no gap. Every change is also given to the store."""

    ceremony: CeremonySettings
    checkpoints: Checkpoints
    verdicts: Mapping[bytes, VerdictRecord]
    commands: list[Command]
    rounds: dict[int, ObservedRound] = field(default_factory=dict)
    low: int = 1
    doubtful: list[int] = field(default_factory=list)
    """The rounds that are not known to be well-formed, in order."""
    ill_formed: list[int] = field(default_factory=list)
    unchecked: dict[bytes, list[int]] = field(default_factory=dict)
    backlog: Backlog = field(default_factory=Backlog)
    touched: set[int] = field(default_factory=set)
    """The rounds that have come or gone since the views were last compared."""
    unverified_from: int | None = None
    """The rounds from here on are another endpoint's word, which this one has yet to repeat."""
    stored_at: int = -_BLOCKS_UNSTORED
    is_read: bool = False
    """Whether it was read in this run, and is not only what an earlier run stored."""
    nonce: int | None = None
    """The account's next nonce, at the same block as the rounds."""

    # These belong to `frugal`, which has the view read.
    may_have_more: bool = False
    """Whether something has happened that may call for another reading at the same block."""
    reading_since: float | None = None
    owed_since: float | None = None
    current_at: float = 0
    read_at: float = 0
    failure: str | None = None
    failures: int = 0
    retry_at: float = 0

    # These belong to `safe`.
    confirmed: Block | None = None
    safe_from: int = 1
    safe_through: int = 0
    permanent: int = 0
    """The last well-formed round whose settlement is confirmed. No proof reaches below it."""

    @property
    def endpoint(self) -> str:
        return self.checkpoints.endpoint

    @property
    def at(self) -> Checkpoint:
        """The block that it stands at, with the count of rounds there."""
        return self.checkpoints.last

    @property
    def high(self) -> int:
        return self.low + len(self.rounds) - 1

    @property
    def extent(self) -> tuple[object, ...]:
        """How far it has been read."""
        return self.at, self.low, self.unverified_from

    @property
    def has_spoken(self) -> bool:
        """Whether it is its endpoint's own word, given in this run."""
        return self.is_read and self.unverified_from is None

    @property
    def is_whole(self) -> bool:
        return self.has_spoken and self.high >= self.at.round_count and not self.has_lost_its_place

    @property
    def has_lost_its_place(self) -> bool:
        """Whether all that it held was voided, so that older rounds matter again."""
        return not self.rounds and self.at.round_count > 0

    @property
    def is_checked(self) -> bool:
        """Whether every round that matters has been read, and has a verdict or a failure."""
        numbers = (number for same in self.unchecked.values() for number in same)
        return self.is_whole and all(self.backlog.tasks[number].failure for number in numbers)

    def holds(self, live: LiveRound) -> bool:
        return live.number in self.rounds and self.rounds[live.number].live == live

    def settled_by(self, timestamp: int) -> int:
        """The last round that has settled by this time, or the one below the view if none has."""
        if self.ceremony.terms is None:
            return 0
        posted_by = timestamp - self.ceremony.terms.challenge_period_seconds
        numbers = range(self.low, self.high + 1)
        count = bisect_right(numbers, posted_by, key=lambda number: self.rounds[number].posted_at)
        return self.low - 1 + count

    def lacks_earlier_rounds(self, timestamp: int) -> bool:
        """Whether a round below the view may still be disproved, at its head or when confirmed."""
        earliest = min(timestamp, self.confirmed.timestamp) if self.confirmed else timestamp
        return self.low > 1 and bool(self.rounds) and self.settled_by(earliest) < self.low

    def restore(self, rounds: Iterable[ObservedRound]) -> None:
        self.low = max(1, self.at.settled)
        for each in rounds:
            self._enter(each)

    def apply(self, read: StateRead, count: int, now: float) -> int:
        """Bring it into line with a reading at a later block. Gives how many rounds were voided."""
        since_block, voided = self.at.unread_since_block, 0
        if (first := self._first_voided(read.rounds, count)) is not None:
            since_block = min(since_block, self.rounds[first].since_block)
            voided = self._cut(first)
        if read.settled is not None and (not self.rounds or read.settled > self.high + 1):
            self._cut(self.low)
            self.low = max(1, read.settled)
        elif not self.rounds:
            self.low = min(self.low, count + 1)
        for number in sorted(read.rounds.keys() & self.rounds.keys()):
            self.update(replace(self.rounds[number], read_at=read.block.id))
        if self.unverified_from is not None:
            inherited = range(max(self.low, self.unverified_from), self.high + 1)
            self.unverified_from = next((n for n in inherited if n not in read.rounds), None)

        def add(number: int, since: int) -> None:
            live = read.rounds[number]
            self._enter(ObservedRound.of(self.checkpoints, live, since, read.block.id, now))
            self.commands.append(Put(self.rounds[number]))

        while self.high + 1 in read.rounds:
            add(self.high + 1, since_block)
        while self.low - 1 in read.rounds and self.lacks_earlier_rounds(read.block.timestamp):
            add(self.low - 1, 0)
        block, settled = read.block, self.settled_by(read.block.timestamp)
        unread_since = block.number + 1 if self.high == count else since_block
        if count and not self.rounds:
            unread_since = 0  # the rounds that matter again are of any age
        point = Checkpoint(block.id, count, self.high, unread_since, settled, block.timestamp)
        self._mark(
            [*(each for each in self.checkpoints.checkpoints if each.block != block.id), point]
        )
        self.is_read, self.nonce = True, read.nonce
        return voided

    def roll_back(self, fork_number: int) -> None:
        """Go back to the last checkpoint that a reorg from this block has left standing."""
        if self.at.block.number <= fork_number:
            return
        kept = [each for each in self.checkpoints.checkpoints if each.block.number <= fork_number]
        number = kept[-1].block.number if kept else -1
        for each in map(self.rounds.__getitem__, range(self.low, self.high + 1)):
            if max(each.seen_at.number, each.published_block) > number:
                self._cut(each.number)
                break
            if each.read_at.number > number:
                self.update(replace(each, read_at=each.seen_at))
        if kept and kept[-1].rounds_read != self.high:
            # The reorg undid a rewind, so rounds from long ago may be live again.
            since_block = self.rounds[self.high].since_block if self.rounds else 0
            kept[-1] = replace(kept[-1], rounds_read=self.high, unread_since_block=since_block)
        self._mark(kept)
        self.nonce, self.is_read = None, self.is_read and bool(kept)

    def forget_below(self, number: int) -> None:
        while self.low < min(number, self.high):
            self._leave(self.low)
            self.low += 1

    def erase(self) -> None:
        self._cut(self.low)
        self.commands.append(Delete(self.checkpoints))

    def update(self, observed: ObservedRound) -> None:
        if observed != self.rounds[observed.number]:
            self.rounds[observed.number] = observed
            self.commands.append(Put(observed))

    def take_verdict(self, verdict: VerdictRecord) -> None:
        for number in self.unchecked.pop(verdict.commitment, ()):
            self.may_have_more = True
            if verdict.fault:
                insort(self.ill_formed, number)
            else:
                discard(self.doubtful, number)
            self.backlog.tasks[number].failure = None
            if self.rounds[number].publication:
                self.backlog.drop(number)

    def _first_voided(self, read: Mapping[int, LiveRound], count: int) -> int | None:
        """A rewind begins at an ill-formed round, so at any doubtful one that was not read."""
        changed = [n for n, live in read.items() if n in self.rounds and not self.holds(live)]
        if self.rounds and count < self.high:
            changed.append(max(count + 1, self.low))
        unread = (number for number in self.doubtful if number not in read)
        return min(*changed, next(unread, self.high)) if changed else None

    def _enter(self, observed: ObservedRound) -> None:
        number, verdict = observed.number, self.verdicts.get(observed.commitment)
        self.low = min(self.low, number) if self.rounds else number
        self.rounds[number] = observed
        self.touched.add(number)
        if verdict is None:
            self.unchecked.setdefault(observed.commitment, []).append(number)
        elif verdict.fault:
            insort(self.ill_formed, number)
        if verdict is None or verdict.fault:
            insort(self.doubtful, number)
        if observed.publication is None:
            self.backlog.tasks[number] = self.backlog.to_search[number] = Task(observed, None)
        elif verdict is None:
            self.backlog.tasks[number] = Task(observed, observed.publication.place)
            insort(self.backlog.to_fetch, number)

    def _leave(self, number: int) -> None:
        observed = self.rounds.pop(number)
        self.commands.append(Delete(observed))
        self.touched.add(number)
        self.backlog.drop(number)
        discard(self.doubtful, number)
        discard(self.ill_formed, number)
        if others := [n for n in self.unchecked.pop(observed.commitment, ()) if n != number]:
            self.unchecked[observed.commitment] = others

    def _cut(self, first: int) -> int:
        """Drop this round and all later ones, and say how many that is."""
        numbers = range(self.high, first - 1, -1)
        for number in numbers:
            self._leave(number)
        self.safe_through = min(self.safe_through, first - 1)
        return len(numbers)

    def _mark(self, points: list[Checkpoint]) -> None:
        """While no round changes, a somewhat older checkpoint on the disk is just as true."""
        self.checkpoints = replace(self.checkpoints, checkpoints=tuple(points[-_CHECKPOINTS_KEPT:]))
        if self.touched or not 0 <= self.at.block.number - self.stored_at < _BLOCKS_UNSTORED:
            self.stored_at = self.at.block.number
            self.commands.append(Put(self.checkpoints))


def from_on(numbers: list[int], first: int, most: int | None = None) -> list[int]:
    """The members of a sorted list from `first` on."""
    start = bisect_left(numbers, first)
    return numbers[start : None if most is None else start + most]


def discard(numbers: list[int], number: int) -> None:
    """Take a number out of a sorted list, if it is there."""
    if from_on(numbers, number, 1) == [number]:
        del numbers[bisect_left(numbers, number)]
