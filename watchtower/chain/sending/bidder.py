"""One pending nonce's bids: when to raise them, what to sign, and where to send it."""

import time
from dataclasses import dataclass, replace
from typing import Final

import structlog
from eth_utils.crypto import keccak

from watchtower.chain.records import to_hex
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending import fees as bids
from watchtower.chain.sending.broadcast import Broadcast
from watchtower.chain.sending.budget import Budget
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import Fees, format_gwei
from watchtower.chain.sending.nonces import Attempt, Submission
from watchtower.chain.sending.readings import FeeEstimate, read_fee_estimate
from watchtower.chain.sending.signers import Signer, SignerError
from watchtower.chain.sending.simulate import TRANSFER_GAS
from watchtower.chain.sending.wire import Transaction, with_blobs

log = structlog.get_logger(__name__)

_PRIVATE_PERIODS: Final = 3
"""After this many replacement periods, a private transaction goes to the public endpoints too."""
_NO_PRIVACY_SECONDS: Final = 300
"""So near its deadline, being mined matters more than being copied."""
_BLOB_PERIODS: Final = 5
"""Replacing blobs doubles every fee, so they are given longer."""


@dataclass(frozen=True, slots=True)
class Circumstances:
    """What a bid depends on, and may be different at the next."""

    budget: Budget
    relay: Node | None
    seconds_left: float | None

    @property
    def period_seconds(self) -> float:
        """How long a bid is given. A deadline leaves time for several more."""
        usual = self.budget.policy.replace_after_seconds
        return usual if self.seconds_left is None else min(usual, max(self.seconds_left / 8, 6))


class FeeBumper:
    def __init__(self, endpoints: Endpoints, signer: Signer, submission: Submission) -> None:
        self.submission = submission
        self.began_at = self._signed_at = time.monotonic()
        self._endpoints = endpoints
        self._signer = signer
        self._broadcast: Broadcast | None = None
        # After a restart or a reorg it has waited for long enough.
        self._public = bool(submission.attempts)
        self._logged_refusal: str | None = None

    @property
    def refusal(self) -> ChainError | None:
        return self._broadcast.refusal if self._broadcast else None

    async def start(self, quote: FeeEstimate, now: Circumstances, cancels: bool) -> None:
        wanted = bids.hurried(bids.market_fees(quote.cheap), now.seconds_left)
        await self._sign(now.budget.first_bid(self.submission, wanted, quote), cancels, now)
        await self._offer(now)

    async def push(self, base_fee_wei: int, wanted: bool | None, now: Circumstances) -> None:
        """Replace it if that is due, and see that the network has it, whatever else fails."""
        last = self.submission.attempts[-1]
        cancels = last.cancels if wanted is None else not wanted
        periods = _BLOB_PERIODS if last.blobs else 1
        overdue = time.monotonic() - self._signed_at >= periods * now.period_seconds
        refused = self._is_underpriced(overdue)
        # After a restart or a reorg, what is already signed goes out before anything new is.
        if self._broadcast and (
            overdue or refused or cancels != last.cancels or last.fees.cap_wei < base_fee_wei
        ):
            try:
                await self._replace(cancels, refused, now)
            except SignerError as error:
                now.budget.transactions.note_trouble(
                    self.submission, f"it cannot be replaced: {error}"
                )
            except ChainError as error:
                log.debug("no_quote", nonce=self.submission.nonce, cause=str(error))
        await self._offer(now)

    def _is_underpriced(self, overdue: bool) -> bool:
        """On a majority's word at once, and on that of half once waiting has not helped."""
        votes = self._broadcast.underpriced_at if self._broadcast else 0
        return votes >= self._endpoints.needed or (
            overdue and 2 * votes >= len(self._endpoints.counted)
        )

    async def _replace(self, cancels: bool, refused: bool, now: Circumstances) -> None:
        submission, old = self.submission, self.submission.attempts[-1].fees
        call, gas = self._content(cancels)
        quote = await read_fee_estimate(self._endpoints, submission.account, blobs=bool(call.blobs))
        market = bids.hurried(bids.market_fees(quote.after(old.priority_wei)), now.seconds_left)
        blob_cap_wei = min(market.blob_cap_wei, now.budget.policy.blob_fee_ceiling_wei)
        market = replace(market, blob_cap_wei=max(blob_cap_wei, 2 * old.blob_cap_wei))
        ceiling_wei = now.budget.ceiling_wei(submission, call, gas, market.blob_cap_wei, quote)
        if fees := (bids.outbidding if refused else bids.replacement)(old, market, ceiling_wei):
            await self._sign(fees, cancels, now)
        else:
            now.budget.transactions.note_trouble(
                submission,
                f"its fee of {format_gwei(old.cap_wei)} is as high as the fee ceiling, "
                "the daily cap and the balance allow",
            )

    def _content(self, cancels: bool) -> tuple[Call, int]:
        """The call and its gas. A pool lets only a blob transaction replace another."""
        call = self.submission.call
        if not cancels:
            return call, self.submission.gas
        return Call(self.submission.account, b"", call.purpose, blobs=call.blobs[:1]), TRANSFER_GAS

    async def _sign(self, fees: Fees, cancels: bool, now: Circumstances) -> None:
        submission = self.submission
        call, gas = self._content(cancels)
        transaction = Transaction(self._endpoints.chain_id, submission.nonce, call, gas, fees)
        raw = await self._signer.sign(transaction)
        attempt = Attempt(keccak(raw), fees, gas, cancels, len(call.blobs))
        self._signed_at, self._broadcast = time.monotonic(), None
        await now.budget.transactions.add_attempt(submission, attempt, raw)
        log.info(
            "transaction_signed",
            purpose=call.purpose,
            transaction=to_hex(attempt.hash),
            nonce=submission.nonce,
            attempt=len(submission.attempts),
            fee_cap=format_gwei(fees.cap_wei),
            cancels=cancels,
        )

    async def _offer(self, now: Circumstances) -> None:
        self._public = self._public or self._must_be_public(now)
        sent = self._broadcast
        if sent is None or time.monotonic() - sent.began_at >= now.period_seconds:
            await now.budget.transactions.save(self.submission)
            call, _ = self._content(self.submission.attempts[-1].cancels)
            sent = Broadcast(self._endpoints, with_blobs(self.submission.raw, call.blobs))
            self._broadcast = sent
            if not self._public:
                self._public = not (now.relay and await sent.to_relay(now.relay))
        if self._public:
            await (sent.to_those_that_failed() if sent.public else sent.to_all())
        if (refusal := sent.refusal) and str(refusal) != self._logged_refusal:
            self._logged_refusal = str(refusal)
            log.warning("broadcast_failed", nonce=self.submission.nonce, cause=str(refusal))

    def _must_be_public(self, now: Circumstances) -> bool:
        """A relay mines no cancellation and no call that reverts, so the nonce stays open."""
        submission, waited = self.submission, time.monotonic() - self.began_at
        return (
            submission.attempts[-1].cancels
            or any(each.nonce > submission.nonce for each in now.budget.transactions.pending)
            or waited >= _PRIVATE_PERIODS * now.period_seconds
            or (now.seconds_left is not None and now.seconds_left < _NO_PRIVACY_SECONDS)
        )
