"""Each fraud, from its verdict to its confirmed end.

One endpoint's word opens a fraud. Only a majority closes it, each on its own confirmed blocks.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Final

from watchtower.chain.ceremony.rounds import Disproof
from watchtower.chain.quorum import has_reached, is_confirmed
from watchtower.chain.sending.fees import ETHER
from watchtower.daemon.core import fraud_alerts, quiet
from watchtower.daemon.core.claims import Claim, claim_of, has_passed, lacks
from watchtower.daemon.core.commands import Delete, FindProofs, Measure, Put
from watchtower.daemon.core.events import ProofsFound
from watchtower.daemon.core.state import Absence, CeremonyState, OpenFraud, Outcome, State
from watchtower.daemon.core.views import EndpointView, from_on
from watchtower.daemon.store.records import Ending, Fraud

_ENDED_KEPT: Final = 1000
_SEARCHES: Final = 4
"""How often the log of a proof is looked for, before the fraud is closed without it."""
_FAILED_SEARCHES: Final = 20


def review(state: State, ceremony: CeremonyState) -> None:
    """Bring every fraud into line with what the endpoints now show."""
    shown = dict.fromkeys(
        view.rounds[number].live
        for view in ceremony.views.values()
        if view.has_spoken
        for number in from_on(view.ill_formed, view.permanent)
    )
    standing: dict[tuple[int, bytes], Claim] = {}
    for claim in (claim_of(state, ceremony, live) for live in shown):
        if not claim.is_refuted:
            standing.setdefault((claim.live.number, claim.live.commitment), claim)
    for key, claim in standing.items():
        if key not in ceremony.open_frauds:
            _open(state, ceremony, claim)
    for key, fraud in list(ceremony.open_frauds.items()):
        _follow(state, ceremony, fraud, standing.get(key))
    quiet.summarise_frauds(state, ceremony)


def seek_proofs(state: State, ceremony: CeremonyState, view: EndpointView) -> None:
    """Ask an endpoint how the frauds that it no longer shows have ended, in one search.

    It is asked at once, and again after later polls once their end is confirmed.
    """
    endpoint = state.endpoints[view.endpoint]
    if view.endpoint in ceremony.seeking_proofs or endpoint.tip is None:
        return
    asked = [
        (fraud, absence)
        for fraud in ceremony.open_frauds.values()
        if (absence := fraud.absences.get(view.endpoint)) and not (absence.outcome or absence.proof)
        if absence.searched_at is None
        or (
            endpoint.asked_at > absence.searched_at
            and is_confirmed(absence.gone_at, view.confirmed)
        )
    ]
    if asked:
        ceremony.seeking_proofs[view.endpoint] = asked
        records = tuple(fraud.record for fraud, _ in asked)
        first = min(f.held_at.get(view.endpoint, f.record.since_block) for f, _ in asked)
        settled = tuple(each.round for each in records if each.round < view.permanent)
        address = ceremony.settings.address
        state.do(FindProofs(address, view.endpoint, first, endpoint.tip, records, settled))


def take_proofs(
    state: State, ceremony: CeremonyState, view: EndpointView, found: ProofsFound
) -> None:
    ceremony.changed = True
    still_live = {(each.number, each.commitment) for each in found.still_live}
    for fraud, absence in ceremony.seeking_proofs.pop(view.endpoint, ()):
        record, held_at = fraud.record, fraud.held_at.get(view.endpoint)
        absence.searched_at, absence.searches = state.now, absence.searches + 1
        # A node that is in the middle of a block can show a proof's effect one block early.
        blocks = range(record.since_block if held_at is None else held_at, absence.gone_at + 2)
        proofs = {
            p: wei for p, wei in (found.proofs or {}).items() if p.place.block_number in blocks
        }
        if (record.round, record.commitment) in still_live:
            absence.outcome = Outcome(Ending.PAST_PROOF)
        elif proof := _proof_against(record, proofs):
            reward_wei = proofs[proof] if proof.round == record.round else None
            absence.proof = Outcome(Ending.DISPROVED, proof, reward_wei)
        elif absence.searches >= (_FAILED_SEARCHES if found.proofs is None else _SEARCHES):
            # If it was live on this very chain, no reorg can have ended it.
            absence.outcome = Outcome(Ending.REMOVED if held_at is None else Ending.DISPROVED)


def _open(state: State, ceremony: CeremonyState, claim: Claim) -> None:
    observed, key = claim.observed, (claim.live.number, claim.live.commitment)
    fault = ceremony.verdicts[claim.live.commitment].fault
    assert fault  # noqa: S101 - it is ill-formed
    episodes = (e.episode for e in ceremony.ended_frauds if (e.round, e.commitment) == key)
    record = Fraud(
        ceremony.settings.address,
        *key,
        episode=max(episodes, default=0) + 1,
        fault=fault,
        detected_at=state.clock.unix,
        since_block=observed.since_block,
        published_block=observed.published_block,
        live_at=None,
    )
    fraud = OpenFraud(_as_shown(record, claim), state.now, quiet.may_page(state, ceremony, claim))
    ceremony.open_frauds[key] = fraud
    state.do(Put(fraud.record))
    state.do(Measure("frauds_detected", (ceremony.settings.name,)))
    fraud_alerts.announce_opening(state, ceremony, fraud)


def _follow(state: State, ceremony: CeremonyState, fraud: OpenFraud, claim: Claim | None) -> None:
    record = fraud.record
    for view in ceremony.views.values():
        if view.unverified_from is None:
            _note_absence(state, fraud, view)
    absences = {e: each for e, each in fraud.absences.items() if e in ceremony.views}
    was_backed = record.live_at is not None
    if claim:
        record = _as_shown(record, claim)
    elif state.overrules(absences):
        proofs = (e.proof.proof for e in absences.values() if e.proof and e.proof.proof)
        transaction = next((each.place.transaction for each in proofs), None)
        gone_at = record.gone_at or ceremony.views[next(iter(absences))].at.block
        record = replace(record, gone_at=gone_at, proof_transaction=transaction)
    if record != fraud.record:
        fraud.record = record
        state.do(Put(record))
    if claim and claim.is_backed and not was_backed:
        _note_majority(state, ceremony, fraud, claim)
    if not claim and (outcome := _agreed(state, absences)):
        _close(state, ceremony, fraud, outcome)


def _note_majority(state: State, ceremony: CeremonyState, fraud: OpenFraud, claim: Claim) -> None:
    """It has proved real, so the limit on pages for a minority's word no longer applies to it."""
    if fraud.was_paged:
        quiet.refund_page(state, ceremony)
    elif quiet.may_page(state, ceremony, claim):
        fraud.was_paged = True
        fraud_alerts.announce_opening(state, ceremony, fraud)


def _note_absence(state: State, fraud: OpenFraud, view: EndpointView) -> None:
    record, block = fraud.record, view.at.block
    is_held = record.round in view.rounds and not lacks(view, record.round, record.commitment)
    if is_held and record.round >= view.permanent:
        fraud.held_at[view.endpoint] = view.rounds[record.round].read_at.number
        fraud.absences.pop(view.endpoint, None)
        return
    is_over = record.round < view.permanent or lacks(view, record.round, record.commitment)
    if is_over and view.is_read and has_passed(state, view, record.published_block, fraud.seen_at):
        absence = fraud.absences.setdefault(view.endpoint, Absence(block.number))
        if absence.proof and absence.proof.proof and not absence.outcome:
            mined_in = absence.proof.proof.place.block_number
            if is_confirmed(mined_in, view.confirmed) and has_reached(block, mined_in):
                absence.outcome = absence.proof


def _agreed(state: State, absences: dict[str, Absence]) -> Outcome | None:
    """The story that most tell, and the fuller of two, once a majority says that it is over.

    While they differ, an endpoint that has yet to say is waited for, since it may settle that.
    """
    outcomes = {endpoint: each.outcome for endpoint, each in absences.items() if each.outcome}
    if not state.overrules(outcomes):
        return None
    stories = Counter(outcomes.values())
    outcome = max(stories, key=lambda each: (stories[each], each.proof is not None))
    tellers = (endpoint for endpoint, each in outcomes.items() if each == outcome)
    is_awaited = any(e not in outcomes and not state.endpoints[e].trouble for e in absences)
    return outcome if state.overrules(tellers) or not is_awaited else None


def _close(state: State, ceremony: CeremonyState, fraud: OpenFraud, outcome: Outcome) -> None:
    record = replace(fraud.record, ending=outcome.ending)
    proof = outcome.proof
    name = ceremony.settings.name
    if proof:
        is_ours = proof.challenger == state.settings.account
        reward_wei = outcome.reward_wei if is_ours else None
        record = replace(
            record,
            proof_transaction=proof.place.transaction,
            challenger=proof.challenger,
            reward_wei=None if reward_wei is None else str(reward_wei),
        )
        if proof.round == record.round:
            state.do(Measure("challenges", (name, "won" if is_ours else "rival")))
            state.do(Measure("rewards_eth", (name,), (reward_wei or 0) / ETHER))
    fraud.record = record
    del ceremony.open_frauds[record.round, record.commitment]
    ceremony.ended_frauds.append(record)
    state.do(Put(record))
    quiet.note_ending(state, ceremony, fraud, outcome)
    fraud_alerts.announce_ending(state, ceremony, fraud, outcome)
    while len(ceremony.ended_frauds) > _ENDED_KEPT:
        state.do(Delete(ceremony.ended_frauds.pop(0)))


def _as_shown(record: Fraud, claim: Claim) -> Fraud:
    """It is still, or again, live."""
    observed, bond_id = claim.observed, claim.live.bond_id
    live_at = record.live_at or (observed.read_at if claim.is_backed else None)
    if (record.live_at, record.gone_at, record.bond_id) != (live_at, None, bond_id):
        record = replace(
            record, live_at=live_at, gone_at=None, proof_transaction=None, bond_id=bond_id
        )
    if (
        found := observed.publication
    ) is None or found.place.transaction == record.update_transaction:
        return record
    return replace(
        record,
        since_block=found.place.block_number,
        published_block=found.place.block_number,
        update_transaction=found.place.transaction,
        sender=found.sender,
    )


def _proof_against(record: Fraud, proofs: Iterable[Disproof]) -> Disproof | None:
    proofs = list(proofs)
    exact = [p for p in proofs if (p.round, p.commitment) == (record.round, record.commitment)]
    return exact[-1] if exact else next((p for p in proofs if p.round < record.round), None)
