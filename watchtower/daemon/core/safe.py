"""Safe: a round that is called safe cannot be voided without a reorg deeper than `confirmations`.

Each view vouches for rounds by the rule of `chain.ceremony.verdicts`, on facts that are confirmed
on its own chain, settlement too. A round is safe once a quorum vouches for it.
"""

from collections.abc import Iterator

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundCheck
from watchtower.chain.quorum import has_reached, is_confirmed
from watchtower.chain.records import Block, depth
from watchtower.daemon.core.claims import claim_of, digests
from watchtower.daemon.core.state import CeremonyState, State
from watchtower.daemon.core.views import EndpointView, from_on
from watchtower.daemon.store.records import ObservedRound


def review(state: State, ceremony: CeremonyState) -> None:
    views = list(ceremony.views.values())
    for each in views:
        _extend(state, each)
    limits = [
        *(each.safe_through for each in views),
        *(number - 1 for each in views for number in from_on(each.doubtful, each.permanent, 1)),
        *(number - 1 for number in ceremony.disputed[:1]),
    ]
    candidates = (
        view.rounds[number]
        for number in sorted(set(limits), reverse=True)
        for view in views
        if number in view.rounds
    )
    ceremony.safe = next((e for e in candidates if is_safe(state, ceremony, e.live)), None)
    for each in views:
        each.forget_below(min(each.permanent, ceremony.safe.number if ceremony.safe else each.high))


def is_safe(state: State, ceremony: CeremonyState, live: LiveRound) -> bool:
    """A quorum that is set below a majority is believed only where no other endpoint objects."""
    backers = [each for each in ceremony.views.values() if vouches(each, live)]
    if state.overrules(digests(backers)):
        return True
    if not state.reassures(digests(backers)):
        return False
    block_number = min(each.rounds[live.number].published_block for each in backers)
    rivals = (
        view.rounds[number].live
        for view in ceremony.views.values()
        if view.has_spoken and has_reached(view.at.block, block_number)
        for number in (*from_on(view.doubtful, view.permanent, 1), live.number)
        if number <= live.number and number in view.rounds and view not in backers
    )
    return not claim_of(state, ceremony, live).is_refuted and all(
        each == live or claim_of(state, ceremony, each).is_refuted for each in rivals
    )


def vouches(view: EndpointView, live: LiveRound) -> bool:
    """A well-formed round below the view's safe ones has settled, and is permanent."""
    if not (view.holds(live) and max(live.number, view.safe_from) <= view.safe_through):
        return False
    return from_on(view.doubtful, live.number, 1) != [live.number]


def awaiting_reading(state: State, view: EndpointView, block: Block) -> Iterator[int]:
    """The rounds that one more reading, at this block, would confirm."""
    for number in range(max(view.low, view.safe_through + 1), view.high + 1):
        each = view.rounds[number]
        if not _check(state, view, each, block.number).is_sound_and_confirmed:
            return
        if not _check(state, view, each, each.read_at.number).confirmed:
            yield number


def _extend(state: State, view: EndpointView) -> None:
    """Move on the run of rounds that a view vouches for. Only new rounds are looked at."""
    confirmed = state.endpoints[view.endpoint].confirmed if view.has_spoken else None
    has_receded = view.confirmed and not is_confirmed(view.confirmed.number, confirmed)
    before, view.confirmed = (view.confirmed, view.safe_through), confirmed
    # The view's own block may be the older one, and a proof may have come in between.
    settled = view.settled_by(min(confirmed.timestamp, view.at.timestamp)) if confirmed else 0
    view.permanent = settled
    while from_on(view.doubtful, view.permanent, 1) == [view.permanent]:
        view.permanent -= 1
    if view.permanent < view.low:
        view.permanent = 0
    first = max(1, settled)
    if has_receded or not view.safe_from <= first <= view.safe_through:
        view.safe_through = first - 1
    view.safe_from = first
    while each := view.rounds.get(view.safe_through + 1):
        if not _check(state, view, each, each.read_at.number).is_sound_and_confirmed:
            break
        view.safe_through += 1
    view.may_have_more = view.may_have_more or before != (confirmed, view.safe_through)


def _check(state: State, view: EndpointView, observed: ObservedRound, read_at: int) -> RoundCheck:
    """A round is confirmed when its block is, and it was read from the contract when that deep."""
    verdict, finality = view.verdicts.get(observed.commitment), state.settings.finality
    published = observed.published_block
    is_deep = finality == "finalized" or depth(published, read_at) >= finality
    return RoundCheck(
        live=observed.live,
        checked=verdict is not None,
        fault=verdict.fault if verdict else None,
        confirmed=is_deep and is_confirmed(published, view.confirmed),
    )
