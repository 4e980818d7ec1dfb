"""Comparing the views: who shows a round, and who has a say against it.

One endpoint is enough to act, so a round stands until a majority refutes it. Every fact carries
its block, so an endpoint that is behind a round's holder has no say on that round.
"""

import math
from bisect import insort
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Final

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.quorum import Stamp, has_reached, has_say
from watchtower.daemon.core.state import CeremonyState, Dissent, State
from watchtower.daemon.core.views import EndpointView, discard
from watchtower.daemon.store.records import ObservedRound

_DISPUTES_COMPARED: Final = 4


@dataclass(frozen=True, slots=True)
class Claim:
    """A round that some endpoint shows, with the views for it and against it."""

    live: LiveRound
    holders: tuple[EndpointView, ...]
    deniers: tuple[EndpointView, ...]
    """Those that have a say, and show no such round."""
    is_backed: bool
    """Whether a majority shows it."""
    is_refuted: bool
    """Whether a majority that has a say denies it, or holds it to be past proof."""

    @property
    def observed(self) -> ObservedRound:
        """As most of its holders have it."""
        seen = [view.rounds[self.live.number] for view in self.holders]
        places = [each.publication.place for each in seen if each.publication]
        return max(seen, key=lambda e: places.count(e.publication.place) if e.publication else 0)


def claim_of(state: State, ceremony: CeremonyState, live: LiveRound) -> Claim:
    views = ceremony.views.values()
    holders = tuple(each for each in views if each.holds(live))
    speaking = [each for each in holders if each.has_spoken]
    opposed = [
        each
        for each in views
        if (each.permanent > live.number or lacks(each, live.number, live))
        and each.unverified_from is None
        and all(_can_contradict(state, each, holder, live.number) for holder in speaking)
    ]
    return Claim(
        live,
        holders,
        deniers=tuple(each for each in opposed if lacks(each, live.number, live)),
        is_backed=state.overrules(digests(speaking)),
        is_refuted=state.overrules(digests(opposed)),
    )


def lacks(view: EndpointView, number: int, what: LiveRound | bytes) -> bool:
    """Whether a view is known not to have this round, or this commitment, under this number."""
    if (found := view.rounds.get(number)) is None:
        return number > view.at.round_count and bool(view.checkpoints.checkpoints)
    return what not in (found.live, found.commitment)


def has_passed(state: State, view: EndpointView, block_number: int, seen_at: float) -> bool:
    """Whether a view has a say on a block that was named at this moment of the monotonic clock."""
    to_unix, made_at = state.clock.unix - state.now, -math.inf
    if abs(state.clock.unix - view.at.timestamp) < state.settings.stale_head_after_seconds:
        arrived_at = min(view.current_at, state.endpoints[view.endpoint].moved_at) + to_unix
        made_at = min(view.at.timestamp, arrived_at)
    return has_say(view.at.block, made_at, Stamp(block_number, seen_at + to_unix))


def is_whole(state: State, ceremony: CeremonyState) -> bool:
    """Whether a quorum has read every round that matters."""
    return state.reassures(each.endpoint for each in ceremony.views.values() if each.is_whole)


def digests(views: Iterable[EndpointView]) -> tuple[str, ...]:
    return tuple(each.endpoint for each in views)


def compare_views(state: State, ceremony: CeremonyState) -> None:
    """Note the first round on which each endpoint is at odds with the others."""
    views = list(ceremony.views.values())
    for number in set().union(*(each.touched for each in views)):
        discard(ceremony.disputed, number)
        if len({each.rounds[number].live for each in views if number in each.rounds}) > 1:
            insort(ceremony.disputed, number)
    for each in views:
        each.touched.clear()
    before, ceremony.dissents = ceremony.dissents, {}
    spoken = [each for each in views if each.has_spoken]
    ends = (each.at.round_count + 1 for each in spoken)
    for number in sorted({*ceremony.disputed[:_DISPUTES_COMPARED], *ends}):
        for live in dict.fromkeys(e.rounds[number].live for e in spoken if number in e.rounds):
            claim = claim_of(state, ceremony, live)
            for view, dissent in _dissents(state, claim, before):
                ceremony.dissents.setdefault(view.endpoint, dissent)


def _dissents(
    state: State, claim: Claim, before: dict[str, Dissent]
) -> Iterable[tuple[EndpointView, Dissent]]:
    """A holder that is behind the denial may have yet to see a proof, which is no lie."""
    deniers = [each for each in claim.deniers if each.has_spoken]
    if not deniers:
        return
    for view in claim.holders if claim.is_refuted else deniers:
        against, holders = (deniers, (view,)) if claim.is_refuted else ([view], claim.holders)
        dissent = before.get(view.endpoint)
        if dissent is None or dissent.live != claim.live:
            dissent = Dissent(claim.live, min(each.at.block.number for each in against), None)
        is_clash = any(has_reached(each.at.block, dissent.block_number) for each in holders)
        yield view, replace(dissent, since=state.now) if is_clash and not dissent.since else dissent


def _can_contradict(state: State, view: EndpointView, holder: EndpointView, number: int) -> bool:
    """Whether a view can contradict a holder: at or past its block, or at one that both read."""
    observed, block = holder.rounds[number], view.at.block
    return has_passed(state, view, holder.at.block.number, observed.seen_moment) or (
        has_reached(block, observed.seen_at.number)
        and any(each.block == block for each in holder.checkpoints.checkpoints)
    )
