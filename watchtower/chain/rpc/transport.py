"""JSON-RPC over HTTP and over a websocket, on aiohttp."""

import asyncio
import contextlib
import itertools
import json
from collections.abc import Callable
from typing import Any, Final, Protocol

import aiohttp

from watchtower.chain.rpc.errors import (
    LONGEST_WAIT_SECONDS,
    BadAnswer,
    ChainError,
    QuotaSpent,
    RateLimited,
    Unreachable,
    classify,
    size_error,
)
from watchtower.support.codec import parse_json
from watchtower.support.network import read_bounded

MAX_REPLY_BYTES: Final = 32 * 2**20
_PING_SECONDS: Final = 20
_BESU_FRAME_BYTES: Final = 2**20
"""Besu drops a websocket on a larger frame, and need not say why."""


class Transport(Protocol):
    """A way to exchange JSON-RPC messages with one URL."""

    async def request(self, method: str, params: Any) -> Any:
        """The reply's result. Network failures are raised as aiohttp raises them."""

    async def close(self) -> None: ...


def _message(identifier: int, method: str, params: Any) -> dict[str, Any]:
    return {"jsonrpc": "2.0", "id": identifier, "method": method, "params": params}


def _refused_size(cause: str, method: str, params: Any) -> ChainError:
    size = len(json.dumps(_message(1, method, params)))
    return size_error(f"{cause} a request of {size:,} bytes", method)


def _parse(body: str | bytes) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        if isinstance(reply := parse_json(body), dict):
            return reply
    return {}


def _result(reply: dict[str, Any], source: str, method: str) -> Any:
    if reply.get("error") is not None:
        raise classify(reply["error"], source, method)
    if "result" not in reply:
        raise BadAnswer(f"{source} did not answer in JSON-RPC")
    return reply["result"]


def status_error(response: aiohttp.ClientResponse, source: str, reply: object = None) -> ChainError:
    """The exception for an HTTP status. A 429 may say in its `reply` how long to wait."""
    text = f"{source} answered HTTP {response.status}"
    if response.status != 429:
        return QuotaSpent(text) if response.status == 402 else Unreachable(text)
    if isinstance(explained := classify(reply, source), QuotaSpent):
        return explained
    error = RateLimited(text)
    if isinstance(explained, RateLimited):
        error.wait_seconds = explained.wait_seconds
    with contextlib.suppress(ValueError):
        wait = int(response.headers.get("Retry-After", ""))
        error.wait_seconds = min(wait, LONGEST_WAIT_SECONDS)
    return error


class HttpTransport:
    """JSON-RPC with one POST for each request."""

    def __init__(self, session: aiohttp.ClientSession, url: str, source: Callable[[], str]) -> None:
        self._session = session
        self._url = url
        self._source = source

    async def request(self, method: str, params: Any) -> Any:
        async with self._session.post(
            self._url, json=_message(1, method, params), allow_redirects=False
        ) as response:
            body = await read_bounded(response, MAX_REPLY_BYTES)
        if body is None:
            raise BadAnswer(f"{self._source()} sent over {MAX_REPLY_BYTES:,} bytes")
        reply = _parse(body)
        if response.status == 413:
            raise _refused_size(f"{self._source()} answered HTTP 413 to", method, params)
        # Under any other status, a provider may explain its failure in JSON-RPC.
        if response.status in (402, 429) or (response.status != 200 and "error" not in reply):
            raise status_error(response, self._source(), reply.get("error"))
        return _result(reply, self._source(), method)

    async def close(self) -> None:
        """The connections belong to the session."""


class WebSocketTransport:
    """One connection for requests and notifications, opened anew by the request after it ends."""

    def __init__(self, session: aiohttp.ClientSession, url: str, source: Callable[[], str]) -> None:
        self._session = session
        self._url = url
        self._source = source
        self._connection: _Connection | None = None
        self._connecting = asyncio.Lock()
        self.on_notification: Callable[[Any], None] = lambda _params: None

    async def request(self, method: str, params: Any) -> Any:
        async with self._connecting:
            if self._connection is None or self._connection.reader.done():
                socket = await self._connect()
                self._connection = _Connection(socket, lambda params: self.on_notification(params))
            connection = self._connection
        try:
            return _result(await connection.exchange(method, params), self._source(), method)
        except _FrameRefusedError:
            cause = f"{self._source()} closed its websocket on"
            raise _refused_size(cause, method, params) from None

    async def wait_closed(self) -> None:
        """Return when the present connection ends, cleanly or not."""
        if self._connection:
            await asyncio.wait([self._connection.reader])

    async def close(self) -> None:
        if self._connection:
            self._connection.reader.cancel()
            await self.wait_closed()

    async def _connect(self) -> aiohttp.ClientWebSocketResponse[bool]:
        try:
            return await self._session.ws_connect(
                self._url, max_msg_size=MAX_REPLY_BYTES, heartbeat=_PING_SECONDS
            )
        except aiohttp.WSServerHandshakeError as error:
            if error.status == 402:
                raise QuotaSpent(f"{self._source()} answered HTTP 402") from None
            raise


class _FrameRefusedError(Exception):
    """The peer closed the connection because of this request's size."""


class _Connection:
    """One open websocket, which matches each reply to the request that waits for it."""

    def __init__(
        self, socket: aiohttp.ClientWebSocketResponse[bool], notify: Callable[[Any], None]
    ) -> None:
        self._socket = socket
        self._notify = notify
        self._identifiers = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[dict[str, Any] | None]] = {}
        self._largest_frame_bytes = 0
        self.reader = asyncio.create_task(self._read())

    async def exchange(self, method: str, params: Any) -> dict[str, Any]:
        identifier = next(self._identifiers)
        self._waiting[identifier] = asyncio.get_running_loop().create_future()
        frame = json.dumps(_message(identifier, method, params))
        self._largest_frame_bytes = max(self._largest_frame_bytes, len(frame))
        try:
            await self._socket.send_str(frame)
            reply = await self._waiting[identifier]
        except ConnectionError:
            reply = None
        finally:
            del self._waiting[identifier]
        if reply is None:
            raise _FrameRefusedError if self._closed_by(len(frame)) else ConnectionResetError
        return reply

    def _closed_by(self, frame_bytes: int) -> bool:
        """Whether a frame's size ended the connection. Smaller ones in flight are innocent."""
        said_so = self._socket.close_code == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
        largest = frame_bytes == self._largest_frame_bytes
        return frame_bytes > _BESU_FRAME_BYTES or (said_so and largest)

    async def _read(self) -> None:
        try:
            async for message in self._socket:
                if message.type in (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY):
                    self._dispatch(_parse(message.data))
        finally:
            for future in self._waiting.values():
                if not future.done():
                    future.set_result(None)
            # A dead peer never answers the closing handshake.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0.2):
                    await self._socket.close()

    def _dispatch(self, reply: dict[str, Any]) -> None:
        identifier = reply.get("id")
        if reply.get("method") == "eth_subscription":
            self._notify(reply.get("params"))
        elif isinstance(identifier, int):
            future = self._waiting.get(identifier)
            if future and not future.done():
                future.set_result(reply)
