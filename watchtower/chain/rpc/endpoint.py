"""What every kind of endpoint has: a name that hides its URL, a pace, and a record of health."""

import asyncio
import hashlib
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Collection
from typing import Final, TypeVar

import aiohttp

from watchtower.chain.rpc.errors import (
    BadAnswer,
    ChainError,
    NodeRefused,
    QuotaSpent,
    RangeTooWide,
    RateLimited,
    Rejected,
    TimedOut,
    Unreachable,
    WrongChain,
)
from watchtower.chain.rpc.pace import Pace
from watchtower.support.network import describe_failure
from watchtower.support.urls import checked_url, public_host

_T = TypeVar("_T")

FAILURE_KINDS: Final[dict[type[ChainError], str]] = {
    Unreachable: "unreachable",
    RateLimited: "rate_limited",
    RangeTooWide: "range_too_wide",
    NodeRefused: "refused",
    BadAnswer: "bad_answer",
    WrongChain: "wrong_chain",
}
"""The failures that are held against an endpoint, and their names in metrics."""


def url_digest(url: str) -> str:
    """Tells URLs apart in stored state, which must not hold one."""
    return hashlib.sha256(url.strip().encode()).hexdigest()[:16]


class Endpoint:
    """A server that is asked about the chain.

    Every failure is a `ChainError` that names the endpoint and never its URL.
    """

    def __init__(self, url: str, schemes: Collection[str], name: str, timeout_seconds: float):
        self._url = checked_url(url, schemes)
        self.name = name
        self.host = public_host(self._url)
        self.digest = url_digest(url)
        self.timeout_seconds = timeout_seconds
        self.pace = Pace()
        self.requests = 0
        self.errors: Counter[str] = Counter()
        self.failed_at: float | None = None
        """When a question last had to go on to another endpoint, by the monotonic clock."""
        self.last_failure: ChainError | None = None
        """Its latest failure, until it next answers."""
        self._owed_since: float | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.host})"

    @property
    def silent_seconds(self) -> float:
        """For how long it has been asked, and has given no answer."""
        return 0 if self._owed_since is None else time.monotonic() - self._owed_since

    def write_off(self) -> None:
        """Take it to be down, until it answers."""
        self._owed_since = float("-inf")

    def bad_answer(self, what: str) -> BadAnswer:
        """Count an answer that proved wrong, and give the error to raise for it."""
        error = BadAnswer(f"{self.label} {what}")
        self._note(error)
        return error

    async def _exchange(
        self, send: Callable[[], Awaitable[_T]], urgent: bool = False, extra_seconds: float = 0
    ) -> _T:
        """One request. A rate limit is waited out, for as long as a reply would be waited for."""
        give_up_at = None
        while True:
            if give_up_at or not urgent:
                await self.pace.wait_turn()
            give_up_at = give_up_at or time.monotonic() + self.timeout_seconds
            try:
                return await self._attempt(send, self.timeout_seconds + extra_seconds)
            except QuotaSpent:
                raise
            except RateLimited as error:
                self.pace.refused(error.wait_seconds)
                if self.pace.next_at > give_up_at:
                    raise

    async def _attempt(self, send: Callable[[], Awaitable[_T]], timeout_seconds: float) -> _T:
        self.requests += 1
        self._owed_since = self._owed_since or time.monotonic()
        try:
            try:
                async with asyncio.timeout(timeout_seconds):
                    answer = await send()
            except (aiohttp.ClientError, OSError, ValueError) as error:
                await self._disconnect()
                kind = TimedOut if isinstance(error, TimeoutError) else Unreachable
                raise kind(f"{self.label}: {describe_failure(error)}") from None
        except Rejected:
            self._answered()
            raise
        except ChainError as error:
            self._note(error)
            raise
        self._answered()
        return answer

    def _answered(self) -> None:
        self._owed_since = self.last_failure = None
        self.pace.answered()

    async def _disconnect(self) -> None:
        """Drop a connection that the endpoint keeps for itself."""

    def _note(self, error: ChainError) -> None:
        self.last_failure = error
        for kind, name in FAILURE_KINDS.items():
            if isinstance(error, kind):
                self.errors[name] += 1
