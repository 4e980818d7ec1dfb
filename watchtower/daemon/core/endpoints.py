"""Each endpoint's own chain, and which endpoints count. None is asked about another's block."""

import math
from collections import Counter
from typing import Final

from watchtower.chain.quorum import Quorum, is_dropped_back
from watchtower.chain.records import Block, is_development_chain, is_stale
from watchtower.daemon.core import frugal
from watchtower.daemon.core.commands import (
    CompareBlocks,
    FindAncestor,
    Poll,
    ProbeBeacon,
    ReadConfirmedBlock,
    ReadSyncStatus,
)
from watchtower.daemon.core.events import (
    BeaconProbed,
    BlocksCompared,
    ConfirmedBlockSeen,
    HeadSeen,
)
from watchtower.daemon.core.state import EndpointState, State, backoff_seconds

LAG_BLOCKS: Final = 3
"""An endpoint may be this far behind, and be sound."""
_BLOCKS_KEPT: Final = 128
_POLLS_FOR_A_MISSING_BLOCK: Final = 3
_POLLS_BETWEEN_SIDE_READS: Final = 30
_POLLS_BETWEEN_BEACON_PROBES: Final = 6
_CLOCK_ERROR_SECONDS: Final = 900
_FINALITY_SECONDS: Final = 1800
_COMPARISON_DEPTH: Final = 2


def take_head(state: State, endpoint: EndpointState, seen: HeadSeen) -> None:
    head, known = seen.head, tuple(endpoint.blocks.values())
    if _has_dropped_back(state, endpoint, head):
        endpoint.head, endpoint.failure, endpoint.answered_at = head, None, seen.asked_at
        state.do(Poll(endpoint.digest, state.settings.poll_seconds))
    elif not known or known[-1].hash in (head.hash, head.parent_hash):
        follow(state, endpoint, seen, known[-1].number if known else -1)
    else:
        # A node may have pruned the block for good, and waiting for it would be for ever.
        state.do(FindAncestor(seen, known, endpoint.failures >= _POLLS_FOR_A_MISSING_BLOCK))


def follow(state: State, endpoint: EndpointState, seen: HeadSeen, ancestor: int) -> None:
    """Accept a head that descends from the known block with this number."""
    head, before, was_failing = seen.head, endpoint.best, endpoint.trouble is not None
    if ancestor < next(reversed(endpoint.blocks), -1):
        _roll_back(state, endpoint, ancestor)
    endpoint.blocks[head.number] = head
    if len(endpoint.blocks) > _BLOCKS_KEPT:
        del endpoint.blocks[next(iter(endpoint.blocks))]
    is_new = before is None or before.hash != head.hash
    if is_new and endpoint.polls:
        endpoint.moved_at, endpoint.has_moved = state.now, True
    pause_seconds = frugal.time_next_poll(state, endpoint, seen, is_new)
    endpoint.head = endpoint.best = head
    endpoint.asked_at = endpoint.answered_at = seen.asked_at
    endpoint.failure, endpoint.failures, endpoint.owed_since = None, 0, state.now + pause_seconds
    middle_number = middle_height(state)
    if was_failing and head.number + LAG_BLOCKS < middle_number:
        endpoint.goal = middle_number  # the time that it was away counts as time behind
    elif head.number >= min(endpoint.goal, middle_number):
        endpoint.caught_up_at, endpoint.goal = state.now, middle_number
    state.do(Poll(endpoint.digest, pause_seconds))
    _confirm(state, endpoint, head, is_new)
    if endpoint.syncing or endpoint.polls % _POLLS_BETWEEN_SIDE_READS == 0:
        state.do(ReadSyncStatus(endpoint.digest))
    endpoint.polls += 1
    _hear(state, endpoint, pause_seconds)
    if was_failing:
        resume_work(state)


def take_failure(state: State, endpoint: EndpointState, cause: str) -> None:
    if endpoint.failure is None:
        loop = f"polling of {endpoint.settings.name}"
        state.log("warning", "step_failed", loop=loop, cause=cause)
    endpoint.failure, endpoint.failures = cause, endpoint.failures + 1
    longest = min(5, state.settings.poll_seconds)
    state.do(Poll(endpoint.digest, backoff_seconds(endpoint.failures, 0.1, longest)))


def take_confirmed(state: State, endpoint: EndpointState, seen: ConfirmedBlockSeen) -> None:
    """A failure leaves the last confirmed block as it was, so that nothing new is called safe."""
    is_on_its_chain = endpoint.blocks.get(seen.head.number) == seen.head
    if seen.block and is_on_its_chain and seen.block.number <= seen.head.number:
        _set_confirmed(state, endpoint, seen.block)
    endpoint.confirming, endpoint.finality_failure = False, seen.failure
    if endpoint.tip and endpoint.tip != seen.head:
        _confirm(state, endpoint, endpoint.tip, is_new=True)


def take_probe(state: State, probed: BeaconProbed) -> None:
    if beacon := state.beacons.get(probed.beacon):
        if beacon.failure and not probed.failure:
            resume_work(state)
        polls = 1 if probed.failure else _POLLS_BETWEEN_BEACON_PROBES
        beacon.due_at = state.now + polls * state.settings.poll_seconds
        beacon.failure = probed.failure
        if not probed.failure:
            beacon.answered_at, beacon.owed_since = state.now, None


def take_comparison(state: State, compared: BlocksCompared) -> None:
    """Safety does not rest on this. It tells the user of a fork before a round falls on it."""
    asked = [each for each in state.endpoints.values() if each.digest in compared.hashes]
    if len(asked) > 1:
        [(usual, _)] = Counter(compared.hashes[each.digest] for each in asked).most_common(1)
        for each in asked:
            agrees = compared.hashes[each.digest] == usual
            each.forked_since = None if agrees else each.forked_since or state.now
    polls = _POLLS_BETWEEN_SIDE_READS
    if any(each.forked_since for each in asked):
        polls = 1 + int(frugal.block_seconds(state) / state.settings.poll_seconds)
    state.comparison_due_at = state.now + polls * state.settings.poll_seconds


def probe(state: State) -> None:
    """Ask what no round prompts: a beacon endpoint is needed only when it is too late to mend."""
    for beacon in state.beacons.values():
        if beacon.due_at is not None and state.now >= beacon.due_at:
            beacon.due_at, beacon.owed_since = None, beacon.owed_since or state.now
            state.do(ProbeBeacon(beacon.settings.digest))
    tips = {e.digest: e.tip for e in state.endpoints.values() if e.tip and not e.failure}
    if len({tip.hash for tip in tips.values()}) == 1:
        for digest in tips if len(tips) > 1 else ():
            state.endpoints[digest].forked_since = None
    elif tips and state.comparison_due_at is not None and state.now >= state.comparison_due_at:
        lowest = min(tip.number for tip in tips.values())
        state.comparison_due_at = None
        state.do(CompareBlocks(tuple(tips), max(0, lowest - _COMPARISON_DEPTH)))


def resume_work(state: State) -> None:
    """A source has come back, so whatever waits out a backoff goes on at once."""
    for ceremony in state.ceremonies.values():
        ceremony.strings_due_at = min(ceremony.strings_due_at, state.now)
        for duty in ceremony.duties.values():
            duty.retry_at = 0
        for view in ceremony.views.values():
            view.retry_at = 0
            for task in view.backlog.to_retry.values():
                task.retry_at = 0


def recount(state: State) -> None:
    members = [each for each in state.endpoints.values() if not each.settings.joining]
    state.quorum = Quorum.of({each.digest: each.is_down for each in members}, state.settings.quorum)
    state.everyone = Quorum(tuple(each.digest for each in members), state.settings.quorum)
    for ceremony in state.ceremonies.values():
        ceremony.changed = True


def owed_seconds(state: State, endpoint: EndpointState, beside: str | None = None) -> float:
    """For how long it has owed a head or a reading, of those that the endpoint `beside` gives."""
    moments = [endpoint.owed_since] + [
        each.views[endpoint.digest].owed_since
        for each in state.ceremonies.values()
        if beside is None or not each.views[beside].failure
    ]
    return state.now - min(math.inf if each is None else each for each in moments)


def middle(state: State) -> EndpointState | None:
    """The first endpoint at the height that half of them have reached. It is only shown."""
    known = [
        (each, each.best.number) for each in state.endpoints.values() if each.polls and each.best
    ]
    known = [pair for pair in known if not pair[0].trouble] or known
    heights = sorted(height for _, height in known)
    return next((each for each, height in known if height == heights[len(heights) // 2]), None)


def middle_height(state: State) -> int:
    return found.best.number if (found := middle(state)) and found.best else -1


def is_syncing(state: State, endpoint: EndpointState) -> bool:
    """Whether it says so, or its head is old. That of an idle development chain may be."""
    if endpoint.syncing or endpoint.head is None:
        return endpoint.syncing
    seen_at, limit = state.clock.unix, state.settings.stale_head_after_seconds
    if is_development_chain(state.settings.chain_id):
        arrived_at = seen_at - (state.now - endpoint.moved_at)
        return endpoint.has_moved and is_stale(endpoint.head, arrived_at, limit)
    return is_stale(endpoint.head, seen_at, limit)


def has_stalled(state: State, endpoint: EndpointState) -> bool:
    return endpoint.answered_at - endpoint.moved_at > state.settings.stalled_after_seconds


def is_stuck(state: State, endpoint: EndpointState) -> bool:
    """Whether its head has stood still for long, in this run or by its age before it."""
    return has_stalled(state, endpoint) or (not endpoint.has_moved and is_syncing(state, endpoint))


def _has_dropped_back(state: State, endpoint: EndpointState, head: Block) -> bool:
    """A lower and older head may be an ancestor of the last one, which is a lag and no reorg.

    A true reorg to a shorter chain shows itself with that chain's next block. A head from the
    future was a lie, and is not waited for.
    """
    if (best := endpoint.best) is None:
        return False
    was_invented = best.timestamp > state.clock.unix + _CLOCK_ERROR_SECONDS > head.timestamp
    is_recent = not is_stale(head, state.clock.unix, _CLOCK_ERROR_SECONDS)
    return is_dropped_back(head, best) and not (was_invented and is_recent)


def _roll_back(state: State, endpoint: EndpointState, ancestor: int) -> None:
    state.log("warning", "reorg", endpoint=endpoint.settings.name, back_to_block=ancestor)
    endpoint.blocks = {n: each for n, each in endpoint.blocks.items() if n <= ancestor}
    endpoint.nonce = None
    if endpoint.confirmed and endpoint.confirmed.number > ancestor:
        endpoint.confirmed = endpoint.blocks.get(ancestor)
    for ceremony in state.ceremonies.values():
        ceremony.views[endpoint.digest].roll_back(ancestor)
        ceremony.changed = True
        for fraud in ceremony.open_frauds.values():
            if fraud.held_at.get(endpoint.digest, -1) > ancestor:
                del fraud.held_at[endpoint.digest]
            # On this fork it may have ended in another way, and at another time.
            fraud.absences.pop(endpoint.digest, None)


def _confirm(state: State, endpoint: EndpointState, head: Block, is_new: bool) -> None:
    """Learn the last confirmed block, on the side, so that no failure of it delays a reading."""
    finality = state.settings.finality
    which = finality if finality == "finalized" else head.number - finality + 1
    if isinstance(which, int) and (which < 0 or which in endpoint.blocks):
        if which >= 0:
            _set_confirmed(state, endpoint, endpoint.blocks[which])
    elif not endpoint.confirming and (is_new or frugal.awaits_confirmation(state, endpoint)):
        endpoint.confirming = True
        state.do(ReadConfirmedBlock(endpoint.digest, head, which))


def _set_confirmed(state: State, endpoint: EndpointState, block: Block) -> None:
    if block != endpoint.confirmed:
        if endpoint.best and (not endpoint.confirmed or block.number > endpoint.highest_confirmed):
            advanced_at = endpoint.best.timestamp
            if not (endpoint.confirmed or is_development_chain(state.settings.chain_id)):
                # Its advance was not seen, but it cannot have been long after the block was made.
                longest = int(state.settings.finality_stalled_after_seconds)
                advanced_at = min(advanced_at, block.timestamp + max(longest, _FINALITY_SECONDS))
            endpoint.finalized_at, endpoint.finalized_head_time = state.now, advanced_at
            endpoint.highest_confirmed = block.number
            endpoint.has_finalized = endpoint.confirmed is not None or bool(
                endpoint.finality_failure
            )
        endpoint.confirmed = block
        for ceremony in state.ceremonies.values():
            ceremony.changed = True


def _hear(state: State, heard: EndpointState, pause_seconds: float) -> None:
    """Silence counts only while another answers, or the first back from an outage would rule."""
    patience = state.settings.patience_seconds
    if state.now - state.heard_at > patience / 2:
        state.heard_since = state.now
    state.heard_at = max(state.heard_at, state.now + pause_seconds)
    for each in state.endpoints.values():
        if each.is_down:
            is_down = owed_seconds(state, each) > patience
        else:
            owed = min(owed_seconds(state, each, heard.digest), state.now - state.heard_since)
            is_down = owed > patience and each is not heard
        if is_down != each.is_down:
            each.is_down = is_down
            recount(state)
