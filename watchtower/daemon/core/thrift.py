"""Thrift: a fraud costs one mined transaction, and what a liar can make it spend is bounded.

A proof that only a minority asks for is sent on credit. Each endpoint has credit of its own, so
that a liar cannot use up what a sound one needs. `chain.sending` keeps the bids near the market.
"""

import statistics
from typing import Final

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.quorum import has_reached
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.messages import Intent
from watchtower.chain.sending.nonces import DAY_SECONDS
from watchtower.chain.sending.purposes import proof_purpose
from watchtower.chain.sending.submissions import Submission
from watchtower.daemon.core import endpoints
from watchtower.daemon.core.claims import Claim, claim_of, lacks
from watchtower.daemon.core.state import CeremonyState, Debt, State, WalletState
from watchtower.daemon.core.views import EndpointView, from_on

MOST_WASTED: Final = 3
_WASTE_HOURS: Final = 6
_JUDGING_SECONDS: Final = 15


def charge(
    state: State,
    ceremony: CeremonyState,
    claim: Claim,
    sent: Submission,
    holders: tuple[str, ...],
) -> None:
    if _is_on_credit(state, claim, holders):
        ceremony.debts.append(Debt(sent.key, claim.live, holders, state.now, sent.cost_wei))
    else:
        ceremony.proof_gas = sent.gas


def settle_debts(state: State, ceremony: CeremonyState, funds: WalletState) -> None:
    """A proof is forgiven if it succeeded, or if a majority comes to show its round."""
    debts = []
    for debt in ceremony.debts:
        claim, sent = claim_of(state, ceremony, debt.live), funds.account.by_key.get(debt.key)
        is_forgiven = claim.is_backed or state.now - debt.sent_at > DAY_SECONDS
        if sent and not (sent.succeeded or is_forgiven):
            debt.cost_wei = sent.cost_wei
            debt.ended_at = None if sent.pending else debt.ended_at or state.now
            debt.wasted = debt.wasted or _was_wasted(ceremony, sent, debt)
            debts.append(debt)
    ceremony.debts = debts


def why_no_credit(
    state: State, ceremony: CeremonyState, claim: Claim, holders: tuple[str, ...]
) -> str | None:
    """None if the word of any of these endpoints is still good for a proof.

    A lost race looks like a lie that was taken back, so for those the limit is a part of the
    ceremony's share of the daily cap. All of a minority's parts are under half of that share.
    """
    if not _is_on_credit(state, claim, holders):
        return None
    limit_wei = state.settings.daily_cap_wei // (2 * len(state.ceremonies) * len(state.endpoints))
    since, cause = state.now - _WASTE_HOURS * 3600, ""

    def is_wasted(debt: Debt) -> bool:
        """Or may prove so, once its receipt and the other endpoints have been heard."""
        is_fresh = debt.ended_at is not None and state.now - debt.ended_at < _JUDGING_SECONDS
        return debt.wasted or (is_fresh and debt.live == claim.live)

    for endpoint in holders:
        own = [each for each in ceremony.debts if endpoint in each.holders]
        if sum(each.sent_at > since and is_wasted(each) for each in own) >= MOST_WASTED:
            cause = f"{MOST_WASTED} proofs were wasted on its word in the last {_WASTE_HOURS} hours"
        elif sum(each.cost_wei for each in own) >= limit_wei:
            cause = f"proofs on its word have used its {format_ether(limit_wei)} of the daily cap"
        else:
            return None
    labels = " and ".join(state.endpoints[each].settings.label for each in holders)
    return f"only {labels} shows the round, and {cause}"


def intents(state: State, funds: WalletState) -> dict[str, Intent]:
    """For each proof: whether it is still of use, and its deadline if that is still ahead."""
    found = {}
    for address, ceremony in state.ceremonies.items():
        for live in ceremony.duties:
            claim = claim_of(state, ceremony, live)
            # A deadline raises the bid, so it takes a majority's word.
            deadline = _deadline_seconds(state, claim) if claim.is_backed else None
            found[proof_purpose(address, live)] = Intent(cancel=False, seconds_left=deadline)
    for each in funds.account.unsettled:
        target = state.ceremonies.get(each.call.to) if each.call.to else None
        if target and each.pending and each.call.purpose not in found:
            is_needless = _is_needless(state, target, each)
            found[each.call.purpose] = Intent(True, seconds_left=0) if is_needless else Intent()
    return found


def seconds_to_settle(state: State, holders: list[EndpointView], number: int) -> float | None:
    """Until a round settles, by the clocks of the chains that show it. It is negative after.

    One that is stuck has no say while another moves. Of two medians, the later clock holds.
    """
    moving = [e for e in holders if not endpoints.is_stuck(state, state.endpoints[e.endpoint])]
    clocks = [
        view.rounds[number].posted_at
        + view.ceremony.terms.challenge_period_seconds
        - (view.at.timestamp + state.now - state.endpoints[view.endpoint].moved_at)
        for view in moving or holders
        if view.ceremony.terms and number in view.rounds
    ]
    return statistics.median_low(clocks) if clocks else None


def _deadline_seconds(state: State, claim: Claim) -> float:
    """The reward can be lost when the round settles, and the proof when the next one does.

    It is zero if neither is ahead, which ends any deadline that was given earlier.
    """
    ahead = (seconds_to_settle(state, list(claim.holders), claim.live.number + n) for n in (0, 1))
    return next((seconds for seconds in ahead if seconds is not None and seconds > 0), 0)


def _is_needless(state: State, ceremony: CeremonyState, pending: Submission) -> bool:
    """Whether a majority shows, each at one block, both that it is unmined and its round gone.

    Facts of two blocks would not do: this very proof may have voided the round in one of them.
    """

    def shows(view: EndpointView, purpose: str) -> LiveRound | None:
        lives = (view.rounds[n].live for n in from_on(view.doubtful, view.at.settled))
        return next((e for e in lives if proof_purpose(view.ceremony.address, e) == purpose), None)

    shown = {view: shows(view, pending.call.purpose) for view in ceremony.views.values()}
    if any(live and not claim_of(state, ceremony, live).is_refuted for live in shown.values()):
        return False
    return state.overrules(
        view.endpoint
        for view, live in shown.items()
        if view.is_whole and not live and view.nonce is not None and view.nonce <= pending.nonce
    )


def _is_on_credit(state: State, claim: Claim, holders: tuple[str, ...]) -> bool:
    return not (claim.is_backed or state.quorum.votes(holders) == len(state.quorum.counted))


def _was_wasted(ceremony: CeremonyState, sent: Submission, debt: Debt) -> bool:
    """Whether it failed, its holder shows the round still, and another there does not."""
    if sent.receipt is None or sent.ended_block is None:
        return False
    there = [v for v in ceremony.views.values() if has_reached(v.at.block, sent.ended_block)]
    insists = any(view.endpoint in debt.holders and view.holds(debt.live) for view in there)
    return insists and any(lacks(view, debt.live.number, debt.live) for view in there)
