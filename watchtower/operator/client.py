"""Talking to an operator, who is not trusted."""

import asyncio
import contextlib
import io
from collections.abc import AsyncIterator, Callable
from typing import Final, TypeVar
from urllib.parse import urlsplit

import aiohttp

from watchtower.errors import InputError, WatchtowerError
from watchtower.formats.document import Message
from watchtower.operator.messages import (
    MAX_MESSAGE_BYTES,
    BatchReport,
    Contribution,
    Refusal,
    Ticket,
    Turn,
    Waiting,
)
from watchtower.support.codec import Malformed
from watchtower.support.delays import waiting_for
from watchtower.support.network import describe_failure, open_session, read_bounded
from watchtower.support.redact import foreign
from watchtower.support.urls import HTTP_SCHEMES, checked_url, public_host
from watchtower.support.waiting import backoff_seconds

_M = TypeVar("_M", bound=Message)
_TIMEOUT: Final = aiohttp.ClientTimeout(total=900, sock_connect=10, sock_read=120)
_TRIES_WHEN_BUSY: Final = 60
_LONGEST_POLL_SECONDS: Final = 6
"""An operator may hold a request for a turn for five seconds."""


class OperatorFailed(WatchtowerError):
    """The operator gave no usable answer."""


class OperatorRefused(OperatorFailed):
    """The operator said no. `code` is its word for why."""

    def __init__(self, refusal: Refusal) -> None:
        super().__init__(f"the operator refused: {foreign(refusal.message)}")
        self.code = refusal.error


class Client:
    """A contributor's connection to an operator."""

    def __init__(self, session: aiohttp.ClientSession, url: str) -> None:
        self.url = url
        self._session = session

    async def wait_for_turn(self, on_wait: Callable[[Waiting], None]) -> tuple[str, Turn]:
        ticket = _parse(Ticket, (await self._request("POST", "tickets"))[1]).ticket
        while True:
            status, body = await self._request("POST", "turn", ticket)
            if status != 202:
                return ticket, await asyncio.to_thread(_parse, Turn, body)
            on_wait(_parse(Waiting, body))
            await asyncio.sleep(0.1)

    async def submit(self, ticket: str, contribution: Contribution) -> None:
        await self._request(
            "POST", "contributions", ticket, contribution.model_dump_json().encode()
        )

    async def report(self, batch: str) -> BatchReport:
        return _parse(BatchReport, (await self._request("GET", f"batches/{batch}"))[1])

    async def _request(
        self, method: str, route: str, ticket: str | None = None, body: bytes | None = None
    ) -> tuple[int, bytes]:
        for tries in range(1, _TRIES_WHEN_BUSY + 1):
            with waiting_for(lambda: f"{self._name} to answer", _LONGEST_POLL_SECONDS):
                status, reply = await self._exchange(method, route, ticket, body)
            if status != 429:
                break
            with waiting_for(lambda: f"{self._name}, which answers that it is busy", 0):
                await asyncio.sleep(backoff_seconds(tries, first=1, longest=2))
        if 200 <= status < 300:
            return status, reply
        try:
            raise OperatorRefused(Refusal.parse(reply))
        except Malformed:
            raise OperatorFailed(f"{self._name} answered HTTP {status}") from None

    async def _exchange(
        self, method: str, route: str, ticket: str | None, body: bytes | None
    ) -> tuple[int, bytes]:
        try:
            async with self._session.request(
                method,
                f"{self.url}/v1/{route}",
                headers={"Authorization": f"Bearer {ticket}"} if ticket else None,
                data=io.BytesIO(body) if body else None,
                allow_redirects=False,
            ) as response:
                reply = await read_bounded(response, MAX_MESSAGE_BYTES)
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise OperatorFailed(f"{self._name}: {describe_failure(error)}") from None
        if reply is None:
            raise OperatorFailed(f"{self._name} sent over {MAX_MESSAGE_BYTES:,} bytes")
        return response.status, reply

    @property
    def _name(self) -> str:
        return f"the operator ({public_host(self.url)})"


def _parse(kind: type[_M], body: bytes) -> _M:
    try:
        return kind.parse(body)
    except Malformed as error:
        raise OperatorFailed(f"the operator's answer is malformed: {error}") from None


@contextlib.asynccontextmanager
async def open_client(url: str) -> AsyncIterator[Client]:
    url = checked_url(url, HTTP_SCHEMES).rstrip("/")
    if "@" in (parts := urlsplit(url)).netloc or parts.query or parts.fragment:
        raise InputError("the operator's URL goes into the receipt: it may hold no login or query")
    async with open_session(_TIMEOUT) as session:
        yield Client(session, url)
