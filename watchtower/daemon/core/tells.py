"""Tells: whenever the daemon cannot act or cannot tell, it says so, with the present cause.

These conditions are reviewed at every tick, and need no request, so they keep their pace when
every endpoint hangs. Readiness rests on the same facts.
"""

from collections.abc import Callable
from typing import Final

from watchtower.chain.records import to_hex
from watchtower.daemon.alerts.kinds import About, Kind
from watchtower.daemon.core import endpoints, frugal, quiet
from watchtower.daemon.core.claims import Claim, claim_of, is_whole
from watchtower.daemon.core.state import CeremonyState, EndpointState, State
from watchtower.daemon.core.views import Task

_READY_POLLS: Final = 3
_READY_SLACK_SECONDS: Final = 5
_LAG_BLOCKS: Final = 3
_OTHER_ROUNDS: Final = "others"


def review(state: State) -> None:
    _review_chain(state)
    _review_finality(state)
    _review_host(state)
    for ceremony in state.ceremonies.values():
        _review_contract(state, ceremony)
        _review_rounds(state, ceremony)
    for endpoint in state.endpoints.values() if len(state.endpoints) > 1 else ():
        _review_endpoint(state, endpoint)


def unready_because(state: State) -> list[str]:
    causes = (why_unready(state, each) for each in state.ceremonies.values())
    return list(dict.fromkeys(filter(None, causes)))


def why_unready(state: State, ceremony: CeremonyState) -> str | None:
    """Ready means that the ceremony was lately held against a present chain that moves."""
    name, since = ceremony.settings.name, state.now - fresh_seconds(state)
    if not any(each.polls and each.asked_at >= since for each in state.endpoints.values()):
        fallen = (e.trouble for e in state.endpoints.values() if e.has_dropped_back)
        return next(fallen, None) or "no endpoint answers"
    if _most(state, lambda each: endpoints.is_syncing(state, each)):
        return "the chain's head is stale"
    if _most(state, lambda each: endpoints.has_stalled(state, each)):
        return "the chain has stalled"
    is_current = any(each.is_whole and each.current_at >= since for each in ceremony.views.values())
    if not (is_current and is_whole(state, ceremony)):
        return f"{name} is not in line with the chain"
    agreeing = (each for each in state.quorum.counted if not _dissent(state, ceremony, each))
    return None if state.reassures(agreeing) else f"too few endpoints agree on {name}"


def fresh_seconds(state: State) -> float:
    """How old a reading of the chain may be, and still be called current."""
    settings = state.settings
    usual = min(
        settings.patience_seconds, _READY_POLLS * settings.poll_seconds + _READY_SLACK_SECONDS
    )
    return usual + (frugal.block_seconds(state) if settings.times_polls else 0)


def lags(state: State, endpoint: EndpointState) -> bool:
    limit = state.settings.unreachable_after_seconds + _LAG_BLOCKS * frugal.block_seconds(state)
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
    return _quorum_finality_age(state) if state.settings.finality == "finalized" else None


def failed_task(state: State, claim: Claim) -> Task | None:
    """Why a round could not be checked. That is not said while enough others still try."""
    tasks = (view.backlog.tasks.get(claim.live.number) for view in claim.holders)
    failed = [each for each in tasks if each and each.failure]
    able = [view for view in claim.holders if not state.endpoints[view.endpoint].is_down]
    return failed[0] if failed and len(failed) >= min(state.quorum.majority, len(able)) else None


def _review_chain(state: State) -> None:
    everyone = list(state.endpoints.values())
    patience = state.settings.patience_seconds
    if all(e.owed_since is not None and state.now - e.owed_since > patience for e in everyone):
        causes = "; ".join(e.trouble or f"{e.settings.label}: no answer yet" for e in everyone)
        quiet.begin(state, Kind.CHAIN_UNREACHABLE, f"No ceremony is being watched. {causes}.")
        return
    middle = endpoints.middle(state)
    if middle is None or middle.trouble or (head := middle.head) is None:
        return
    quiet.end(state, Kind.CHAIN_UNREACHABLE, f"The chain answers again, at block {head.number}.")
    if _most(state, lambda each: endpoints.has_stalled(state, each)):
        still = middle.answered_at - middle.moved_at
        quiet.begin(
            state, Kind.CHAIN_STALLED, f"The head has been block {head.number} for {still:.0f} s."
        )
    elif middle.has_moved:
        quiet.end(
            state, Kind.CHAIN_STALLED, f"The chain moves again, and is at block {head.number}."
        )
    if _most(state, lambda each: endpoints.is_syncing(state, each)):
        cause = (
            f"The head, block {head.number}, is {state.clock.unix - head.timestamp:,.0f} s old. "
            "The node is syncing, or this machine's clock is wrong."
        )
        if middle.syncing:
            cause = f"{middle.settings.label} says that it is syncing, at block {head.number}."
        quiet.begin(state, Kind.HEAD_STALE, f"{cause} Newer rounds are not seen.")
    elif middle.has_moved:
        quiet.end(state, Kind.HEAD_STALE, f"The head is current again, at block {head.number}.")


def _review_finality(state: State) -> None:
    """A chain that stands still, or an endpoint that does, has an alert of its own."""
    age, limit = _quorum_finality_age(state), state.settings.finality_stalled_after_seconds
    counted = [state.endpoints[each] for each in state.quorum.counted]
    is_awaited = state.settings.finality == "finalized"
    if age <= limit and any(each.has_finalized or not is_awaited for each in counted):
        quiet.end(state, Kind.FINALITY_STALLED, "Rounds can become safe again.")
        return
    for each in counted if age > limit else ():
        is_moving = each.moved_at > each.finalized_at and not endpoints.has_stalled(state, each)
        if _finality_age(state, each) > limit and (
            (is_moving and is_awaited) or each.finality_failure
        ):
            cause = (
                each.finality_failure or f"it is block {each.confirmed and each.confirmed.number}"
            )
            message = (
                f"The last confirmed block has not advanced for {age:,.0f} s: {cause}. "
                "No new round becomes safe. Frauds are still disproved."
            )
            quiet.begin(state, Kind.FINALITY_STALLED, message)
            return


def _review_host(state: State) -> None:
    if state.store_failure:
        cause = f"The state database cannot be written: {state.store_failure}."
        quiet.begin(state, Kind.STATE_UNWRITABLE, f"{cause} The watch goes on from memory.")
    else:
        quiet.end(state, Kind.STATE_UNWRITABLE, "The state database is written again.")
    for beacon in state.beacons.values():
        name, label, since = beacon.settings.name, beacon.settings.label, beacon.owed_since
        if (
            beacon.failure
            and since is not None
            and state.now - since > state.settings.patience_seconds
        ):
            quiet.begin(state, Kind.BEACON_UNREACHABLE, f"{beacon.failure}.", name)
        elif beacon.answered_at is not None and not beacon.failure:
            quiet.end(state, Kind.BEACON_UNREACHABLE, f"{label} answers again.", name)


def _review_endpoint(state: State, endpoint: EndpointState) -> None:
    name, label = endpoint.settings.name, endpoint.settings.label
    views = [each.views[endpoint.digest] for each in state.ceremonies.values()]
    if what := disagreement(state, endpoint):
        message = f"{label} and the other endpoints differ on {what}."
        quiet.begin(state, Kind.ENDPOINT_DISAGREES, message, name)
    elif (Kind.ENDPOINT_DISAGREES, name, "") in state.conditions and _agrees(state, endpoint):
        quiet.end(state, Kind.ENDPOINT_DISAGREES, f"{label} agrees with the others again.", name)

    cause = endpoint.trouble or next((each.failure for each in views if each.failure), None)
    since = endpoint.owed_since
    if endpoint.is_down or (
        since is not None and state.now - since > state.settings.patience_seconds
    ):
        is_out = endpoint.digest not in state.quorum.counted
        effect = " It no longer counts toward a majority." if is_out else ""
        message = f"{cause or f'{label}: no answer yet'}.{effect}"
        quiet.begin(state, Kind.ENDPOINT_UNREACHABLE, message, name)
        return
    if not cause:
        quiet.end(state, Kind.ENDPOINT_UNREACHABLE, f"{label} answers again.", name)
    if (head := endpoint.tip) is None or endpoint.failure:
        return
    if lags(state, endpoint):
        message = f"{label} is at block {head.number}, behind the other endpoints."
        quiet.begin(state, Kind.ENDPOINT_LAGGING, message, name)
    elif (
        Kind.ENDPOINT_LAGGING,
        name,
        "",
    ) in state.conditions and head.number >= endpoints.middle_height(state):
        quiet.end(state, Kind.ENDPOINT_LAGGING, f"{label} has caught up.", name)


def _review_contract(state: State, ceremony: CeremonyState) -> None:
    """The chain may answer for its head and not for the contract."""
    name, address, views = (
        ceremony.settings.name,
        ceremony.settings.address,
        ceremony.views.values(),
    )
    answering = [each for each in views if not state.endpoints[each.endpoint].trouble]
    since = state.now - state.settings.patience_seconds
    if len(state.quorum.counted) < state.quorum.to_reassure:
        message = f"No round of {name} can become safe: fewer endpoints answer than chain.quorum."
        quiet.begin(state, Kind.COULD_NOT_CHECK, message, address, About(name))
    elif answering and all(
        each.owed_since is not None and max(each.owed_since, state.heard_since) < since
        for each in answering
    ):
        cause = next((each.failure for each in answering if each.failure), "no answer yet")
        message = f"The contract of {name} cannot be read: {cause}."
        quiet.begin(state, Kind.COULD_NOT_CHECK, message, address, About(name))
    elif any(each.is_whole and not each.failure and each.read_at > since for each in answering):
        quiet.end(state, Kind.COULD_NOT_CHECK, f"The contract of {name} is read again.", address)


def _review_rounds(state: State, ceremony: CeremonyState) -> None:
    """The first few rounds that cannot be checked are named, and one alert stands for the rest."""
    name, address = ceremony.settings.name, ceremony.settings.address
    alerted = [
        d for kind, at, d in state.conditions if (kind, at) == (Kind.COULD_NOT_CHECK, address) and d
    ]
    if not (alerted or any(view.unchecked for view in ceremony.views.values())):
        return
    since = state.now - state.settings.could_not_check_after_seconds
    unchecked = {
        f"{task.round.number} {to_hex(task.round.commitment)}": task.round.live
        for view in ceremony.views.values()
        for task in view.backlog.tasks.values()
        if task.round.commitment in view.unchecked and task.round.number >= view.permanent
        if task.failure or alerted
    }
    standing, overdue = set(), 0
    for detail in sorted(unchecked, key=lambda each: (each not in alerted, unchecked[each].number)):
        claim = claim_of(state, ceremony, live := unchecked[detail])
        if claim.is_refuted:
            continue
        standing.add(detail)
        if (task := failed_task(state, claim)) is None or task.failing_since > since:
            continue
        overdue += 1
        is_named = detail in alerted or (
            overdue <= quiet.MOST_PAGES and _OTHER_ROUNDS not in alerted
        )
        which = f"Round {live.number}" if is_named else f"Round {live.number}, among others,"
        message = (
            f"{which} of {name} could not be checked: {task.failure}. "
            "Do not use it or any later round. It is being retried."
        )
        about = About(name, live.number, commitment=live.commitment)
        quiet.begin(
            state,
            Kind.COULD_NOT_CHECK,
            message,
            address,
            about,
            detail if is_named else _OTHER_ROUNDS,
        )
        if not is_named:
            standing.add(_OTHER_ROUNDS)
            break
    for detail in alerted if is_whole(state, ceremony) else ():
        if detail not in standing:
            which = "Each other round" if detail == _OTHER_ROUNDS else f"Round {detail.split()[0]}"
            message = f"{which} of {name} now has a verdict, or can no longer be disproved."
            quiet.end(state, Kind.COULD_NOT_CHECK, message, address, detail)


def _dissent(state: State, ceremony: CeremonyState, endpoint: str) -> int | None:
    found = ceremony.dissents.get(endpoint)
    if (
        found is None
        or found.since is None
        or state.now - found.since <= quiet.grace_seconds(state)
    ):
        return None
    return found.live.number


def _agrees(state: State, endpoint: EndpointState) -> bool:
    return endpoint.forked_since is None and all(
        each.views[endpoint.digest].is_whole
        and endpoint.digest not in each.dissents
        and is_whole(state, each)
        for each in state.ceremonies.values()
    )


def _quorum_finality_age(state: State) -> float:
    ages = sorted(_finality_age(state, state.endpoints[each]) for each in state.quorum.counted)
    return ages[: state.quorum.to_reassure][-1]


def _finality_age(state: State, endpoint: EndpointState) -> float:
    began, head = endpoint.finalized_head_time, endpoint.best
    return max(state.now - endpoint.finalized_at, head.timestamp - began if head and began else 0)


def _most(state: State, holds: Callable[[EndpointState], bool]) -> bool:
    """Whether it holds of more than half of the endpoints that answer."""
    return sum(1 if holds(e) else -1 for e in state.endpoints.values() if not e.trouble) > 0
