"""What is said when a fraud opens, and when it closes."""

from dataclasses import replace

from watchtower.chain.sending.fees import format_ether
from watchtower.daemon.alerts.kinds import About, Kind, make_alert, stable_id
from watchtower.daemon.core.commands import Announce
from watchtower.daemon.core.state import CeremonyState, OpenFraud, Outcome, State
from watchtower.daemon.store.alerts import Alert
from watchtower.daemon.store.records import Ending, Fraud


def announce_opening(state: State, ceremony: CeremonyState, fraud: OpenFraud) -> None:
    record, name = fraud.record, ceremony.settings.name
    if not fraud.was_paged:
        state.log("warning", "fraud_not_paged", ceremony=name, round=record.round)
        return
    message = (
        f"Round {record.round} of {name} is ill-formed: {record.fault.reason}. "
        "Do not use it or any later round."
    )
    if not state.wallet:
        message += " This watchtower has no key: somebody must disprove it."
    state.do(Announce(_alert(state, name, record, Kind.FRAUD_DETECTED, message)))


def announce_ending(
    state: State, ceremony: CeremonyState, fraud: OpenFraud, outcome: Outcome
) -> None:
    """That a fraud is on the chain for good is never left to the quiet end of a summary."""
    record, name = fraud.record, ceremony.settings.name
    is_lost = outcome.ending is Ending.PAST_PROOF
    kind, what = _last_words(state, record, outcome)
    message = f"{'Round' if is_lost else 'The former round'} {record.round} of {name} {what}"
    alert = _alert(state, name, record, kind, message)
    if fraud.was_paged:
        state.do(Announce(replace(alert, resolves=_identifier(state, record, Kind.FRAUD_DETECTED))))
    elif is_lost and ceremony.unpaged_endings[outcome.ending] == 1:
        state.do(Announce(alert))


def _last_words(state: State, record: Fraud, outcome: Outcome) -> tuple[Kind, str]:
    if outcome.ending is Ending.PAST_PROOF:
        return Kind.FRAUD_PAST_PROOF, (
            "is ill-formed, and can no longer be disproved, since a well-formed round after it "
            "has settled. Its string must never be used. Later rounds are judged on their own."
        )
    if outcome.ending is Ending.REMOVED:
        doubt = "" if record.live_at else ", or made up: no majority of the endpoints showed it"
        return Kind.FRAUD_REMOVED, f"was removed by a reorg{doubt}."
    how = "was disproved"
    if proof := outcome.proof:
        is_ours = proof.challenger == state.settings.account
        how += f" by {'this watchtower' if is_ours else proof.challenger}"
        if proof.round != record.round:
            how += f", with a proof against round {proof.round}"
    if record.reward_wei and int(record.reward_wei):
        how += f", for a reward of {format_ether(int(record.reward_wei))}"
    return Kind.FRAUD_DISPROVED, f"{how}. It is void, with every round that was built on it."


def _alert(state: State, name: str, record: Fraud, kind: Kind, message: str) -> Alert:
    proof = record.proof_transaction if record.challenger else None
    about = About(
        name,
        record.round,
        record.fault,
        transaction=proof if record.ending else record.update_transaction,
        commitment=record.commitment,
        update_transaction=record.update_transaction,
        sender=record.sender,
        reward_wei=None if record.reward_wei is None else int(record.reward_wei),
    )
    return make_alert(kind, message, state.clock.unix, about, _identifier(state, record, kind))


def _identifier(state: State, record: Fraud, kind: Kind) -> str:
    """Every watchtower gives one fraud the same."""
    which = record.address, record.round, record.commitment.hex(), record.episode
    return stable_id(kind, state.settings.chain_id, *which)
