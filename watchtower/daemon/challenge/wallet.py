"""Keeps the sender moving, and warns before the next proof would find it unable to pay or sign."""

import time
from collections.abc import Sequence
from typing import Final

import structlog

from watchtower.chain.records import Block, to_hex
from watchtower.chain.sending.budget import Funds
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.nonces import Intent, Submission
from watchtower.chain.sending.reader import read_funds
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import SignerError
from watchtower.daemon.alerts.conditions import Alerts
from watchtower.daemon.alerts.kinds import About, Kind
from watchtower.daemon.challenge.challenger import Challenger
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.watch.heads import Heads

__all__ = ["Wallet", "read_funds"]

log = structlog.get_logger(__name__)

_POLLS_BETWEEN_INSPECTIONS: Final = 30
_SIGNER_FAILURES_BEFORE_ALERT: Final = 2


class Wallet:
    def __init__(
        self, sender: Sender, heads: Heads, alerts: Alerts, meters: Meters, min_proofs: int
    ) -> None:
        self.sender = sender
        self.min_proofs = min_proofs
        self.balance_wei: int | None = None
        self.proofs_affordable: int | None = None
        self._heads = heads
        self._alerts = alerts
        self._meters = meters
        self._challengers: Sequence[Challenger] = ()
        self._inspect_at = 0.0
        self._signer_failures = 0
        self._reported = {each.key for each in sender.snapshot().submissions if each.settled}

    async def advance(self) -> None:
        if unsettled := self.sender.snapshot().unsettled:
            readings = await self.sender.read()
            head = readings.current[0].block
            purposes = (each.call.purpose for each in unsettled)
            await self.sender.advance(readings, {p: self._intent(p, head) for p in purposes})
        settled = {each.key: each for each in self.sender.snapshot().submissions if each.settled}
        for key, each in settled.items():
            if key not in self._reported:
                self._settled(each)
        self._reported = set(settled)

    def serve(self, challengers: Sequence[Challenger]) -> None:
        """Each has a share of the daily cap, and the say over its own pending proofs."""
        self._challengers, self._inspect_at = challengers, 0
        self.sender.sharers = [each.address for each in challengers]

    async def inspect(self) -> None:
        """It waits for slow endpoints and for the signer, so it has a loop of its own."""
        if time.monotonic() < self._inspect_at:
            return
        self._inspect_at = time.monotonic() + _POLLS_BETWEEN_INSPECTIONS * self._heads.poll_seconds
        await self._check_signer()
        quote = await self.sender.estimate_fees(patient=True)
        for each in self._challengers:
            self._check_cap(each, Funds.of(quote, each.proof_gas).proof_wei)
        if self._challengers:
            self._check_balance(Funds.of(quote, max(each.proof_gas for each in self._challengers)))

    async def _check_signer(self) -> None:
        signer = self.sender.signer
        try:
            await signer.check(self.sender.endpoints.chain_id)
        except SignerError as error:
            self._signer_failures += 1
            if self._signer_failures < _SIGNER_FAILURES_BEFORE_ALERT:
                self._inspect_at = 0
            else:
                message = f"No proof can be signed for {signer.address}: {error}."
                self._alerts.begin(Kind.SIGNER_UNREACHABLE, message, subject=signer.address)
        else:
            self._signer_failures = 0
            message = f"Proofs can be signed again, by {signer.label}."
            self._alerts.end(Kind.SIGNER_UNREACHABLE, message, signer.address)

    def _check_cap(self, challenger: Challenger, proof_wei: int) -> None:
        budget, address = self.sender.snapshot(), challenger.address
        if (left_wei := budget.left_wei(address)) is None:
            return
        spent_wei = budget.spent_wei(address)
        message = (
            f"Proofs on {challenger.name} have cost {format_ether(spent_wei)} in 24 hours, and the "
            f"daily cap leaves it {format_ether(max(left_wei, 0))}. "
            f"A proof needs up to {format_ether(proof_wei)}."
        )
        if left_wei < max(spent_wei, proof_wei):
            self._alerts.begin(Kind.DAILY_CAP_LOW, message, About(challenger.name), address)
        elif left_wei >= 2 * max(spent_wei, proof_wei) or not spent_wei:
            self._alerts.end(Kind.DAILY_CAP_LOW, message, address)

    def _check_balance(self, funds: Funds) -> None:
        address = self.sender.address
        self.balance_wei, self.proofs_affordable = funds.balance_wei, funds.proofs
        message = (
            f"{address} holds {format_ether(funds.balance_wei)}, which pays for "
            f"{funds.proofs:,} proofs at up to {format_ether(funds.proof_wei)} each."
        )
        if funds.proofs < self.min_proofs:
            self._alerts.begin(Kind.BALANCE_LOW, message, subject=address)
        else:
            self._alerts.end(Kind.BALANCE_LOW, message, address)

    def _owner(self, purpose: str) -> Challenger | None:
        return next((each for each in self._challengers if each.owns(purpose)), None)

    def _intent(self, purpose: str, head: Block) -> Intent:
        if (owner := self._owner(purpose)) is None:
            return Intent()
        wanted = owner.wants(purpose, head)
        return Intent(None if wanted is None else not wanted, owner.seconds_left(purpose))

    def _settled(self, submission: Submission) -> None:
        self._inspect_at = 0
        if (receipt := submission.receipt) is None:
            log.warning("nonce_used_elsewhere", nonce=submission.nonce)
            return
        result = "succeeded" if submission.succeeded else "reverted"
        result = "cancelled" if submission.cancelled else result
        self._meters.spent(result, receipt)
        log.info(
            "transaction_settled",
            transaction=to_hex(receipt.place.transaction),
            result=result,
            gas_used=receipt.gas_used,
            cost=format_ether(receipt.cost_wei),
        )
