"""Keeps: a string that the daemon may yet need is never deleted, whatever restarts, lags or lies.

That no endpoint shows a round is never a reason to delete its string. The only reason is a later
round that a majority of all the endpoints, those that are down included, holds to be safe.
"""

import math
from typing import Final

from watchtower.daemon.core import safe
from watchtower.daemon.core.claims import claim_of, is_whole
from watchtower.daemon.core.commands import Delete, DeleteStrings, RestoreStrings
from watchtower.daemon.core.events import StringsListed
from watchtower.daemon.core.state import CeremonyState, State
from watchtower.daemon.core.views import EndpointView
from watchtower.daemon.store.records import ObservedRound

_SEEK_AGAIN_SECONDS: Final = 300
_CLOCK_ERROR_SECONDS: Final = 24 * 60 * 60
_VOIDED_VERDICTS_KEPT: Final = 64
"""A reorg or a replay can bring a voided round back."""


def wants(state: State, view: EndpointView, number: int) -> bool:
    """Blobs expire, so there every round that can still be disproved is kept."""
    newest = number > view.at.round_count - state.settings.keep_strings
    return newest or bool(view.ceremony.shape.blobs_per_chunk)


def take_list(ceremony: CeremonyState, listed: StringsListed) -> None:
    known = ceremony.strings
    ceremony.strings = {each: known.get(each) for each in sorted(listed.commitments)}
    if listed.commitments - known.keys():
        ceremony.strings_pruned_to, ceremony.changed = None, True
        note_numbers(ceremony)


def note_numbers(ceremony: CeremonyState) -> None:
    """Remember the last round that each kept string was seen as, for when no view has it."""
    unknown = {each for each, number in ceremony.strings.items() if number is None}
    for view in ceremony.views.values():
        for number in range(view.high, view.low - 1, -1) if unknown else ():
            if (commitment := view.rounds[number].commitment) in unknown:
                ceremony.strings[commitment] = number
                unknown.remove(commitment)
            if not unknown:
                return


def review(state: State, ceremony: CeremonyState) -> None:
    oldest = _oldest_needed(state, ceremony) if ceremony.strings else None
    if oldest and oldest.live != ceremony.strings_pruned_to:
        ceremony.strings_pruned_to = oldest.live
        _delete_superseded(state, ceremony, oldest)
    if len(ceremony.verdicts) > ceremony.verdicts_limit and is_whole(state, ceremony):
        _forget_verdicts(state, ceremony)


def restore_missing(state: State, ceremony: CeremonyState) -> None:
    """A copy is missing if the disk was full, or the database came from an older backup."""
    is_due = state.now >= ceremony.strings_due_at and ceremony.settings.shape.blobs_per_chunk
    if not (is_due and is_whole(state, ceremony)) or state.store_failure:
        return
    ceremony.strings_due_at = state.now + _SEEK_AGAIN_SECONDS
    missing = {
        each.live: each
        for view in ceremony.views.values()
        for each in view.rounds.values()
        if each.commitment not in ceremony.strings and each.number >= view.permanent
        if (verdict := ceremony.verdicts.get(each.commitment)) and not verdict.fault
    }
    claims = (claim_of(state, ceremony, live) for live in missing)
    if rounds := tuple(each.observed for each in claims if each.holders and not each.is_refuted):
        state.do(RestoreStrings(ceremony.settings.address, rounds))


def _delete_superseded(state: State, ceremony: CeremonyState, oldest: ObservedRound) -> None:
    def is_superseded(commitment: bytes, number: int | None) -> bool:
        if number is not None:
            return number < oldest.number
        # No view has shown it in this run, but it was on the chain when it was checked.
        verdict = ceremony.verdicts.get(commitment)
        checked_at = verdict.checked_at if verdict else math.inf
        return checked_at + _CLOCK_ERROR_SECONDS < (oldest.timestamp or 0)

    if old := [pair[0] for pair in ceremony.strings.items() if is_superseded(*pair)]:
        needed = {
            view.rounds[number].commitment
            for view in ceremony.views.values()
            for number in range(max(view.low, oldest.number), view.high + 1)
        }
        if unwanted := tuple(each for each in old if each not in needed):
            state.do(DeleteStrings(ceremony.settings.address, unwanted))


def _oldest_needed(state: State, ceremony: CeremonyState) -> ObservedRound | None:
    """With blobs it is the last permanent round, and otherwise the first of the newest few."""
    if (last := ceremony.safe) is None:
        return None
    backers = [each for each in ceremony.views.values() if safe.vouches(each, last.live)]
    if state.everyone.votes(each.endpoint for each in backers) < state.everyone.to_overrule:
        return None
    if ceremony.settings.shape.blobs_per_chunk:
        number = min(last.number, *(each.permanent for each in backers))
    else:
        number = max(last.number - state.settings.keep_strings + 1, min(e.low for e in backers))
    return next((each.rounds[number] for each in backers if number in each.rounds), None)


def _forget_verdicts(state: State, ceremony: CeremonyState) -> None:
    shown = {each.commitment for view in ceremony.views.values() for each in view.rounds.values()}
    unused = [
        each
        for each in ceremony.verdicts.values()
        if each.commitment not in shown and each.commitment not in ceremony.strings
    ]
    for each in sorted(unused, key=lambda verdict: verdict.checked_at)[:-_VOIDED_VERDICTS_KEPT]:
        state.do(Delete(ceremony.verdicts.pop(each.commitment)))
    ceremony.verdicts_limit = len(ceremony.verdicts) * 9 // 8 + _VOIDED_VERDICTS_KEPT
