"""Frugal: an idle daemon reads state once for each new block, however many rounds there are.

Polls are timed to the chain's blocks. A reading asks for the count of rounds, and for no round
that cannot have changed. Settlement follows from a block's timestamp, and costs no request.
"""

import math
from itertools import islice
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.records import Block, is_development_chain
from watchtower.daemon.core import safe
from watchtower.daemon.core.commands import ReadState, Wait
from watchtower.daemon.core.events import Event, HeadSeen, StateRead, Tick
from watchtower.daemon.core.state import CeremonyState, EndpointState, State, backoff_seconds
from watchtower.daemon.core.views import EndpointView, from_on

_GAPS_KEPT: Final = 7
_ETHEREUM_BLOCK_SECONDS: Final = 12
_LONGEST_PAUSE_SECONDS: Final = 15
_IDLE_TICKS: Final = 4
_READS_AT_ONCE: Final = 64
_SUSPECTS_READ: Final = 4
_EARLIER_READ: Final = 8
_UNCHECKED_LEAD_ROUNDS: Final = 1024
_LONGEST_LEAD_ROUNDS: Final = 2**16


def time_next_poll(state: State, endpoint: EndpointState, seen: HeadSeen, is_new: bool) -> float:
    """The pause until the next block is expected, or the usual one if that is unknown or past.

    The expected arrival moves ever faster earlier while blocks are on time, and later after a miss.
    """
    times = endpoint.times
    head = seen.head
    before = endpoint.best
    usual = state.settings.poll_seconds
    arrival = seen.asked_at - head.timestamp
    if is_new and before and endpoint.polls and head.number > before.number:
        gap = (head.timestamp - before.timestamp) / (head.number - before.number)
        times.gaps = [*times.gaps, gap][-_GAPS_KEPT:]
        least = min(times.gaps)
        is_regular = times.gaps.count(least) > max(1, len(times.gaps) // 2)
        times.interval = least if is_regular and least <= _LONGEST_PAUSE_SECONDS else None
        times.hits += 1
        shift = -0.01 * 2.0 ** min(times.hits, 10) if times.hits else 1
        times.arrival = arrival if times.arrival is None else min(arrival, times.arrival + shift)
    if not (state.settings.times_polls and times.interval and times.arrival is not None):
        return usual
    pause = head.timestamp + times.interval + times.arrival - state.now
    if pause <= 0:
        times.hits = -1
    return min(pause, times.interval) if pause > 0 and times.interval >= 2 * usual else usual


def time_next_tick(state: State, event: Event, concerned: list[CeremonyState]) -> None:
    """Retries and waits are as fine as the ticks, which are fewer while nothing is to be done."""
    if isinstance(event, Tick) and event.due_at == state.tick_due_at:
        state.tick_due_at = math.inf
    is_waiting = any(map(is_busy, concerned)) or (state.wallet and state.wallet.pending_since)
    pause = min(1, state.settings.poll_seconds) * (1 if is_waiting else _IDLE_TICKS)
    if state.now + pause < state.tick_due_at:
        state.tick_due_at = state.now + pause
        state.do(Wait(state.tick_due_at))


def is_busy(ceremony: CeremonyState) -> bool:
    """Whether anything of it waits for a moment to come, or for the sender."""
    return bool(ceremony.changed or ceremony.duties or ceremony.debts) or any(
        view.backlog.tasks or view.failure for view in ceremony.views.values()
    )


def block_seconds(state: State) -> float:
    """The time between blocks, for thresholds that must allow for some."""
    known = [each.times.interval for each in state.endpoints.values() if each.times.interval]
    unknown = 0 if is_development_chain(state.settings.chain_id) else _ETHEREUM_BLOCK_SECONDS
    return max(known, default=unknown)


def awaits_confirmation(state: State, endpoint: EndpointState) -> bool:
    """Whether the confirmed block is worth asking for even though the head has not moved."""
    views = ((each, each.views[endpoint.digest]) for each in state.ceremonies.values())
    return endpoint.confirmed is None or any(
        ceremony.open_frauds or view.safe_through < view.high for ceremony, view in views
    )


def read_if_due(state: State, ceremony: CeremonyState, view: EndpointView) -> None:
    """At a block that was read already, only what is in doubt is read again, once for each poll."""
    endpoint = state.endpoints[view.endpoint]
    block = endpoint.tip
    if block is None or view.reading_since is not None or state.now < view.retry_at:
        return
    has_moved = not view.is_read or view.at.block.hash != block.hash
    was_polled = endpoint.asked_at > view.current_at
    if not (has_moved or was_polled or view.failure or view.may_have_more):
        return
    suspects = _suspects(ceremony, view)
    needed = [n for n in suspects if was_polled or view.rounds[n].read_at.hash != block.hash]
    needed += _still_to_read(state, view, block)
    new = range(view.high + 1 if view.rounds else 1, last_wanted(state, ceremony, view) + 1)
    account = _account_to_read(state, ceremony)
    is_unread = view.high < min(view.at.round_count, new.stop - 1) or view.has_lost_its_place
    # On a chain that stands still, this shows whether the endpoint still serves state.
    is_old = state.now - view.read_at > state.settings.patience_seconds
    is_due = was_polled and (is_old or (account is not None and view.nonce is None))
    view.may_have_more = False
    if not (has_moved or needed or is_unread or is_due or view.failure):
        view.current_at = endpoint.asked_at
        return
    # A rewind voids the last round too, so that one shows whether any began at a doubtful round.
    last = [view.high] if view.doubtful and has_moved else []
    again = tuple(dict.fromkeys([*needed, *last]))
    view.reading_since, view.owed_since = endpoint.asked_at, view.owed_since or state.now
    from_settled = _may_skip_rounds(view, block)
    address = ceremony.settings.address
    state.do(ReadState(address, view.endpoint, block, again, new, from_settled, account))


def take_reading(
    state: State, ceremony: CeremonyState, view: EndpointView, read: StateRead
) -> None:
    endpoint, asked_at = state.endpoints[view.endpoint], view.reading_since
    names = {"ceremony": ceremony.settings.name, "endpoint": endpoint.settings.name}
    view.reading_since = None
    if asked_at is None or endpoint.blocks.get(read.block.number) != read.block:
        return  # a reorg has taken that block away meanwhile
    if read.nonce is not None and (
        not endpoint.nonce or endpoint.nonce[0].number <= read.block.number
    ):
        endpoint.nonce = read.block, read.nonce
    if state.wallet:
        state.wallet.has_news = True
    if read.count is None:
        if view.failure is None:
            loop = "{ceremony} on {endpoint}".format_map(names)
            state.log("warning", "step_failed", loop=loop, cause=read.failure)
        view.failure, view.failures = read.failure, view.failures + 1
        view.retry_at = state.now + backoff_seconds(view.failures, 0.1, state.settings.poll_seconds)
        return
    view.failure, view.failures, view.owed_since = None, 0, None
    view.current_at, view.read_at, ceremony.changed = asked_at, state.now, True
    high, before = view.high, view.extent
    if voided := view.apply(read, read.count, state.now):
        state.log("info", "rewound", **names, to_round=high - voided, rounds_dropped=voided)
    # A reading that brought nothing is not repeated before the next poll, whatever it was told.
    view.may_have_more = view.may_have_more or view.extent != before


def last_wanted(state: State, ceremony: CeremonyState, view: EndpointView) -> int:
    """How far a view is read. Past the majority it goes only as fast as its rounds prove real."""
    counts = sorted(ceremony.views[each].at.round_count for each in state.quorum.counted)
    agreed = counts[-state.quorum.majority]
    dissent = ceremony.dissents.get(view.endpoint)
    is_refuted = dissent is not None and view.holds(dissent.live)
    lead = 0 if is_refuted else max(0, view.high - agreed - len(view.unchecked))
    return max(agreed, view.low) + min(lead + _UNCHECKED_LEAD_ROUNDS, _LONGEST_LEAD_ROUNDS)


def _suspects(ceremony: CeremonyState, view: EndpointView) -> list[int]:
    """The rounds at which a rewind could begin, and those that the endpoints dispute."""
    if not (view.doubtful or ceremony.dissents):
        return []
    tasks, first = view.backlog.tasks, view.at.settled
    failing = (n for n in from_on(view.doubtful, first, _SUSPECTS_READ) if n in tasks)
    disputed = (each.live.number for each in ceremony.dissents.values())
    return [
        *from_on(view.ill_formed, first, _SUSPECTS_READ),
        *(number for number in failing if tasks[number].failure),
        *(min(number, view.high) for number in disputed if view.rounds and number >= view.low),
    ]


def _still_to_read(state: State, view: EndpointView, block: Block) -> list[int]:
    """The rounds that it has only inherited, that await a last reading, or that lie below it."""
    numbers = list(islice(safe.awaiting_reading(state, view, block), _READS_AT_ONCE))
    if view.unverified_from is not None:
        numbers += range(max(view.low, view.unverified_from), view.high + 1)[:_READS_AT_ONCE]
    if view.lacks_earlier_rounds(view.at.timestamp):
        numbers += range(max(1, view.low - _EARLIER_READ), view.low)
    return numbers


def _may_skip_rounds(view: EndpointView, block: Block) -> bool:
    """Whether rounds that it has never read may have settled already."""
    terms = view.ceremony.terms
    return terms is not None and (
        view.has_lost_its_place
        or block.timestamp - view.at.timestamp >= terms.challenge_period_seconds
    )


def _account_to_read(state: State, ceremony: CeremonyState) -> ChecksumAddress | None:
    """The nonce is read beside the contract that an open transaction is for, or else the first."""
    for each in state.wallet.account.unsettled if state.wallet else ():
        address = each.call.to if each.call.to in state.ceremonies else next(iter(state.ceremonies))
        if address == ceremony.settings.address:
            return each.account
    return None
