"""An account's submissions of the last day. Nothing else changes one."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.records import Receipt
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.nonces import Attempt, Journal, Submission

DAY_SECONDS: Final = 24 * 60 * 60


class TransactionStore:
    """It has a clock of its own, so that no step of the wall clock frees or holds the daily cap.

    That clock resumes from the last time that was stored, and runs with the monotonic one. It
    makes up for time spent switched off only as far as the wall clock and the chain both have gone.
    """

    def __init__(
        self, account: ChecksumAddress, journal: Journal | None, restored: Iterable[Submission]
    ) -> None:
        own = [each for each in restored if each.account == account]
        self._account = account
        self._journal = journal
        self._open = {each.nonce: each for each in own if not each.settled}
        self._settled = [each for each in own if each.settled]
        last = max((max(each.created_at, each.signed_at, each.ended_at) for each in own), default=0)
        self._epoch = last - time.monotonic()

    def __iter__(self) -> Iterator[Submission]:
        return itertools.chain(self._settled, self._open.values())

    @property
    def open(self) -> list[Submission]:
        """The submissions that are not settled, by nonce."""
        return [self._open[nonce] for nonce in sorted(self._open)]

    @property
    def pending(self) -> list[Submission]:
        return [each for each in self.open if each.pending]

    def latest(self, purpose: str) -> Submission | None:
        """The last submission with this purpose."""
        found = (each for each in self if each.call.purpose == purpose)
        return max(found, key=lambda each: (each.pending, each.created_at), default=None)

    def is_recent(self, submission: Submission) -> bool:
        """Whether it is pending, or ended in the last 24 hours."""
        return submission.pending or self._now() - submission.ended_at < DAY_SECONDS

    def spent_wei(self, on: ChecksumAddress | None = None) -> int:
        """The fees of the last 24 hours, pending ones at their most: all, or one contract's."""
        recent = filter(self.is_recent, self)
        return sum(each.cost_wei for each in recent if on in (None, each.call.to))

    async def keep_time(self, block_timestamp: int) -> None:
        self._epoch += max(0, min(time.time(), block_timestamp) - self._now())
        expired = [each for each in self._settled if not self.is_recent(each)]
        self._settled = [each for each in self._settled if self.is_recent(each)]
        for each in expired:
            await self._forget(each)

    def draft(self, nonce: int, call: Call, gas: int) -> Submission:
        """It is entered with its first attempt."""
        return Submission(self._account, nonce, call, gas, created_at=self._now())

    async def add_attempt(self, submission: Submission, attempt: Attempt, raw: bytes) -> None:
        submission.attempts.append(attempt)
        submission.raw, submission.signed_at, submission.trouble = raw, self._now(), None
        self._open[submission.nonce] = submission
        await self.save(submission)

    def note_trouble(self, submission: Submission, trouble: str) -> None:
        submission.trouble = trouble

    async def end(self, submission: Submission, block_number: int) -> None:
        submission.ended_block, submission.ended_at = block_number, self._now()
        submission.trouble = None
        await self.save(submission)

    async def reopen(self, submission: Submission) -> None:
        submission.ended_block = submission.receipt = None
        await self.save(submission)

    async def note_receipt(self, submission: Submission, receipt: Receipt | None) -> None:
        if receipt != submission.receipt:
            submission.receipt = receipt
            if receipt:
                submission.ended_block = receipt.place.block_number
            await self.save(submission)

    async def settle(self, submission: Submission) -> None:
        submission.settled, submission.raw = True, b""
        submission.call = replace(submission.call, data=b"", blobs=())
        self._settled.append(self._open.pop(submission.nonce))
        await self.save(submission)

    async def abandon(self, submission: Submission) -> None:
        del self._open[submission.nonce]
        await self._forget(submission)

    async def save(self, submission: Submission) -> None:
        if self._journal:
            await self._journal.save(submission)

    async def _forget(self, submission: Submission) -> None:
        if self._journal:
            await self._journal.forget(submission)

    def _now(self) -> float:
        return self._epoch + time.monotonic()
