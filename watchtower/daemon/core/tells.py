"""Tells: whenever the daemon cannot act or cannot tell, it says so, with the present cause.

These conditions are reviewed at every tick, and need no request, so they keep their pace when
every endpoint hangs.
"""

from typing import Final

from watchtower.chain.records import Block, to_hex
from watchtower.daemon.alerts.kinds import About, Kind
from watchtower.daemon.core import endpoints, health, quiet
from watchtower.daemon.core.claims import claim_of, is_whole
from watchtower.daemon.core.state import CeremonyState, EndpointState, State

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


def _review_chain(state: State) -> None:
    everyone = state.endpoints.values()
    if all(_is_overdue(state, each.owed_since) for each in everyone):
        causes = "; ".join(e.trouble or f"{e.settings.label}: no answer yet" for e in everyone)
        quiet.begin(state, Kind.CHAIN_UNREACHABLE, f"No ceremony is being watched. {causes}.")
        return
    middle = endpoints.middle(state)
    if middle is None or middle.trouble or (head := middle.head) is None:
        return
    at = f"at block {head.number}"
    quiet.end(state, Kind.CHAIN_UNREACHABLE, f"The chain answers again, {at}.")
    if stalled := health.typical_of_most(state, endpoints.has_stalled):
        quiet.begin(state, Kind.CHAIN_STALLED, _describe_stall(*stalled))
    elif middle.has_moved:
        quiet.end(state, Kind.CHAIN_STALLED, f"The chain moves again, and is {at}.")
    if stale := health.typical_of_most(state, endpoints.is_syncing):
        cause = _describe_staleness(state, *stale)
        quiet.begin(state, Kind.HEAD_STALE, f"{cause} Newer rounds are not seen.")
    elif middle.has_moved:
        quiet.end(state, Kind.HEAD_STALE, f"The head is current again, {at}.")


def _describe_stall(endpoint: EndpointState, head: Block) -> str:
    seconds = endpoint.answered_at - endpoint.moved_at
    return f"The head has been block {head.number} for {seconds:.0f} s."


def _describe_staleness(state: State, endpoint: EndpointState, head: Block) -> str:
    if endpoint.syncing:
        return f"{endpoint.settings.label} says that it is syncing, at block {head.number}."
    return (
        f"The head, block {head.number}, is {state.clock.unix - head.timestamp:,.0f} s old. "
        "The node is syncing, or this machine's clock is wrong."
    )


def _review_finality(state: State) -> None:
    """A chain that stands still, or an endpoint that does, has an alert of its own."""
    age, limit = health.quorum_finality_age(state), state.settings.finality_stalled_after_seconds
    counted = [state.endpoints[each] for each in state.quorum.counted]
    is_awaited = state.settings.finality == "finalized"
    if age <= limit and any(each.has_finalized or not is_awaited for each in counted):
        quiet.end(state, Kind.FINALITY_STALLED, "Rounds can become safe again.")
        return
    for each in counted:
        is_moving = each.moved_at > each.finalized_at and not endpoints.has_stalled(state, each)
        is_held_up = each.finality_failure or (is_awaited and is_moving)
        if is_held_up and min(age, health.finality_age(state, each)) > limit:
            last = f"it is block {each.confirmed.number}" if each.confirmed else "there is none"
            message = (
                f"The last confirmed block has not advanced for {age:,.0f} s: "
                f"{each.finality_failure or last}. "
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
        name, label = beacon.settings.name, beacon.settings.label
        if beacon.failure and _is_overdue(state, beacon.owed_since):
            quiet.begin(state, Kind.BEACON_UNREACHABLE, f"{beacon.failure}.", name)
        elif beacon.answered_at is not None and not beacon.failure:
            quiet.end(state, Kind.BEACON_UNREACHABLE, f"{label} answers again.", name)


def _review_endpoint(state: State, endpoint: EndpointState) -> None:
    name, label = endpoint.settings.name, endpoint.settings.label
    views = [each.views[endpoint.digest] for each in state.ceremonies.values()]
    if what := health.disagreement(state, endpoint):
        message = f"{label} and the other endpoints differ on {what}."
        quiet.begin(state, Kind.ENDPOINT_DISAGREES, message, name)
    elif (Kind.ENDPOINT_DISAGREES, name, "") in state.conditions and _agrees(state, endpoint):
        quiet.end(state, Kind.ENDPOINT_DISAGREES, f"{label} agrees with the others again.", name)

    cause = endpoint.trouble or next((each.failure for each in views if each.failure), None)
    if endpoint.is_down or _is_overdue(state, endpoint.owed_since):
        is_out = endpoint.digest not in state.quorum.counted
        effect = " It no longer counts toward a majority." if is_out else ""
        message = f"{cause or f'{label}: no answer yet'}.{effect}"
        quiet.begin(state, Kind.ENDPOINT_UNREACHABLE, message, name)
        return
    if not cause:
        quiet.end(state, Kind.ENDPOINT_UNREACHABLE, f"{label} answers again.", name)
    if (head := endpoint.tip) is None or endpoint.failure:
        return
    if health.lags(state, endpoint):
        message = f"{label} is at block {head.number}, behind the other endpoints."
        quiet.begin(state, Kind.ENDPOINT_LAGGING, message, name)
    elif state.conditions and head.number >= endpoints.middle_height(state):
        quiet.end(state, Kind.ENDPOINT_LAGGING, f"{label} has caught up.", name)


def _review_contract(state: State, ceremony: CeremonyState) -> None:
    """The chain may answer for its head and not for the contract."""
    name = ceremony.settings.name
    address = ceremony.settings.address
    views = ceremony.views.values()
    answering = [each for each in views if not state.endpoints[each.endpoint].trouble]
    is_unread = answering and all(_is_overdue(state, each.owed_since) for each in answering)
    if len(state.quorum.counted) < state.quorum.to_reassure:
        message = f"No round of {name} can become safe: fewer endpoints answer than chain.quorum."
        quiet.begin(state, Kind.COULD_NOT_CHECK, message, address, About(name))
    elif is_unread and _is_overdue(state, state.heard_since):
        cause = next((each.failure for each in answering if each.failure), "no answer yet")
        message = f"The contract of {name} cannot be read: {cause}."
        quiet.begin(state, Kind.COULD_NOT_CHECK, message, address, About(name))
    elif any(e.is_whole and not (e.failure or _is_overdue(state, e.read_at)) for e in answering):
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
        if (task := health.failed_task(state, claim)) is None or task.failing_since > since:
            continue
        overdue += 1
        has_room = overdue <= quiet.MOST_PAGES and _OTHER_ROUNDS not in alerted
        is_named = detail in alerted or has_room
        which = f"Round {live.number}" if is_named else f"Round {live.number}, among others,"
        message = (
            f"{which} of {name} could not be checked: {task.failure}. "
            "Do not use it or any later round. It is being retried."
        )
        about = About(name, live.number, commitment=live.commitment)
        key = detail if is_named else _OTHER_ROUNDS
        quiet.begin(state, Kind.COULD_NOT_CHECK, message, address, about, key)
        if not is_named:
            standing.add(_OTHER_ROUNDS)
            break
    for detail in alerted if is_whole(state, ceremony) else ():
        if detail not in standing:
            which = "Each other round" if detail == _OTHER_ROUNDS else f"Round {detail.split()[0]}"
            message = f"{which} of {name} now has a verdict, or can no longer be disproved."
            quiet.end(state, Kind.COULD_NOT_CHECK, message, address, detail)


def _agrees(state: State, endpoint: EndpointState) -> bool:
    return endpoint.forked_since is None and all(
        each.views[endpoint.digest].is_whole
        and endpoint.digest not in each.dissents
        and is_whole(state, each)
        for each in state.ceremonies.values()
    )


def _is_overdue(state: State, since: float | None) -> bool:
    return since is not None and state.now - since > state.settings.patience_seconds
