"""Keeps the sender moving, and warns before the next proof would find it unable to pay or sign."""

from typing import Final

from watchtower.chain.records import to_hex
from watchtower.chain.sending.fees import ETHER, format_ether
from watchtower.chain.sending.readings import AccountState, Readings
from watchtower.chain.sending.submissions import Account, Submission
from watchtower.daemon.alerts.kinds import About, Kind
from watchtower.daemon.core import endpoints, quiet, thrift
from watchtower.daemon.core.commands import AdvanceAccount, InspectWallet, Measure
from watchtower.daemon.core.events import WalletInspected
from watchtower.daemon.core.state import CeremonyState, State, WalletState

_POLLS_BETWEEN_INSPECTIONS: Final = 30
_POLLS_WHILE_FAILING: Final = 3
_SIGNER_FAILURES_BEFORE_ALERT: Final = 2


def readings(state: State) -> Readings:
    """Where each endpoint that has a say stands, with the account's nonce if that was read.

    While none answers, none has a say. Bids would otherwise rise for as long as the outage lasts.
    """
    if all(each.trouble for each in state.endpoints.values()):
        return Readings(state.quorum, ())
    states = []
    for each in state.endpoints.values():
        if each.tip and not (each.is_down and each.failure):
            block, nonce = each.nonce or (each.tip, None)
            states.append(AccountState(each.digest, block, nonce, each.confirmed))
    return Readings(state.quorum, tuple(states))


def drive(state: State, funds: WalletState) -> None:
    due_at = funds.advance_due_at
    if due_at is not None and (funds.has_news or (state.now >= due_at and funds.account.unsettled)):
        funds.advance_due_at, funds.has_news = None, False
        state.do(AdvanceAccount(readings(state), thrift.intents(state, funds)))
    due_at = funds.inspection_due_at
    if due_at is not None and (state.now >= due_at or funds.must_inspect):
        basis = readings(state)
        if state.quorum.votes(each.endpoint for each in basis.states) >= state.quorum.majority:
            funds.inspection_due_at, funds.must_inspect = None, False
            state.do(InspectWallet(basis, {a: c.proof_gas for a, c in state.ceremonies.items()}))


def take_account(state: State, funds: WalletState, account: Account) -> None:
    was_open = {each.key for each in funds.account.unsettled}
    funds.account = account
    pending = (each.key for each in account.unsettled if each.pending)
    funds.pending_since = {key: funds.pending_since.get(key, state.now) for key in pending}
    for each in account.submissions if was_open else ():
        if each.settled and each.key in was_open:
            funds.must_inspect = True
            _note_settled(state, each)
    for each_endpoint in () if account.unsettled else state.endpoints.values():
        each_endpoint.nonce = None


def take_inspection(state: State, funds: WalletState, seen: WalletInspected) -> None:
    address = state.settings.account or ""
    if not seen.signer_failure:
        if funds.signer_failures:
            endpoints.resume_work(state)
        message = f"Proofs can be signed again, by {seen.signer}."
        quiet.end(state, Kind.SIGNER_UNREACHABLE, message, address)
    funds.signer_failures = funds.signer_failures + 1 if seen.signer_failure else 0
    if funds.signer_failures >= _SIGNER_FAILURES_BEFORE_ALERT:
        message = f"No proof can be signed for {address}: {seen.signer_failure}."
        quiet.begin(state, Kind.SIGNER_UNREACHABLE, message, address)
    polls = min(funds.signer_failures, _POLLS_WHILE_FAILING) or _POLLS_BETWEEN_INSPECTIONS
    funds.inspection_due_at = state.now + polls * state.settings.poll_seconds
    for contract in seen.proof_wei:
        if contract in state.ceremonies:
            _check_cap(state, funds, state.ceremonies[contract], seen.proof_wei[contract])
    if seen.balance_wei is not None and seen.proof_wei:
        _check_balance(state, funds, seen.balance_wei, max(seen.proof_wei.values()))


def _check_cap(state: State, funds: WalletState, ceremony: CeremonyState, proof_wei: int) -> None:
    name, address = ceremony.settings.name, ceremony.settings.address
    if (left_wei := funds.account.left_wei(address)) is None:
        return
    spent_wei = funds.account.spent_wei(address)
    message = (
        f"Proofs on {name} have cost {format_ether(spent_wei)} in 24 hours, and the daily cap "
        f"leaves it {format_ether(max(left_wei, 0))}. "
        f"A proof needs up to {format_ether(proof_wei)}."
    )
    if left_wei < max(spent_wei, proof_wei):
        quiet.begin(state, Kind.DAILY_CAP_LOW, message, address, About(name))
    elif left_wei >= 2 * max(spent_wei, proof_wei) or not spent_wei:
        quiet.end(state, Kind.DAILY_CAP_LOW, message, address)


def _check_balance(state: State, funds: WalletState, balance_wei: int, proof_wei: int) -> None:
    address, proofs = state.settings.account or "", balance_wei // proof_wei
    funds.balance_wei, funds.proofs_affordable = balance_wei, proofs
    message = (
        f"{address} holds {format_ether(balance_wei)}, which pays for "
        f"{proofs:,} proofs at up to {format_ether(proof_wei)} each."
    )
    if proofs < state.settings.min_proofs:
        quiet.begin(state, Kind.BALANCE_LOW, message, address)
    else:
        quiet.end(state, Kind.BALANCE_LOW, message, address)


def _note_settled(state: State, submission: Submission) -> None:
    if (receipt := submission.receipt) is None:
        state.log("warning", "nonce_used_elsewhere", nonce=submission.nonce)
        return
    result = "succeeded" if submission.succeeded else "reverted"
    result = "cancelled" if submission.cancelled else result
    state.do(Measure("transactions", (result,)))
    state.do(Measure("gas_used", (), receipt.gas_used))
    state.do(Measure("fees_spent_eth", (), receipt.cost_wei / ETHER))
    state.log(
        "info",
        "transaction_settled",
        transaction=to_hex(receipt.place.transaction),
        result=result,
        gas_used=receipt.gas_used,
        cost=format_ether(receipt.cost_wei),
    )
