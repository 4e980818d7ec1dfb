"""Getting each round its verdict: find its update, fetch its string, and check it.

Each view does this with its own endpoint, and a verdict serves them all, since it belongs to a
commitment. A round that cannot be had holds up no other.
"""

from bisect import insort
from dataclasses import replace
from typing import Final

from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.records import to_hex
from watchtower.daemon.core import endpoints, frugal, keeps
from watchtower.daemon.core.claims import claim_of
from watchtower.daemon.core.commands import CheckRound, FindUpdates, Measure, Put
from watchtower.daemon.core.events import RoundChecked, UpdatesFound, UpdatesMissed
from watchtower.daemon.core.state import CeremonyState, State
from watchtower.daemon.core.views import EndpointView, Task, discard
from watchtower.daemon.store.records import VerdictRecord

_MOST_AT_ONCE: Final = 4
_BYTES_AT_ONCE: Final = 2**26
_CANDIDATES: Final = 32
_WIDENING: Final = 4
_QUICK_ATTEMPTS: Final = 8
"""After these, searches take turns, and that for the log of a checked round is given up."""
_HEAD_START_SECONDS: Final = 1
_SLOWEST_BYTES_PER_SECOND: Final = 2**22
_LONGEST_WAIT_SECONDS: Final = 30


def dispatch(state: State, ceremony: CeremonyState, view: EndpointView) -> None:
    backlog = view.backlog
    if not (backlog.tasks and view.has_spoken):
        return
    wanted = min(view.at.round_count, frugal.last_wanted(state, ceremony, view))
    if backlog.to_search and (view.high >= wanted or view.failure):
        # Not before, so that one search of the logs serves a whole backlog.
        _search(state, ceremony, view, list(backlog.to_search.values()))
    at_once = max(1, min(_MOST_AT_ONCE, _BYTES_AT_ONCE // ceremony.settings.shape.string_bytes))
    while sum(not task.attempts for task, _ in backlog.fetching) < at_once:
        # Some turns go to the newest rounds, so that no length of history delays a new fraud.
        is_newest = backlog.fetches % _MOST_AT_ONCE == 1
        numbers = backlog.to_fetch[: -_CANDIDATES - 1 : -1] if is_newest else backlog.to_fetch
        if not _fetch_one(state, ceremony, view, [backlog.tasks[n] for n in numbers[:_CANDIDATES]]):
            break
    # Retries have a turn of their own, so that new rounds never queue behind them.
    if backlog.to_refetch and not any(task.attempts for task, _ in backlog.fetching):
        retries = sorted(backlog.to_refetch.values(), key=lambda task: task.attempts)
        _fetch_one(state, ceremony, view, retries[:_CANDIDATES])


def retry(state: State, ceremony: CeremonyState, view: EndpointView) -> None:
    """Each retry begins with a search, since the log may have been wrong or from another fork."""
    backlog = view.backlog
    due = [each for each in backlog.to_retry.values() if each.retry_at <= state.now]
    if (
        not due
        or claim_of(state, ceremony, min(due, key=lambda task: task.number).round.live).is_refuted
    ):
        return
    _search(state, ceremony, view, [each for each in due if each.attempts < _QUICK_ATTEMPTS])
    if all(each.attempts < _QUICK_ATTEMPTS for each in backlog.searching.values()):
        _search(state, ceremony, view, [each for each in due if each.attempts >= _QUICK_ATTEMPTS])


def take_updates(ceremony: CeremonyState, view: EndpointView, event: UpdatesFound) -> None:
    """Confirmations count from a view's own log alone. Another's only says where to fetch."""
    for observed, publication in event.found:
        known = view.rounds.get(observed.number)
        if known and known.is_same(observed) and event.source == view.endpoint:
            view.update(replace(known, publication=publication))
            ceremony.changed = view.may_have_more = True
        if (task := view.backlog.find(observed)) and task.number in view.backlog.searching:
            task.location, task.not_found, task.resume_at = publication.place, None, None
            _end_search(view, task)


def take_miss(state: State, view: EndpointView, event: UpdatesMissed) -> None:
    for task in filter(None, map(view.backlog.find, event.rounds)):
        task.not_found, task.resume_at = event.cause, event.resume_at
        if task.round.commitment in view.verdicts and task.attempts < _QUICK_ATTEMPTS:
            view.backlog.searching.pop(task.number, None)
            _put_off(state, view, task)
        else:
            _end_search(view, task)  # somebody may have kept a copy of the string


def take_check(
    state: State, ceremony: CeremonyState, view: EndpointView, event: RoundChecked
) -> None:
    backlog, name, verdict = view.backlog, ceremony.settings.name, event.verdict
    backlog.fetching = [each for each in backlog.fetching if each[0].round is not event.round]
    if verdict and (task := backlog.find(event.round)) and task.failure:
        endpoints.resume_work(state)  # whatever it lacked has come back
    if verdict and verdict.commitment not in ceremony.verdicts:
        _take_verdict(state, ceremony, verdict, event)
    if (task := backlog.find(event.round)) is None:
        return
    if task.round.commitment not in ceremony.verdicts:
        cause = event.failure if task.location else task.not_found or event.failure
        if cause != task.failure:
            names = {"ceremony": name, "endpoint": state.endpoints[view.endpoint].settings.name}
            state.log("warning", "round_not_checked", **names, round=task.number, cause=cause)
        task.failure = cause
    _put_off(state, view, task)


def _take_verdict(
    state: State, ceremony: CeremonyState, verdict: VerdictRecord, event: RoundChecked
) -> None:
    ceremony.verdicts[verdict.commitment], ceremony.changed = verdict, True
    for view in ceremony.views.values():
        view.take_verdict(verdict)
    state.do(Put(verdict))
    state.do(Measure("check_duration_seconds", (ceremony.settings.name,), event.seconds))
    state.log(
        "info",
        "round_checked",
        ceremony=ceremony.settings.name,
        round=event.round.number,
        verdict=RoundStatus.of(checked=True, fault=verdict.fault).value,
        commitment=to_hex(verdict.commitment),
        seconds=round(event.seconds, 3),
    )


def _search(state: State, ceremony: CeremonyState, view: EndpointView, tasks: list[Task]) -> None:
    if not tasks:
        return
    for task in tasks:
        view.backlog.to_search.pop(task.number, None)
        view.backlog.to_retry.pop(task.number, None)
        view.backlog.searching[task.number] = task
    lead = min(tasks, key=lambda task: task.attempts)
    source = _sources(state, ceremony, view, lead)[0]
    # The lower bound rests on the endpoint's word too, so each failure looks further back.
    widening = _WIDENING ** min(max(task.attempts for task in tasks), 32) - 1
    first = min(task.round.since_block for task in tasks) - widening
    last = max(task.resume_at or view.at.block.number for task in tasks)
    rounds = tuple(task.round for task in tasks)
    state.do(FindUpdates(ceremony.settings.address, view.endpoint, source, rounds, first, last))


def _end_search(view: EndpointView, task: Task) -> None:
    backlog, number = view.backlog, task.number
    backlog.searching.pop(number, None)
    if task.round.commitment in view.verdicts:
        backlog.drop(number)
    elif task.attempts:
        backlog.to_refetch[number] = task
    else:
        insort(backlog.to_fetch, number)


def _fetch_one(
    state: State, ceremony: CeremonyState, view: EndpointView, tasks: list[Task]
) -> bool:
    """The first endpoint to fetch a string has a head start. It is short, since that may stall."""
    backlog, shape = view.backlog, ceremony.settings.shape
    since = state.now - _HEAD_START_SECONDS - shape.string_bytes / _SLOWEST_BYTES_PER_SECOND
    under_way = (pair for each in ceremony.views.values() for pair in each.backlog.fetching)
    taken = {task.round.commitment for task, began_at in under_way if began_at > since}
    task = next((each for each in tasks if each.round.commitment not in taken), None)
    if task is None or claim_of(state, ceremony, task.round.live).is_refuted:
        return False
    discard(backlog.to_fetch, task.number)
    backlog.to_refetch.pop(task.number, None)
    if task.round.commitment in ceremony.verdicts:
        _put_off(state, view, task)
        return True
    backlog.fetching.append((task, state.now))
    backlog.fetches += 1
    sources, keep = _sources(state, ceremony, view, task), keeps.wants(state, view, task.number)
    state.do(
        CheckRound(task.round.address, view.endpoint, task.round, task.location, sources, keep)
    )
    return True


def _sources(
    state: State, ceremony: CeremonyState, view: EndpointView, task: Task
) -> tuple[str, ...]:
    """On a retry each of the others comes first in turn, unless the round may be made up."""
    if not (task.attempts and claim_of(state, ceremony, task.round.live).is_backed):
        return (view.endpoint,)
    others = (e.digest for e in state.endpoints.values() if not e.trouble)
    sources = tuple(dict.fromkeys([view.endpoint, *others]))
    turn = task.attempts % len(sources)
    return sources[turn:] + sources[:turn]


def _put_off(state: State, view: EndpointView, task: Task) -> None:
    """The wait is a small part of the time that it has failed for."""
    task.failing_since = task.failing_since if task.attempts else state.now
    task.attempts += 1
    wait_seconds = max(task.attempts / 8, (state.now - task.failing_since) / 16)
    task.retry_at = state.now + min(wait_seconds, _LONGEST_WAIT_SECONDS)
    view.backlog.to_retry[task.number] = task
