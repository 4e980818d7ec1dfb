"""Carries out one ceremony's duty, and alerts when it cannot."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Final

import structlog

from watchtower.chain.ceremony.contract import LiveRound
from watchtower.chain.ceremony.verdicts import Standing, earliest_fraud
from watchtower.chain.records import Block, to_hex
from watchtower.chain.rpc.errors import ChainError, InsufficientFunds
from watchtower.chain.sending.nonces import Call, Submission
from watchtower.chain.sending.posting import proof_call, proof_purpose
from watchtower.chain.sending.sender import Sender, SpendingCapReached
from watchtower.daemon.alerts.conditions import CHALLENGE_KINDS, About, Alerts, Kind
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.challenge.duty import Duty
from watchtower.daemon.watch.heads import Heads
from watchtower.daemon.watch.jury import Jury
from watchtower.daemon.watch.tally import Round
from watchtower.support.waiting import backoff_seconds

log = structlog.get_logger(__name__)

_FAILURES_BEFORE_ALERT: Final = 3
"""A lost race looks like a failure until the next pass shows the round void."""


@dataclass(slots=True)
class _Effort:
    """The attempts against one round."""

    target: Round
    failures: int = 0
    retry_at: float = 0
    judged: Submission | None = None


class Challenger:
    def __init__(
        self, jury: Jury, sender: Sender, alerts: Alerts, meters: Meters, heads: Heads
    ) -> None:
        self._jury = jury
        self._sender = sender
        self._alerts = alerts
        self._meters = meters
        self._heads = heads
        self._address = jury.address
        self._efforts: dict[LiveRound, _Effort] = {}

    def owns(self, purpose: str) -> bool:
        return self._address in purpose

    def wants(self, purpose: str, head: Block) -> bool | None:
        """Whether a pending proof is still of use. A tally that is behind has no opinion."""
        tally = self._jury.tally
        if not (tally.whole and tally.block and tally.block.number >= head.number - 1):
            return None
        frauds = (each for each in tally.claims if each.standing is Standing.ILL_FORMED)
        return any(proof_purpose(self._address, each.live) == purpose for each in frauds)

    async def act(self, duties: Sequence[Duty]) -> None:
        known = self._efforts
        self._efforts = {d.round.live: known.get(d.round.live) or _Effort(d.round) for d in duties}
        for duty in duties:
            await self._pursue(duty, self._efforts[duty.round.live])
        tally = self._jury.tally
        if tally.whole and not earliest_fraud(tally.claims):
            for kind in CHALLENGE_KINDS:
                message = f"No round of {self._jury.name} needs a proof any more."
                self._alerts.end(kind, message, self._address)

    async def _pursue(self, duty: Duty, effort: _Effort) -> None:
        target = effort.target = duty.round
        if target.proof is None:
            return
        call = proof_call(self._address, target.live, target.proof)
        call = replace(
            call, data=self._jury.contract.kind.encode_proof(target.number, target.proof)
        )

        if earlier := self._sender.latest(call.purpose):
            if earlier.ended_block is None:
                self._watch_pending(target, earlier)
                return
            if earlier.ended_block > duty.seen_at_block and not earlier.settled:
                return  # its witnesses have yet to reach the block that it was mined in
            if earlier.receipt and not earlier.receipt.succeeded:
                call = replace(call, least_gas=2 * earlier.gas)
                if effort.judged is not earlier:
                    effort.judged = earlier
                    self._failed(effort, ChainError("the proof was mined, and reverted"))
        if time.monotonic() >= effort.retry_at:
            await self._send(effort, call, first=earlier is None)

    async def _send(self, effort: _Effort, call: Call, first: bool) -> None:
        try:
            submission = await self._sender.send(call)
        except ChainError as error:
            self._failed(effort, error)
            return
        sent_at = time.time()
        log.info(
            "proof_sent",
            ceremony=self._jury.name,
            round=effort.target.number,
            transaction=to_hex(submission.attempts[-1].hash),
        )
        if first and (posted_at := effort.target.posted_at):
            self._meters.proof_seconds.labels(self._jury.name).observe(max(0, sent_at - posted_at))

    def _failed(self, effort: _Effort, error: ChainError) -> None:
        effort.failures += 1
        effort.retry_at = time.monotonic() + backoff_seconds(effort.failures, first=0.2, longest=15)
        name, number = self._jury.name, effort.target.number
        log.warning("challenge_failed", ceremony=name, round=number, cause=str(error))
        self._meters.challenges.labels(name, "failed").inc()
        certain = isinstance(error, InsufficientFunds | SpendingCapReached)
        if certain or effort.failures >= _FAILURES_BEFORE_ALERT:
            message = f"The proof against round {number} of {name} is failing: {error}."
            self._alert(Kind.CHALLENGE_FAILING, effort.target, message, None)

    def _watch_pending(self, target: Round, submission: Submission) -> None:
        seconds = time.time() - submission.created_at
        if submission.trouble or seconds >= self._heads.config.alerts.stuck_after_seconds:
            causes = [submission.trouble, self._sender.refusal(submission)]
            message = (
                f"The proof against round {target.number} of {self._jury.name} is not mined after "
                f"{seconds:.0f} s{''.join(f'; {cause}' for cause in causes if cause)}. "
                "It is still being broadcast."
            )
            self._alert(Kind.CHALLENGE_STUCK, target, message, submission.attempts[-1].hash)

    def _alert(self, kind: Kind, target: Round, message: str, transaction: bytes | None) -> None:
        about = About(self._jury.name, target.number, target.fault, transaction)
        self._alerts.begin(kind, message, about, self._address)
