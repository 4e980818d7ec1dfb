"""Whether the files and verifiers that an application runs on are what `trace` would pass.

Each is read now and then, and traced again when it or the ceremony's rounds have changed.
"""

from collections.abc import Hashable
from typing import Final

from watchtower.chain.records import Block
from watchtower.daemon.alerts.kinds import About, Kind
from watchtower.daemon.core import health, quiet, snapshot
from watchtower.daemon.core.commands import ReadItem, TraceItem
from watchtower.daemon.core.events import ItemRead, ItemTraced
from watchtower.daemon.core.state import CeremonyState, EndpointState, ItemInUse, State
from watchtower.origin.findings import Outcome, Subject

_POLLS_BETWEEN_READINGS: Final = 30
_POLLS_WHILE_IN_DOUBT: Final = 5


def review(state: State, ceremony: CeremonyState) -> None:
    """While no majority can say, other alerts tell why, and nothing goes on being called safe."""
    for item, use in ceremony.in_use.items():
        if use.due_at is None or state.now < use.due_at:
            continue
        if block := _block(state, ceremony):
            use.due_at = None
            state.do(ReadItem(ceremony.settings.address, item, block))
        elif use.is_safe and state.now - use.due_at > state.settings.stalled_after_seconds:
            use.is_safe = use.reason = None


def take_subject(state: State, ceremony: CeremonyState, read: ItemRead) -> None:
    use, block = ceremony.in_use[read.item], _block(state, ceremony)
    if read.subject is None or block is None:
        _note_doubt(state, ceremony, read.item, read.failure or "The ceremony cannot be read")
        return
    if use.subject and _content(use.subject) != _content(read.subject):
        use.is_safe = use.reason = None
    use.subject, basis = read.subject, _basis(ceremony, read.subject)
    if basis == use.traced_on and use.is_safe is not None and use.failing_since is None:
        _wait(state, use, _POLLS_BETWEEN_READINGS)
    else:
        use.traced_on, checks = basis, snapshot.checks(state, ceremony)
        state.do(TraceItem(read.address, read.item, read.subject, block, checks))


def take_trace(state: State, ceremony: CeremonyState, traced: ItemTraced) -> None:
    """A failure must last, since a file may be half written, or the rounds in mid-change."""
    use, trace = ceremony.in_use[traced.item], traced.trace
    if trace.outcome is Outcome.PASSES:
        _conclude(state, ceremony, traced.item, trace.reason, is_safe=True)
    elif trace.is_pending:
        _note_doubt(state, ceremony, traced.item, trace.reason)
    elif _has_lasted(state, use, quiet.grace_seconds(state)):
        _conclude(state, ceremony, traced.item, trace.reason, is_safe=False)


def _note_doubt(state: State, ceremony: CeremonyState, item: str, cause: str) -> None:
    """It is still finding out while rounds are being read or checked. Other doubt may not last."""
    use, views = ceremony.in_use[item], ceremony.views.values()
    is_checking = any(each.backlog.to_fetch or each.backlog.fetching for each in views)
    if is_checking or health.why_unready(state, ceremony):
        use.failing_since = None
    use.traced_on = None
    if _has_lasted(state, use, state.settings.stalled_after_seconds):
        _conclude(state, ceremony, item, cause, is_safe=False)


def _has_lasted(state: State, use: ItemInUse, seconds: float) -> bool:
    use.failing_since = use.failing_since or state.now
    _wait(state, use, _POLLS_WHILE_IN_DOUBT)
    return use.is_safe is False or state.now - use.failing_since >= seconds


def _conclude(
    state: State, ceremony: CeremonyState, item: str, reason: str, *, is_safe: bool
) -> None:
    use, name, address = ceremony.in_use[item], ceremony.settings.name, ceremony.settings.address
    use.is_safe, use.reason, use.failing_since = is_safe, reason, None
    _wait(state, use, _POLLS_BETWEEN_READINGS)
    if is_safe:
        quiet.end(state, Kind.IN_USE_UNSAFE, f"{item} is safe to use. {reason}.", address, item)
    else:
        message = f"{item} is in use with {name}, and is not safe. {reason}."
        quiet.begin(state, Kind.IN_USE_UNSAFE, message, address, About(name), item)


def _wait(state: State, use: ItemInUse, polls: int) -> None:
    use.due_at = state.now + polls * state.settings.poll_seconds


def _block(state: State, ceremony: CeremonyState) -> Block | None:
    """The newest at which a majority has read the rounds, and knows which of them are confirmed."""
    views = [each for each in ceremony.views.values() if each.is_whole and each.confirmed]
    views = [each for each in views if _is_current(state, state.endpoints[each.endpoint])]
    views.sort(key=lambda view: -view.at.block.number)
    for count, view in enumerate(views, start=1):
        if state.overrules(each.endpoint for each in views[:count]):
            return state.endpoints[view.endpoint].blocks.get(view.at.block.number)
    return None


def _is_current(state: State, endpoint: EndpointState) -> bool:
    return not (endpoint.trouble or health.is_long_behind(state, endpoint))


def _content(subject: Subject) -> Hashable:
    return subject.points, subject.flaw, subject.doubt


def _basis(ceremony: CeremonyState, subject: Subject) -> Hashable:
    views = ceremony.views.values()
    tops = tuple(
        (v.rounds[v.high].live, len(v.unchecked), v.safe_through) for v in views if v.rounds
    )
    return _content(subject), ceremony.safe and ceremony.safe.live, tops
