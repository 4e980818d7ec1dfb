"""Bounds what an endpoint can waste by showing ill-formed rounds that are not there."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Final

from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.nonces import Submission

MOST_ON_CREDIT: Final = 3
CREDIT_HOURS: Final = 6


@dataclass(frozen=True, slots=True)
class _Debt:
    submission: Submission
    witnesses: frozenset[str]
    """Their digests, which outlast a reload."""
    at: float


class Credit:
    """Each endpoint has its own, so that a liar cannot use up that of an honest one."""

    def __init__(self) -> None:
        self._debts: list[_Debt] = []

    def allows(self, witnesses: Collection[Node]) -> bool:
        """Whether the word of any of them is still good for a proof."""
        since = time.monotonic() - CREDIT_HOURS * 3600
        self._debts = [d for d in self._debts if d.at > since and not d.submission.succeeded]
        return any(
            sum(node.digest in debt.witnesses for debt in self._debts) < MOST_ON_CREDIT
            for node in witnesses
        )

    def charge(self, submission: Submission, witnesses: Collection[Node]) -> None:
        digests = frozenset(node.digest for node in witnesses)
        self._debts.append(_Debt(submission, digests, time.monotonic()))

    def forgive(self, purpose: str) -> None:
        """A majority has shown that round, so it was there."""
        self._debts = [debt for debt in self._debts if debt.submission.call.purpose != purpose]
