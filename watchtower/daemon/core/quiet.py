"""Quiet: trouble pages once, and one incident sends few pages, however many rounds it spans.

A condition is alerted when it begins and when it ends. In between, only its text is kept true.
"""

from dataclasses import replace
from typing import Final

from watchtower.daemon.alerts.kinds import About, Kind, make_alert, recovery_from, stable_id
from watchtower.daemon.core import frugal
from watchtower.daemon.core.claims import Claim
from watchtower.daemon.core.commands import Announce, Delete, Put
from watchtower.daemon.core.state import (
    BeaconState,
    CeremonyState,
    EndpointState,
    OpenFraud,
    Outcome,
    State,
    TokenBucket,
)
from watchtower.daemon.core.views import EndpointView
from watchtower.daemon.store.alerts import Alert, Condition
from watchtower.daemon.store.records import Ending

MOST_PAGES: Final = 5
"""For the rounds of one ceremony, in one incident. A summary stands for the rest."""
_UNBACKED_PAGE_SECONDS: Final = 600
_INCIDENT_GAP_SECONDS: Final = 3600
"""A fraud that comes this long after the last is a new incident, even if others are still open."""
_GRACE_POLLS: Final = 3
_GRACE_BLOCKS: Final = 4


def begin(
    state: State,
    kind: Kind,
    message: str,
    subject: str = "",
    about: About | None = None,
    detail: str = "",
) -> Alert | None:
    """Alert a condition. If it is open already, give the alert that says its present cause."""
    key = (kind.value, subject, detail)
    alert = make_alert(kind, message, state.clock.unix, about, stable_id(*key, state.clock))
    if known := state.conditions.get(key):
        present = replace(alert, id=known.alert.id, time=known.alert.time)
        state.conditions[key] = replace(known, alert=present)
        return replace(alert, resolves=known.alert.id)
    state.conditions[key] = Condition(*key, alert)
    state.do(Put(state.conditions[key]))
    state.do(Announce(alert))
    return None


def end(state: State, kind: str, message: str, subject: str = "", detail: str = "") -> None:
    """Send the recovery, if this condition was alerted."""
    if condition := state.conditions.pop((kind, subject, detail), None):
        state.do(Delete(condition))
        state.do(Announce(recovery_from(condition.alert, message, state.clock.unix)))


def grace_seconds(state: State) -> float:
    """For how long honest endpoints may differ: a few polls, and a few blocks of lag or reorg."""
    return (
        _GRACE_POLLS * state.settings.poll_seconds + 1 + _GRACE_BLOCKS * frugal.block_seconds(state)
    )


def excuse_pause(state: State, now: float) -> None:
    """While the process did not run, as on a host that swaps, no source owed it an answer."""
    paused_seconds = now - max(state.now, state.tick_due_at)
    if paused_seconds > state.settings.poll_seconds:
        sources: list[EndpointState | BeaconState | EndpointView] = [
            *state.endpoints.values(),
            *state.beacons.values(),
            *(view for each in state.ceremonies.values() for view in each.views.values()),
        ]
        for each in sources:
            if each.owed_since is not None:
                each.owed_since += paused_seconds


def page_tokens() -> TokenBucket:
    """The allowance of pages about frauds that no majority shows. It bounds what a liar sends."""
    return TokenBucket(MOST_PAGES, 1 / _UNBACKED_PAGE_SECONDS)


def may_page(state: State, ceremony: CeremonyState, claim: Claim) -> bool:
    """Whether a new fraud gets a page of its own. If so, that page is counted."""
    newest = max((each.seen_at for each in ceremony.open_frauds.values()), default=state.now)
    if state.now - newest > _INCIDENT_GAP_SECONDS:
        ceremony.fraud_pages = 0
    is_allowed = claim.is_backed or ceremony.page_tokens.has_token(state.now)
    if ceremony.fraud_pages >= MOST_PAGES or not is_allowed:
        return False
    ceremony.fraud_pages += 1
    ceremony.page_tokens.spend(0 if claim.is_backed else 1, state.now)
    return True


def refund_page(state: State, ceremony: CeremonyState) -> None:
    """A fraud that was paged on a minority's word has proved real."""
    ceremony.page_tokens.spend(-1, state.now)


def end_within_allowance(
    state: State, ceremony: CeremonyState, kind: Kind, message: str, detail: str = ""
) -> bool:
    """End a condition that a liar can raise, unless it would then page again past its allowance."""
    name, address = ceremony.settings.name, ceremony.settings.address
    if ceremony.page_tokens.has_token(state.now):
        end(state, kind, message, address, detail)
        return True
    if (kind, address, detail) in state.conditions:
        why = "a minority of the endpoints has lately shown frauds that the others did not"
        message = f"{message} This alert stays open for a while, since {why}."
        begin(state, kind, message, address, About(name), detail)
    return False


def note_ending(state: State, ceremony: CeremonyState, fraud: OpenFraud, outcome: Outcome) -> None:
    if not fraud.was_paged:
        ceremony.unpaged_endings[outcome.ending] += 1
    elif not fraud.record.live_at and outcome.ending is Ending.REMOVED:
        ceremony.fraud_pages -= 1  # a made-up fraud must not take the page of a true one
    elif not fraud.record.live_at:
        refund_page(state, ceremony)


def summarise_frauds(state: State, ceremony: CeremonyState) -> None:
    """The incident lasts until no fraud is open, and no round that a proof uncovered is new."""
    name, address, frauds = ceremony.settings.name, ceremony.settings.address, ceremony.open_frauds
    is_open = (Kind.FRAUD_SUMMARY, address, "") in state.conditions
    unpaged = sum(not each.was_paged for each in frauds.values())
    if frauds and (unpaged or is_open):
        message = (
            f"{name} has {len(frauds):,} open frauds, from round {min(frauds)[0]} on, of which "
            f"{unpaged:,} had no alert of their own. The status counts them all."
        )
        begin(state, Kind.FRAUD_SUMMARY, message, address, About(name))
    elif not frauds and state.overrules(
        e.endpoint for e in ceremony.views.values() if e.is_checked
    ):
        ceremony.fraud_pages, endings = 0, ceremony.unpaged_endings
        told = "".join(f", {n:,} {ending.replace('_', ' ')}" for ending, n in endings.items())
        message = f"The other frauds of {name} have ended{told}."
        if end_within_allowance(state, ceremony, Kind.FRAUD_SUMMARY, message):
            endings.clear()
