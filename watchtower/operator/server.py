"""The operator's HTTP interface, and its limits."""

import asyncio
import ipaddress
import time
from typing import Final

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from watchtower.errors import InputError, WatchtowerError
from watchtower.formats.document import Message
from watchtower.operator.batch_builder import BatchBuilder, Stale
from watchtower.operator.messages import (
    Contribution,
    Refusal,
    Ticket,
    Waiting,
    message_limit_bytes,
)
from watchtower.operator.state import DISK_HANGS
from watchtower.protocol.aggregation import Invalid, Replayed
from watchtower.protocol.string import Shape, String
from watchtower.support.redact import foreign
from watchtower.support.threads import Hung

log = structlog.get_logger(__name__)

REQUESTS_PER_SECOND: Final = 20
BURST_REQUESTS: Final = 200
_LONG_POLL_SECONDS: Final = 5
_QUEUE_TICK_SECONDS: Final = 0.05
_MOST_CLIENTS: Final = 10_000


class _Refused(WatchtowerError):
    """A request is refused, with this HTTP status and this word for why."""

    def __init__(self, status: int, error: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.error = error


class _RateLimit:
    """A token bucket for each client, kept as the time at which it will be full again."""

    def __init__(self) -> None:
        self._full_at: dict[str, float] = {}

    def admits(self, client: str) -> bool:
        now = time.monotonic()
        full_at = max(now, self._full_at.pop(client, now))
        admitted = full_at - now < BURST_REQUESTS / REQUESTS_PER_SECOND
        self._full_at[client] = full_at + admitted / REQUESTS_PER_SECOND
        if len(self._full_at) > _MOST_CLIENTS:
            del self._full_at[next(iter(self._full_at))]
        return admitted


def make_application(builder: BatchBuilder, shape: Shape, behind_proxy: bool) -> web.Application:
    routes = _Routes(builder, shape, behind_proxy)
    application = web.Application(middlewares=[routes.guard], client_max_size=routes.limit_bytes)
    application.add_routes(
        [
            web.post("/v1/tickets", routes.join),
            web.post("/v1/turn", routes.turn),
            web.post("/v1/contributions", routes.contribute),
            web.get("/v1/batches/{batch:[0-9a-f]{32}}", routes.batch),
        ]
    )
    return application


def _reply(message: Message, status: int = 200) -> web.Response:
    return web.json_response(text=message.model_dump_json(), status=status)


def _network(address: str) -> str:
    """What counts as one client. Whoever has one IPv6 address usually has its whole /64."""
    try:
        parsed = ipaddress.ip_address(address.strip())
    except ValueError:
        return ""
    if isinstance(parsed, ipaddress.IPv4Address):
        return str(parsed)
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))


def _ticket(request: web.Request) -> str:
    return request.headers.get("Authorization", "").removeprefix("Bearer ")


class _Routes:
    """The handlers of the routes under `/v1/`."""

    def __init__(self, builder: BatchBuilder, shape: Shape, behind_proxy: bool) -> None:
        self.limit_bytes = message_limit_bytes(shape)
        self._curve = shape.curve
        self._behind_proxy = behind_proxy
        self._builder = builder
        self._turns = builder.turns
        self._rate = _RateLimit()
        self._uploading: set[str] = set()

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if not self._rate.admits(self._client(request)):
                raise _Refused(429, "rate_limited", f"over {REQUESTS_PER_SECOND} requests a second")
            return await handler(request)
        except _Refused as refused:
            response = _reply(Refusal(error=refused.error, message=str(refused)), refused.status)
            if refused.status == 429:
                response.headers["Retry-After"] = "1"
            return response

    async def join(self, request: web.Request) -> web.Response:
        if (ticket := self._turns.join(self._client(request))) is None:
            raise _Refused(429, "queue_full", "too many contributors are waiting")
        return _reply(Ticket(ticket=ticket), 201)

    async def turn(self, request: web.Request) -> web.Response:
        """A long poll: 200 with the turn, or 202 with the place in the queue."""
        ticket, builder = _ticket(request), self._builder
        until = time.monotonic() + _LONG_POLL_SECONDS
        while self._turns.is_waiting(ticket):
            if time.monotonic() > until or request.transport is None:
                ahead = self._turns.ahead_of(ticket)
                return _reply(Waiting(ahead=ahead, reason=builder.obstacle), 202)
            self._turns.ask(ticket, may_start=builder.is_open)
            if self._turns.is_waiting(ticket):
                await asyncio.sleep(_QUEUE_TICK_SECONDS)
        seconds_left = min(self._turns.seconds_left(ticket), builder.seconds_to_close)
        if seconds_left <= 0 or builder.batch is None:
            raise _Refused(409, "stale", "this ticket is unknown, or its turn is over")
        return await asyncio.to_thread(_reply, builder.batch.turn(seconds_left))

    async def contribute(self, request: web.Request) -> web.Response:
        ticket = _ticket(request)
        if (request.content_length or 0) > self.limit_bytes:
            raise self._oversized()
        if not self._turns.seconds_left(ticket) or ticket in self._uploading:
            raise _Refused(409, "stale", "it is not this ticket's turn: it is over, or was used")
        # One upload at a time, or the holder of a turn could fill the memory and the queue.
        self._uploading.add(ticket)
        try:
            await self._take(ticket, await self._read(request, ticket))
        finally:
            self._uploading.discard(ticket)
        return web.json_response({"accepted": True})

    async def batch(self, request: web.Request) -> web.Response:
        try:
            report = await self._builder.report(request.match_info["batch"])
        except Hung:
            raise _Refused(503, "unavailable", DISK_HANGS) from None
        if report is None:
            raise _Refused(404, "unknown_batch", "this operator has no such batch")
        return _reply(report)

    def _client(self, request: web.Request) -> str:
        # Only the last address was written by the proxy. Those before it are the client's word.
        forwarded = ",".join(request.headers.getall("X-Forwarded-For", [])).rpartition(",")[2]
        return (self._behind_proxy and _network(forwarded)) or _network(request.remote or "")

    async def _read(self, request: web.Request, ticket: str) -> Contribution:
        try:
            async with asyncio.timeout(self._turns.seconds_left(ticket)):
                body = await request.read()
            contribution = await asyncio.to_thread(Contribution.parse, body)
            contribution.require_curve(self._curve)
            String(contribution.g1, contribution.g2, self._curve)
        except TimeoutError:
            raise _Refused(409, "stale", "the turn ended during the upload") from None
        except web.HTTPRequestEntityTooLarge:
            raise self._oversized() from None
        except (InputError, ConnectionError, web.RequestPayloadError) as error:
            raise _Refused(400, "malformed", foreign(error)) from None
        return contribution

    async def _take(self, ticket: str, contribution: Contribution) -> None:
        try:
            await self._builder.take(ticket, contribution)
        except Replayed as error:
            raise _Refused(409, "replayed", str(error)) from None
        except Stale as error:
            raise _Refused(409, "stale", str(error)) from None
        except Invalid as error:
            raise _Refused(422, "invalid", str(error)) from None
        except InputError as error:
            log.error("contribution_not_stored", cause=str(error))
            raise _Refused(503, "not_stored", "the operator could not store it") from None

    def _oversized(self) -> _Refused:
        return _Refused(413, "oversized", f"a contribution is at most {self.limit_bytes:,} bytes")
