"""Carries out one ceremony's duty, and alerts when it cannot."""

import contextlib
import time
from dataclasses import dataclass, replace
from typing import Final

import structlog

from watchtower.chain.records import Block, to_hex
from watchtower.chain.rpc.errors import ChainError, InsufficientFunds
from watchtower.chain.sending.nonces import Call, Submission
from watchtower.chain.sending.posting import proof_call, proof_purpose
from watchtower.chain.sending.sender import Sender, SpendingCapReached
from watchtower.daemon.alerts.conditions import CHALLENGE_KINDS, About, Alerts, Kind
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.store.records import Round, Standing
from watchtower.daemon.watch.view import View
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
        self, view: View, sender: Sender, alerts: Alerts, meters: Meters, stuck_seconds: float
    ) -> None:
        self._view = view
        self._sender = sender
        self._alerts = alerts
        self._meters = meters
        self._stuck_seconds = stuck_seconds
        self._address = view.contract.address
        self._effort: _Effort | None = None

    def owns(self, purpose: str) -> bool:
        return self._address in purpose

    def wants(self, purpose: str, head: Block) -> bool | None:
        """Whether a pending proof is still of use. A view that is behind has no opinion."""
        seen = self._view.block
        if not (self._view.is_whole and seen and seen.hash in (head.hash, head.parent_hash)):
            return None
        return any(
            each.standing is Standing.ILL_FORMED
            and proof_purpose(self._address, each.stored) == purpose
            for each in self._view.rounds
        )

    async def act(self, target: Round | None, at: Block) -> None:
        if target is None or target.judgement is None or target.judgement.proof is None:
            self._rest()
            return
        if self._effort is None or self._effort.target is not target:
            self._effort = _Effort(target)
        effort = self._effort
        call = proof_call(self._address, target.stored, target.judgement.proof)

        if earlier := self._sender.latest(call.purpose):
            if earlier.ended_block is None:
                self._watch_pending(target, earlier)
                return
            if earlier.ended_block > at.number and not earlier.settled:
                return  # the view has yet to reach the block that it was mined in
            if earlier.receipt and not earlier.receipt.succeeded:
                call = replace(call, least_gas=2 * earlier.gas)
                if effort.judged is not earlier:
                    effort.judged = earlier
                    self._failed(effort, ChainError("the proof was mined, and reverted"))
        if time.monotonic() >= effort.retry_at:
            await self._send(effort, call, first=earlier is None)

    def _rest(self) -> None:
        self._effort = None
        if self._view.is_whole and not any(
            each.standing is Standing.ILL_FORMED for each in self._view.rounds
        ):
            for kind in CHALLENGE_KINDS:
                message = f"No round of {self._view.name} needs a proof any more."
                self._alerts.end(kind, message, self._address)

    async def _send(self, effort: _Effort, call: Call, first: bool) -> None:
        try:
            submission = await self._sender.send(call)
        except ChainError as error:
            self._failed(effort, error)
            return
        sent_at = time.time()
        log.info(
            "proof_sent",
            ceremony=self._view.name,
            round=effort.target.number,
            transaction=to_hex(submission.attempts[-1].hash),
        )
        if first and (place := effort.target.place):
            with contextlib.suppress(ChainError):
                block = await self._sender.pool.ask(lambda n: n.block(place.block_number), sweeps=1)
                seconds = max(0, sent_at - block.timestamp)
                self._meters.proof_seconds.labels(self._view.name).observe(seconds)

    def _failed(self, effort: _Effort, error: ChainError) -> None:
        effort.failures += 1
        effort.retry_at = time.monotonic() + backoff_seconds(effort.failures, first=0.2, longest=15)
        name, number = self._view.name, effort.target.number
        log.warning("challenge_failed", ceremony=name, round=number, cause=str(error))
        self._meters.challenges.labels(name, "failed").inc()
        certain = isinstance(error, InsufficientFunds | SpendingCapReached)
        if certain or effort.failures >= _FAILURES_BEFORE_ALERT:
            message = f"The proof against round {number} of {name} is failing: {error}."
            self._alert(Kind.CHALLENGE_FAILING, effort.target, message, None)

    def _watch_pending(self, target: Round, submission: Submission) -> None:
        seconds = time.time() - submission.created_at
        if submission.trouble or seconds >= self._stuck_seconds:
            causes = [submission.trouble, self._sender.refusal(submission)]
            message = (
                f"The proof against round {target.number} of {self._view.name} is not mined after "
                f"{seconds:.0f} s{''.join(f'; {cause}' for cause in causes if cause)}. "
                "It is still being broadcast."
            )
            self._alert(Kind.CHALLENGE_STUCK, target, message, submission.attempts[-1].hash)

    def _alert(self, kind: Kind, target: Round, message: str, transaction: bytes | None) -> None:
        fault = target.judgement.fault if target.judgement else None
        about = About(self._view.name, target.number, fault, transaction)
        self._alerts.begin(kind, message, about, self._address)
