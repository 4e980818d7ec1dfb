"""Carries out one ceremony's duty, and alerts when it cannot."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Final

import structlog

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundStatus, earliest_fraud
from watchtower.chain.records import Block, to_hex
from watchtower.chain.rpc.errors import ChainError, InsufficientFunds
from watchtower.chain.sending.budget import SpendingCapReached
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.nonces import Submission
from watchtower.chain.sending.proofs import proof_call, proof_gas, proof_purpose
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.simulate import WouldRevert
from watchtower.daemon.alerts.conditions import Alerts
from watchtower.daemon.alerts.kinds import CHALLENGE_KINDS, About, Kind
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.challenge.credit import CREDIT_HOURS, MOST_ON_CREDIT, Credit
from watchtower.daemon.challenge.duty import Duty
from watchtower.daemon.watch.heads import Heads
from watchtower.daemon.watch.jury import Jury
from watchtower.support.waiting import backoff_seconds

log = structlog.get_logger(__name__)

_FAILURES_BEFORE_ALERT: Final = 3


@dataclass(frozen=True, slots=True)
class _Refusal:
    """The contract would not take the proof, which is as it should be if the round is void.

    A simulation is ahead of the witnesses, so this is a failure only if they see the round later.
    """

    error: WouldRevert
    at: float


@dataclass(slots=True)
class _Effort:
    """The attempts against one round."""

    duty: Duty
    failures: int = 0
    retry_at: float = 0
    awaited: Submission | None = None
    """The last that was sent, until its end has been judged."""
    refusal: _Refusal | None = None
    """The first that has yet to be judged."""


class Challenger:
    def __init__(
        self, jury: Jury, sender: Sender, alerts: Alerts, meters: Meters, heads: Heads
    ) -> None:
        self.address = jury.address
        self.proof_gas = proof_gas(jury.contract)
        """The gas limit that the next proof is likely to need."""
        self._jury = jury
        self._sender = sender
        self._alerts = alerts
        self._meters = meters
        self._heads = heads
        self._credit = Credit()
        self._pending_since: dict[bytes, float] = {}
        self._efforts: dict[LiveRound, _Effort] = {}

    @property
    def name(self) -> str:
        return self._jury.name

    def owns(self, purpose: str) -> bool:
        return self.address in purpose

    def wants(self, purpose: str, head: Block) -> bool | None:
        """Whether a proof that is pending at this block is still of use.

        A tally of another fork, or of another time, cannot say that it is not: this very proof
        may have voided the round there.
        """
        tally = self._jury.tally
        doubtful = (each for each in tally.claims if each.status is not RoundStatus.WELL_FORMED)
        if any(proof_purpose(self.address, each.live) == purpose for each in doubtful):
            return True
        is_current = tally.block and tally.block.hash in (head.hash, head.parent_hash)
        return False if tally.whole and is_current else None

    def seconds_left(self, purpose: str) -> float | None:
        """A proof's deadline. It raises the bid, so it takes a majority's word."""
        for live, effort in self._efforts.items():
            if effort.duty.backed and proof_purpose(self.address, live) == purpose:
                return effort.duty.seconds_left
        return None

    async def act(self, duties: Sequence[Duty]) -> None:
        self._efforts = {duty.round.live: self._effort_for(duty) for duty in duties}
        submissions = self._sender.snapshot().submissions
        pending = {each.key for each in submissions if each.pending}
        self._pending_since = {k: at for k, at in self._pending_since.items() if k in pending}
        for each in submissions:
            if each.succeeded:
                self._credit.forgive(each.call.purpose)
        for effort in self._efforts.values():
            self._judge_refusal(effort)
            await self._pursue(effort)
        tally = self._jury.tally
        if tally.whole and not earliest_fraud(tally.claims):
            for kind in CHALLENGE_KINDS:
                message = f"No round of {self.name} needs a proof any more."
                self._alerts.end(kind, message, self.address)

    def _effort_for(self, duty: Duty) -> _Effort:
        effort = self._efforts.get(duty.round.live) or _Effort(duty)
        if not set(duty.witnesses) <= set(effort.duty.witnesses):
            effort.retry_at = 0  # what failed on the word of fewer may work now
        effort.duty = duty
        return effort

    def _judge_refusal(self, effort: _Effort) -> None:
        if (refusal := effort.refusal) and effort.duty.seen_at > refusal.at:
            effort.refusal = None
            self._report(effort, refusal.error)

    async def _pursue(self, effort: _Effort) -> None:
        duty, target = effort.duty, effort.duty.round
        if target.proof is None:
            return
        call = proof_call(self._jury.contract, target.live, target.proof)
        if duty.backed:
            self._credit.forgive(call.purpose)
        if earlier := self._sender.snapshot().latest(call.purpose):
            if earlier.ended_block is None:
                self._watch_pending(duty, earlier)
                return
            if earlier.ended_block > duty.seen_at_block and not earlier.settled:
                return  # its witnesses have yet to reach the block that it was mined in
            if earlier.ran_out_of_gas:
                call = replace(call, least_gas=2 * earlier.gas)
            if effort.awaited and effort.awaited.key == earlier.key:
                effort.awaited = None
                self._judge_end(effort, earlier)
        if time.monotonic() >= effort.retry_at:
            try:
                await self._send(effort, call, earlier)
            except ChainError as error:
                self._failed(effort, error)

    def _judge_end(self, effort: _Effort, ended: Submission) -> None:
        """The round is live, though a proof against it has had its turn."""
        if ended.receipt is None:
            self._failed(effort, ChainError("its nonce is used, and no receipt says by what"))
        elif ended.ran_out_of_gas:
            self._failed(effort, ChainError(f"it ran out of its {ended.gas:,} gas"))
        elif not ended.receipt.succeeded:
            self._failed(effort, ChainError("it was mined, and reverted"))
            # A cheat who wins a race and posts the round again must gain no time by it.
            effort.retry_at = 0

    async def _send(self, effort: _Effort, call: Call, earlier: Submission | None) -> None:
        duty = effort.duty
        on_credit = not (duty.backed or set(duty.witnesses) >= set(self._sender.endpoints.counted))
        if on_credit and not self._credit.allows(duty.witnesses):
            raise ChainError(
                f"only {' and '.join(node.label for node in duty.witnesses)} shows the round, and "
                f"{MOST_ON_CREDIT} proofs were wasted on its word in the last {CREDIT_HOURS} hours"
            )
        submission = effort.awaited = await self._sender.send(
            call, None, [node.digest for node in duty.witnesses]
        )
        effort.refusal = None
        if earlier and submission.key == earlier.key:
            return  # a reorg dropped it, and it goes out again as it is
        if on_credit:
            self._credit.charge(submission, duty.witnesses)
        else:
            self.proof_gas = submission.gas
        transaction = to_hex(submission.attempts[-1].hash)
        log.info("proof_sent", ceremony=self.name, round=duty.round.number, transaction=transaction)
        if earlier is None and (posted_at := duty.round.posted_at):
            self._meters.proof_seconds.labels(self.name).observe(max(0, time.time() - posted_at))

    def _failed(self, effort: _Effort, error: ChainError) -> None:
        effort.failures += 1
        effort.retry_at = time.monotonic() + backoff_seconds(effort.failures, first=0.2, longest=15)
        if isinstance(error, WouldRevert):
            effort.refusal = effort.refusal or _Refusal(error, time.monotonic())
        else:
            self._report(effort, error)

    def _report(self, effort: _Effort, error: ChainError) -> None:
        number = effort.duty.round.number
        log.warning("challenge_failed", ceremony=self.name, round=number, cause=str(error))
        self._meters.challenges.labels(self.name, "failed").inc()
        certain = isinstance(error, InsufficientFunds | SpendingCapReached)
        if certain or effort.failures >= _FAILURES_BEFORE_ALERT:
            message = f"The proof against round {number} of {self.name} is failing: {error}."
            self._alert(Kind.CHALLENGE_FAILING, effort.duty, message, None)

    def _watch_pending(self, duty: Duty, submission: Submission) -> None:
        seconds = time.monotonic() - self._pending_since.setdefault(
            submission.key, time.monotonic()
        )
        if submission.trouble or seconds >= self._heads.config.alerts.stuck_after_seconds:
            causes = [submission.trouble, self._sender.snapshot().refusal(submission)]
            message = (
                f"The proof against round {duty.round.number} of {self.name} is not mined after "
                f"{seconds:.0f} s{''.join(f'; {cause}' for cause in causes if cause)}. "
                "It is still being broadcast."
            )
            self._alert(Kind.CHALLENGE_STUCK, duty, message, submission.attempts[-1].hash)

    def _alert(self, kind: Kind, duty: Duty, message: str, transaction: bytes | None) -> None:
        target = duty.round
        about = About(self.name, target.number, target.fault, transaction, target.commitment)
        self._alerts.begin(kind, message, about, self.address)
