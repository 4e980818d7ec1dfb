"""What the endpoints' accounts add up to, as pure functions.

One witness is enough to act: a round stands until a majority refutes it. Only a majority can
reassure: a round is confirmed, or gone, only when most of them say so.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final

from watchtower.chain.ceremony.rounds import LiveRound, Publication, Span
from watchtower.chain.ceremony.verdicts import RoundCheck, RoundStatus, last_safe
from watchtower.chain.records import Block
from watchtower.chain.rpc.node import Node
from watchtower.daemon.store.records import ObservedRound, VerdictRecord
from watchtower.daemon.watch.fetcher import Failure
from watchtower.protocol.fraud import FraudProof

_WORST_FIRST: Final = (
    RoundStatus.ILL_FORMED,
    RoundStatus.COULD_NOT_CHECK,
    RoundStatus.CHECKING,
    RoundStatus.WELL_FORMED,
)


@dataclass(frozen=True, slots=True)
class Testimony:
    """One endpoint's account. With no `block` it is left from an earlier run, and has no vote."""

    node: Node
    block: Block | None
    span: Span
    rounds: Mapping[int, ObservedRound]
    confirms: Callable[[ObservedRound], bool]
    failures: Mapping[LiveRound, Failure]

    def holds(self, number: int, commitment: bytes) -> ObservedRound | None:
        found = self.rounds.get(number)
        return found if found and found.commitment == commitment else None

    def lacks(self, number: int, commitment: bytes, block_number: int, seen_time: float) -> bool:
        """Whether it denies a round that is said to be in this block, and was first seen then.

        One that is behind that block has no opinion. But a liar may name a block that never
        comes, so a head that was made after the round was seen has passed it too.
        """
        if self.block is None or self.holds(number, commitment):
            return False
        unread = number in self.span.numbers and number not in self.rounds
        return not unread and (
            self.block.number >= block_number or self.block.timestamp > seen_time
        )


@dataclass(frozen=True, kw_only=True)
class Round(RoundCheck):
    """A round that some endpoint shows, and no majority refutes."""

    proof: FraudProof | None = None
    failing_since: float = 0
    witnesses: tuple[Node, ...] = ()
    backed: bool = False
    """Whether its witnesses are a majority."""
    settled: bool = False
    sighting: ObservedRound
    """As most of its witnesses have it."""

    @property
    def commitment(self) -> bytes:
        return self.live.commitment

    @property
    def publication(self) -> Publication | None:
        return self.sighting.publication

    @property
    def posted_at(self) -> int | None:
        return self.live.posted_at or (self.publication.timestamp if self.publication else None)


@dataclass(frozen=True, slots=True)
class Dissent:
    """The first round on which an endpoint is at odds with the others."""

    number: int
    commitment: bytes
    may_be_ahead: bool
    """Whether the others are at an earlier block, and may yet come to agree."""


@dataclass(frozen=True, slots=True)
class Tally:
    block: Block | None = None
    """The newest that a majority has read at."""
    span: Span = field(default_factory=Span)
    whole: bool = False
    """Whether a majority has read every round that matters."""
    claims: Sequence[Round] = ()
    """By number. Endpoints that disagree may each have one for the same number."""
    rounds: Sequence[Round] = ()
    """One of them for each number: the majority's, or else the worst."""
    safe: Round | None = None
    dissents: Mapping[Node, Dissent] = field(default_factory=dict)

    @property
    def round_count(self) -> int:
        return max(self.span.count, self.rounds[-1].number if self.rounds else 0)

    def is_safe(self, each: Round) -> bool:
        return self.safe is not None and each.number <= self.safe.number


def outvotes(against: int, in_favour: int, needed: int) -> bool:
    """A fixed quorum may be less than half, and must then still be the larger side."""
    return against >= needed and against > in_favour


def count_up(
    testimonies: Sequence[Testimony],
    needed: int,
    verdict_on: Callable[[bytes], VerdictRecord | None],
) -> Tally:
    voters = [each for each in testimonies if each.block]
    heard = voters or testimonies
    span = Span(
        count=reached((each.span.count for each in heard), needed),
        settled=reached((each.span.settled for each in heard), needed),
    )
    holders: defaultdict[LiveRound, list[Testimony]] = defaultdict(list)
    for testimony in heard:
        for sighting in testimony.rounds.values():
            if sighting.number >= span.first:
                holders[sighting.live].append(testimony)

    claims, dissents = [], dict[Node, Dissent]()
    for live, witnesses in sorted(holders.items(), key=lambda claim: claim[0].number):
        deniers = _deniers(live, witnesses, voters)
        if outvotes(len(deniers), len(witnesses), needed):
            wrong = [each for each in witnesses if _height([each]) >= min(map(_height_of, deniers))]
            dissents = {
                e.node: Dissent(live.number, live.commitment, False) for e in wrong
            } | dissents
        else:
            claims.append(
                _round(live, witnesses, voters, span, needed, verdict_on(live.commitment))
            )
            dissents = {
                each.node: Dissent(
                    live.number, live.commitment, _height([each]) > _height(witnesses)
                )
                for each in deniers
            } | dissents

    rounds = _one_for_each_number(claims)
    height = reached(map(_height_of, voters), needed)
    return Tally(
        block=next((each.block for each in voters if _height_of(each) == height), None),
        span=span,
        whole=sum(len(each.rounds) == len(each.span.numbers) for each in voters) >= needed,
        claims=claims,
        rounds=rounds,
        safe=_safe(rounds, span, needed),
        dissents=dissents,
    )


def reached(values: Iterable[int], needed: int) -> int:
    """The highest value that enough of them have reached, or the lowest if they are too few."""
    return sorted(values, reverse=True)[:needed][-1:][0] if (values := list(values)) else 0


def _height_of(testimony: Testimony) -> int:
    return testimony.block.number if testimony.block else -1


def _height(testimonies: Iterable[Testimony]) -> int:
    return max(map(_height_of, testimonies))


def _deniers(
    live: LiveRound, witnesses: Collection[Testimony], voters: Sequence[Testimony]
) -> list[Testimony]:
    if len(witnesses) >= len(voters):
        return []
    sightings = [each.rounds[live.number] for each in witnesses]
    block_number = min(each.published_block for each in sightings)
    seen_time = min(each.seen_time for each in sightings)
    return [
        each
        for each in voters
        if each.lacks(live.number, live.commitment, block_number, seen_time)
        # The same string under another key or time is another round.
        or (each.holds(live.number, live.commitment) and each.rounds[live.number].live != live)
    ]


def _round(
    live: LiveRound,
    witnesses: Sequence[Testimony],
    voters: Sequence[Testimony],
    span: Span,
    needed: int,
    verdict: VerdictRecord | None,
) -> Round:
    sightings = [each.rounds[live.number] for each in witnesses]
    votes = Counter(each.publication.place for each in sightings if each.publication)
    sighting = max(sightings, key=lambda s: votes[s.publication.place] if s.publication else 0)
    failures = [each.failures[live] for each in witnesses if live in each.failures]
    # It may be one endpoint's fault, so a round is not given up on while another still tries.
    failure = None if verdict or len(failures) < min(needed, len(witnesses)) else failures[0]
    vouchers = sum(bool(t.block) and t.confirms(t.rounds[live.number]) for t in witnesses)
    # Endpoints see a round settle at different moments, and then forget the one before it.
    beyond = sum(each.span.first > live.number for each in voters)
    return Round(
        live=live,
        checked=verdict is not None,
        fault=verdict.fault if verdict else None,
        failure=failure.cause if failure else None,
        confirmed=vouchers + beyond >= needed,
        settlement_confirmed=live.number <= span.settled,
        proof=verdict.proof if verdict else None,
        failing_since=failure.since if failure else 0,
        witnesses=tuple(each.node for each in witnesses),
        backed=bool(voters) and len(witnesses) >= needed,
        settled=live.number <= span.settled,
        sighting=sighting,
    )


def _one_for_each_number(claims: Sequence[Round]) -> list[Round]:
    def rank(claim: Round) -> tuple[int, int]:
        return -len(claim.witnesses) * claim.backed, _WORST_FIRST.index(claim.status)

    chosen: dict[int, Round] = {}
    for claim in claims:
        chosen[claim.number] = min(chosen.get(claim.number, claim), claim, key=rank)
    return list(chosen.values())


def _safe(rounds: Sequence[Round], span: Span, needed: int) -> Round | None:
    safe = last_safe(rounds) if rounds and rounds[0].number == span.first else None
    return safe if safe and len(safe.witnesses) >= needed else None
