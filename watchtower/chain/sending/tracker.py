"""Follows the account on the chain: which nonces are used, by what, and how deep."""

import asyncio
import time
from typing import Final

import structlog
from eth_typing import ChecksumAddress

from watchtower.chain.records import depth
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.nonces import Submission
from watchtower.chain.sending.readings import AccountState, Median, read_nonce, read_receipt
from watchtower.chain.sending.transactions import TransactionStore

log = structlog.get_logger(__name__)

_RECEIPT_WAIT_SECONDS: Final = 60
_WIDEST_GAP: Final = 4


class Tracker:
    def __init__(
        self, endpoints: Endpoints, account: ChecksumAddress, transactions: TransactionStore
    ) -> None:
        self._endpoints = endpoints
        self._account = account
        self._transactions = transactions
        self._believes_high = False
        self._disputed_since: float | None = None
        self._absent_since: dict[bytes, float] = {}
        """Since when a majority has had no receipt for an ended submission, by its key."""

    async def next_nonce(self, policy: Policy) -> int:
        return self._believed(
            await read_nonce(self._endpoints, self._account, not policy.owns_account)
        )

    async def follow(self, progress: AccountState, policy: Policy) -> int:
        """End or reopen each submission, and give the account's next nonce."""
        self._weigh(progress.next_nonce, policy)
        next_nonce, submissions = self._believed(progress.next_nonce), self._transactions.open
        for each in submissions:
            if each.nonce < next_nonce:
                unproven = not each.receipt and (each.ended_block or 0) > progress.head.number
                if each.pending or unproven:
                    await self._transactions.end(each, progress.head.number)
            elif policy.owns_account and each.nonce > next_nonce + len(submissions) + _WIDEST_GAP:
                # A nonce so far ahead came from a lie. Its call is better sent afresh.
                log.warning("transaction_abandoned", nonce=each.nonce, next_nonce=next_nonce)
                await self._transactions.abandon(each)
            elif not each.pending:
                log.warning("transaction_dropped_by_reorg", nonce=each.nonce)
                self._absent_since.pop(each.key, None)
                await self._transactions.reopen(each)
        return next_nonce

    async def settle(self, head_number: int, policy: Policy) -> list[Submission]:
        """Read the receipts of ended submissions, and give those that have now settled."""
        ended = [each for each in self._transactions.open if not each.pending]
        await asyncio.gather(*(self._settle(each, head_number, policy) for each in ended))
        return [each for each in ended if each.settled]

    async def _settle(self, submission: Submission, head_number: int, policy: Policy) -> None:
        def confirmed() -> bool:
            return depth(submission.ended_block or 0, head_number) >= policy.confirmations

        if submission.receipt and not confirmed():
            return
        try:
            # Read again before it settles: a reorg may have mined another attempt instead.
            receipt = await read_receipt(
                self._endpoints, [each.hash for each in submission.attempts]
            )
        except ChainError:
            # An error is not an absent receipt. After a day, though, its cost counts no more.
            self._absent_since.pop(submission.key, None)
            known = not self._transactions.is_recent(submission)
        else:
            await self._transactions.note_receipt(submission, receipt)
            since = self._absent_since.setdefault(submission.key, time.monotonic())
            known = receipt is not None or time.monotonic() - since >= _RECEIPT_WAIT_SECONDS
        if known and confirmed():
            self._absent_since.pop(submission.key, None)
            await self._transactions.settle(submission)

    def _believed(self, nonce: Median) -> int:
        return nonce.high if self._believes_high else nonce.low

    def _weigh(self, nonce: Median, policy: Policy) -> None:
        """When the endpoints are split evenly, try each side in turn until one gets results."""
        now = time.monotonic()
        if nonce.low == nonce.high or all(each.receipt for each in self._transactions.open):
            self._disputed_since = None
        elif self._disputed_since is None:
            self._disputed_since = now
        elif now - self._disputed_since >= policy.replace_after_seconds:
            self._believes_high, self._disputed_since = not self._believes_high, now
            log.warning("nonce_disputed", low=nonce.low, high=nonce.high)
