"""Whether the daemon is ready, and what is amiss with each endpoint.

The alerts of `tells` and the snapshot both rest on these facts, so they cannot differ.
"""

from collections.abc import Callable
from typing import Final

from watchtower.chain.records import Block
from watchtower.daemon.core import endpoints, frugal, quiet
from watchtower.daemon.core.claims import Claim, is_whole
from watchtower.daemon.core.state import CeremonyState, EndpointState, State
from watchtower.daemon.core.views import Task

_READY_POLLS: Final = 3
_READY_SLACK_SECONDS: Final = 5


def unready_because(state: State) -> list[str]:
    causes = (why_unready(state, each) for each in state.ceremonies.values())
    return list(dict.fromkeys(filter(None, causes)))


def why_unready(state: State, ceremony: CeremonyState) -> str | None:
    """Ready means that the ceremony was lately held against a present chain that moves."""
    name, since = ceremony.settings.name, state.now - fresh_seconds(state)
    if not any(each.polls and each.asked_at >= since for each in state.endpoints.values()):
        fallen = (e.trouble for e in state.endpoints.values() if e.has_dropped_back)
        return next(fallen, None) or "no endpoint answers"
    if typical_of_most(state, endpoints.is_syncing):
        return "the chain's head is stale"
    if typical_of_most(state, endpoints.has_stalled):
        return "the chain has stalled"
    is_current = any(each.is_whole and each.current_at >= since for each in ceremony.views.values())
    if not (is_current and is_whole(state, ceremony)):
        return f"{name} is not in line with the chain"
    agreeing = (each for each in state.quorum.counted if not _dissent(state, ceremony, each))
    return None if state.reassures(agreeing) else f"too few endpoints agree on {name}"


def fresh_seconds(state: State) -> float:
    """How old a reading of the chain may be, and still be called current."""
    settings = state.settings
    polls_seconds = _READY_POLLS * settings.poll_seconds + _READY_SLACK_SECONDS
    usual = min(settings.patience_seconds, polls_seconds)
    return usual + (frugal.block_seconds(state) if settings.times_polls else 0)


def lags(state: State, endpoint: EndpointState) -> bool:
    """Whether it is behind both in blocks and in time. Either alone is normal on some chain."""
    if endpoint.head is None or not is_long_behind(state, endpoint):
        return False
    return endpoints.middle_height(state) - endpoint.head.number >= endpoints.LAG_BLOCKS


def is_long_behind(state: State, endpoint: EndpointState) -> bool:
    """Whether it has long missed a block that the others have. One block can hold any change."""
    slack_seconds = endpoints.LAG_BLOCKS * frugal.block_seconds(state)
    limit = state.settings.unreachable_after_seconds + slack_seconds
    return endpoint.answered_at - endpoint.caught_up_at > limit


def disagreement(state: State, endpoint: EndpointState) -> str | None:
    """What an endpoint and the others have differed on, for longer than honest ones do."""
    for ceremony in state.ceremonies.values():
        if number := _dissent(state, ceremony, endpoint.digest):
            return f"round {number} of {ceremony.settings.name}"
    since = endpoint.forked_since
    is_astray = since is not None and state.now - since > quiet.grace_seconds(state)
    return "which blocks are in the chain" if is_astray else None


def finalized_age_seconds(state: State) -> float | None:
    """Since a quorum last saw the finalized block advance, by this clock or by the chain's."""
    return quorum_finality_age(state) if state.settings.finality == "finalized" else None


def failed_task(state: State, claim: Claim) -> Task | None:
    """Why a round could not be checked. That is not said while enough others still try."""
    tasks = (view.backlog.tasks.get(claim.live.number) for view in claim.holders)
    failed = [each for each in tasks if each and each.failure]
    able = [view for view in claim.holders if not state.endpoints[view.endpoint].is_down]
    return failed[0] if failed and len(failed) >= min(state.quorum.majority, len(able)) else None


def _dissent(state: State, ceremony: CeremonyState, endpoint: str) -> int | None:
    found = ceremony.dissents.get(endpoint)
    if found is None or found.since is None:
        return None
    return found.live.number if state.now - found.since > quiet.grace_seconds(state) else None


def quorum_finality_age(state: State) -> float:
    ages = sorted(finality_age(state, state.endpoints[each]) for each in state.quorum.counted)
    return ages[: state.quorum.to_reassure][-1]


def finality_age(state: State, endpoint: EndpointState) -> float:
    began, head = endpoint.finalized_head_time, endpoint.best
    return max(state.now - endpoint.finalized_at, head.timestamp - began if head and began else 0)


def typical_of_most(
    state: State, holds: Callable[[State, EndpointState], bool]
) -> tuple[EndpointState, Block] | None:
    """If it holds of most endpoints that answer, the middle one of those, with its head."""
    answering = [(e, e.head) for e in state.endpoints.values() if e.head and not e.trouble]
    found = [each for each in answering if holds(state, each[0])]
    found.sort(key=lambda each: each[1].number)
    return found[len(found) // 2] if 2 * len(found) > len(answering) else None
