"""Acts: while one endpoint is sound and liars are no majority, every ill-formed round is voided.

Each view's earliest fraud is a duty, so a made-up or outdated one cannot stand in the way of a
true one. Only a majority that has a say can refute it, and `thrift` alone bounds what it costs.
"""

from typing import Final

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.quorum import has_reached
from watchtower.chain.records import to_hex
from watchtower.chain.sending.purposes import proof_purpose
from watchtower.chain.sending.submissions import Submission
from watchtower.daemon.alerts.kinds import CHALLENGE_KINDS, About, Kind
from watchtower.daemon.core import endpoints, quiet, thrift, wallet
from watchtower.daemon.core.claims import Claim, claim_of, digests, is_whole
from watchtower.daemon.core.commands import Measure, SendProof
from watchtower.daemon.core.events import ProofOffered
from watchtower.daemon.core.state import CeremonyState, Duty, State, WalletState, backoff_seconds
from watchtower.daemon.core.views import EndpointView, from_on

WAIT_FOR_EARLIER_SECONDS: Final = 15
"""An earlier round that is still being checked is worth this wait: one proof may do for both."""
_FAILURES_BEFORE_ALERT: Final = 3
_LONGEST_WAIT_SECONDS: Final = 8
_ON_A_MINORITY: Final = "minority"
"""Trouble with a round that no majority shows is a condition apart, so that it hides no other."""


def pursue(state: State, ceremony: CeremonyState, funds: WalletState) -> None:
    claims = _earliest_frauds(state, ceremony)
    ceremony.duties = {live: ceremony.duties.get(live) or Duty(live, state.now) for live in claims}
    owed = [_carry_out(state, ceremony, funds, claim) for claim in claims.values()]
    if not any(owed) and state.conditions and is_whole(state, ceremony):
        message = f"No round of {ceremony.settings.name} needs a proof any more."
        for kind in CHALLENGE_KINDS:
            quiet.end(state, kind, message, ceremony.settings.address)
            quiet.end_within_allowance(state, ceremony, kind, message, _ON_A_MINORITY)


def take_offer(state: State, ceremony: CeremonyState, offer: ProofOffered) -> None:
    duty = ceremony.duties.get(offer.live) or Duty(offer.live, state.now)
    holders = ceremony.sending.pop(offer.live, ())
    if submission := offer.submission:
        duty.refusal, duty.retry_at = None, state.now + state.settings.poll_seconds
        if submission.key != offer.earlier_key:
            duty.awaited, duty.retry_at = submission.key, 0
            _note_sent(state, ceremony, offer, submission, holders)
    elif offer.refused:
        # A simulation is ahead of the views, so this is a failure only if they see the round later.
        duty.refusal = duty.refusal or (offer.failure, state.now)
        _put_off(state, duty)
    else:
        _put_off(state, duty)
        _report(state, ceremony, duty, offer.failure, is_certain=offer.unaffordable)


def _earliest_frauds(state: State, ceremony: CeremonyState) -> dict[LiveRound, Claim]:
    """In each view, the first ill-formed round that can be disproved, if it is not refuted."""
    lives = dict.fromkeys(
        view.rounds[number].live
        for view in ceremony.views.values()
        if view.ill_formed and _can_be_acted_on(state, view)
        for number in from_on(view.ill_formed, view.at.settled, 1)
    )
    claims = (claim_of(state, ceremony, live) for live in lives)
    return {each.live: each for each in claims if not each.is_refuted}


def _carry_out(state: State, ceremony: CeremonyState, funds: WalletState, claim: Claim) -> bool:
    """Send the proof if that is due, and say whether one is still owed."""
    live, duty = claim.live, ceremony.duties[claim.live]
    earlier = funds.account.latest(proof_purpose(ceremony.settings.address, live))
    if earlier and earlier.pending:
        _watch_pending(state, ceremony, funds, earlier, duty)
        return True
    views = [each for each in claim.holders if _calls_for_proof(state, each, claim, earlier)]
    if not views:
        return False
    block_number = max(each.at.block.number for each in views)
    if block_number > duty.block_number or not set(digests(views)) <= set(duty.holders):
        duty.retry_at = 0  # what failed at an earlier block, or on the word of fewer, may work now
    duty.holders, duty.block_number = digests(views), block_number
    _judge_attempt(state, ceremony, duty, views, earlier)
    may_wait = state.now - duty.known_at < WAIT_FOR_EARLIER_SECONDS
    if live in ceremony.sending or state.now < duty.retry_at:
        return True
    if may_wait and all(_is_checking_below(each, live.number) for each in views):
        return True
    if cause := thrift.why_no_credit(state, ceremony, claim, duty.holders):
        _put_off(state, duty)
        _report(state, ceremony, duty, cause)
    elif proof := ceremony.verdicts[live.commitment].proof:
        ceremony.sending[live] = duty.holders
        least_gas = 2 * earlier.gas if earlier and earlier.ran_out_of_gas else 0
        address, readings = ceremony.settings.address, wallet.readings(state)
        state.do(SendProof(address, live, proof, least_gas, duty.holders, readings))
        funds.has_news = True  # the sender must hear of its deadline
    return True


def _can_be_acted_on(state: State, view: EndpointView) -> bool:
    """Nothing is signed on the word of an endpoint that has dropped back."""
    return view.has_spoken and state.endpoints[view.endpoint].tip is not None


def _calls_for_proof(
    state: State, view: EndpointView, claim: Claim, earlier: Submission | None
) -> bool:
    """A view from before our last proof was mined has no say on whether another is needed."""
    endpoint = state.endpoints[view.endpoint]
    if not (endpoint.tip and view.has_spoken and view.at.settled <= claim.live.number):
        return False
    is_stuck = endpoints.is_stuck(state, endpoint)
    if is_stuck and any(each.at.block.number > view.at.block.number for each in claim.deniers):
        return False
    if earlier is None or earlier.ended_block is None or not (earlier.receipt or earlier.settled):
        return True
    return has_reached(endpoint.tip if earlier.settled else view.at.block, earlier.ended_block)


def _is_checking_below(view: EndpointView, number: int) -> bool:
    below = (each for each in from_on(view.doubtful, view.at.settled) if each < number)
    return any(not view.backlog.tasks[each].failure for each in below if each in view.backlog.tasks)


def _judge_attempt(
    state: State,
    ceremony: CeremonyState,
    duty: Duty,
    views: list[EndpointView],
    earlier: Submission | None,
) -> None:
    """An attempt has failed only if its round is seen to be live afterwards."""
    if duty.refusal and any(each.current_at > duty.refusal[1] for each in views):
        (cause, _), duty.refusal = duty.refusal, None
        _report(state, ceremony, duty, cause)
    if not (earlier and earlier.key == duty.awaited and (earlier.receipt or earlier.settled)):
        return
    if earlier.succeeded or earlier.cancelled:
        duty.awaited = None
    elif any(has_reached(each.at.block, earlier.ended_block or 0) for each in views):
        duty.awaited = None
        _put_off(state, duty)
        if earlier.receipt is None:
            cause = "its nonce is used, and no receipt says by what"
        elif earlier.ran_out_of_gas:
            cause = f"it ran out of its {earlier.gas:,} gas"
        else:
            # A cheat who wins a race and posts the round again must gain no time by it.
            cause, duty.retry_at = "it was mined, and reverted", 0
        _report(state, ceremony, duty, cause)


def _note_sent(
    state: State,
    ceremony: CeremonyState,
    offer: ProofOffered,
    sent: Submission,
    holders: tuple[str, ...],
) -> None:
    name, claim = ceremony.settings.name, claim_of(state, ceremony, offer.live)
    thrift.charge(state, ceremony, claim, sent, holders)
    transaction = to_hex(sent.transaction)
    state.log("info", "proof_sent", ceremony=name, round=offer.live.number, transaction=transaction)
    if offer.earlier_key is None and claim.holders and (posted_at := claim.observed.timestamp):
        state.do(Measure("proof_latency_seconds", (name,), max(0, state.clock.unix - posted_at)))


def _put_off(state: State, duty: Duty) -> None:
    duty.failures += 1
    duty.retry_at = state.now + backoff_seconds(duty.failures, 0.2, _LONGEST_WAIT_SECONDS)


def _report(
    state: State, ceremony: CeremonyState, duty: Duty, cause: str, is_certain: bool = False
) -> None:
    name, number = ceremony.settings.name, duty.live.number
    state.log("warning", "challenge_failed", ceremony=name, round=number, cause=cause)
    state.do(Measure("challenges", (name, "failed")))
    if is_certain or duty.failures >= _FAILURES_BEFORE_ALERT:
        message = f"The proof against round {number} of {name} is failing: {cause}."
        _alert(state, ceremony, Kind.CHALLENGE_FAILING, duty, message, None)


def _watch_pending(
    state: State, ceremony: CeremonyState, funds: WalletState, submission: Submission, duty: Duty
) -> None:
    seconds = state.now - funds.pending_since[submission.key]
    if submission.trouble or seconds >= state.settings.stuck_after_seconds:
        causes = [submission.trouble, funds.account.refusal(submission)]
        message = (
            f"The proof against round {duty.live.number} of {ceremony.settings.name} is not mined "
            f"after {seconds:.0f} s{''.join(f'; {cause}' for cause in causes if cause)}. "
            "It is still being broadcast."
        )
        _alert(state, ceremony, Kind.CHALLENGE_STUCK, duty, message, submission.transaction)


def _alert(
    state: State,
    ceremony: CeremonyState,
    kind: Kind,
    duty: Duty,
    message: str,
    transaction: bytes | None,
) -> None:
    live, address = duty.live, ceremony.settings.address
    verdict = ceremony.verdicts.get(live.commitment)
    fault = verdict.fault if verdict else None
    about = About(ceremony.settings.name, live.number, fault, transaction, live.commitment)
    if claim_of(state, ceremony, live).is_backed:
        quiet.begin(state, kind, message, address, about)
    elif state.now - duty.known_at >= quiet.grace_seconds(state):
        is_new = not quiet.begin(state, kind, message, address, about, _ON_A_MINORITY)
        ceremony.page_tokens.spend(is_new, state.now)
