"""The read-only HTTP interface: health, metrics, the API and the pages."""

import asyncio
import json
from collections.abc import Iterable
from functools import partial
from typing import Final
from urllib.parse import quote

from aiohttp import web
from prometheus_client import generate_latest

from watchtower.chain.rpc.errors import ChainError
from watchtower.daemon.core.snapshot import CeremonySnapshot, RoundSnapshot
from watchtower.daemon.report.ceremonies import Json, describe_round
from watchtower.daemon.report.downloads import Downloads, Unavailable
from watchtower.daemon.report.page import runbooks_page, status_page
from watchtower.daemon.report.status import Status
from watchtower.errors import InputError
from watchtower.origin.members import origin_members
from watchtower.support.redact import redact

_DEFAULT_PAGE_SIZE: Final = 100
_MAX_PAGE_SIZE: Final = 1000
_ROUNDS_SHOWN: Final = 15
_METRICS_TYPE: Final = "text/plain; version=0.0.4; charset=utf-8"
_HEADERS: Final = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}


def make_application(status: Status) -> web.Application:
    downloads = Downloads()
    routes = _Routes(status, downloads)
    ceremony = "/api/v1/ceremonies/{name}"
    application = web.Application()
    application.add_routes(
        [
            web.get("/", routes.page),
            web.get("/runbooks", routes.runbooks),
            web.get("/healthz", routes.health),
            web.get("/readyz", routes.readiness),
            web.get("/metrics", routes.metrics),
            web.get("/api/v1/status", routes.snapshot),
            web.get(f"{ceremony}/rounds", routes.rounds),
            web.get(f"{ceremony}/rounds/{{round}}/string", routes.string),
            web.get(f"{ceremony}/safe", routes.safe),
            web.get(f"{ceremony}/safe/string", routes.string),
        ]
    )
    application.on_response_prepare.append(_add_headers)
    application.on_cleanup.append(downloads.close)
    return application


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _refusal(kind: type[web.HTTPError], cause: str) -> web.HTTPError:
    return kind(text=json.dumps({"error": redact(cause)}), content_type="application/json")


def _number(text: str, name: str, most: int = 2**63) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 20 and 1 <= int(text) <= most):
        raise _refusal(web.HTTPBadRequest, f"{name} must be a whole number from 1 to {most}")
    return int(text)


def _switch(request: web.Request, name: str) -> bool:
    """A value that is not understood must not pass for `false`, which demands less."""
    text = request.query.get(name, "false").lower()
    if text not in ("true", "1", "", "false", "0"):
        raise _refusal(web.HTTPBadRequest, f"{name} must be true or false")
    return text not in ("false", "0")


def _probe(problems: list[str]) -> web.Response:
    return web.Response(status=503 if problems else 200, text="\n".join(problems or ["ok"]) + "\n")


class _Routes:
    """The handler of each route."""

    def __init__(self, status: Status, downloads: Downloads) -> None:
        self._status = status
        self._downloads = downloads

    async def page(self, _request: web.Request) -> web.Response:
        snapshot, rounds, safe = self._status.runtime.snapshot(), {}, {}
        for each in snapshot.ceremonies:
            rounds[each.settings.name] = self._describe(each, each.numbers[::-1][:_ROUNDS_SHOWN])
            safe[each.settings.name] = self._round(each, each.safe_round or 0)
        status = self._status.describe(snapshot)
        origins = await asyncio.gather(*map(self._origin, safe.values()))
        secrets = {name: each["public_secret"] for name, each in zip(safe, origins, strict=True)}
        html = status_page(status, rounds, secrets, self._status.explorer_url)
        return web.Response(text=html, content_type="text/html")

    async def runbooks(self, _request: web.Request) -> web.Response:
        return web.Response(text=runbooks_page(), content_type="text/html")

    async def health(self, _request: web.Request) -> web.Response:
        return _probe([f"{loop} is stuck" for loop in self._status.runtime.watchdog.stuck_loops()])

    async def readiness(self, _request: web.Request) -> web.Response:
        return _probe(self._status.runtime.why_unready())

    async def metrics(self, _request: web.Request) -> web.Response:
        body = generate_latest(self._status.meters.registry)
        return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})

    async def snapshot(self, _request: web.Request) -> web.Response:
        return web.json_response(self._status.now())

    async def rounds(self, request: web.Request) -> web.Response:
        """Newest first. `next_before` is the `before` of the next page."""
        ceremony = self._ceremony(request)
        numbers = ceremony.numbers
        limit = _number(
            request.query.get("limit", str(_DEFAULT_PAGE_SIZE)), "limit", _MAX_PAGE_SIZE
        )
        if "before" in request.query:
            numbers = range(
                numbers.start, min(numbers.stop, _number(request.query["before"], "before"))
            )
        page = numbers[::-1][:limit]
        next_before = page[-1] if len(numbers) > limit else None
        return web.json_response(
            {"rounds": self._describe(ceremony, page), "next_before": next_before}
        )

    async def safe(self, request: web.Request) -> web.Response:
        """The origin is waited for first, so that the answer is as of the moment it is sent."""
        awaited = self._last_safe(request, self._ceremony(request))
        origin = await self._origin(awaited)
        ceremony = self._ceremony(request)
        safe = self._last_safe(request, ceremony)
        [answer] = self._describe(ceremony, [safe.number])
        name = quote(ceremony.settings.name)
        answer |= origin if safe.live == awaited.live else origin_members(None)
        answer["as_of_block"] = ceremony.block
        answer["age_seconds"] = round(ceremony.age_seconds, 3)
        answer["stale"] = ceremony.stale
        answer["string"] = f"/api/v1/ceremonies/{name}/rounds/{safe.number}/string"
        return web.json_response(answer)

    async def string(self, request: web.Request) -> web.StreamResponse:
        """Only safe rounds are served, so that no script can fetch a bad string by mistake."""
        ceremony = self._ceremony(request)
        wanted = last = self._last_safe(request, ceremony)
        if "round" in request.match_info:
            number = _number(request.match_info["round"], "the round")
            first = ceremony.numbers.start
            found = self._round(ceremony, number) if first <= number <= last.number else None
            if not (found and found.confirmed):
                raise _refusal(web.HTTPNotFound, f"rounds {first} to {last.number} are served")
            wanted = found
        contract = self._status.sources.rebuilders[ceremony.settings.address].contract
        load = partial(self._status.strings.string_of, wanted.observed)
        try:
            return await self._downloads.send(
                request,
                contract.shape,
                wanted.live.commitment,
                contract.provenance(wanted.live),
                load,
            )
        except ChainError as error:
            raise _refusal(web.HTTPBadGateway, f"it could not be rebuilt: {error}") from None
        except InputError as error:
            raise _refusal(web.HTTPBadRequest, str(error)) from None
        except Unavailable as error:
            raise _refusal(web.HTTPServiceUnavailable, str(error)) from None

    def _ceremony(self, request: web.Request) -> CeremonySnapshot:
        if found := self._status.runtime.ceremony(request.match_info["name"]):
            return found
        raise _refusal(web.HTTPNotFound, "no ceremony has this name")

    def _round(self, ceremony: CeremonySnapshot, number: int) -> RoundSnapshot | None:
        return next((each for each, _ in self._status.runtime.rounds(ceremony, [number])), None)

    def _describe(self, ceremony: CeremonySnapshot, numbers: Iterable[int]) -> list[Json]:
        return [
            describe_round(ceremony, *each)
            for each in self._status.runtime.rounds(ceremony, numbers)
        ]

    async def _origin(self, safe: RoundSnapshot | None) -> Json:
        return origin_members(await self._status.origins.origin_of(safe.observed) if safe else None)

    def _last_safe(self, request: web.Request, ceremony: CeremonySnapshot) -> RoundSnapshot:
        settled = _switch(request, "settled")
        if settled and not ceremony.settings.terms:
            raise _refusal(web.HTTPBadRequest, "the rounds of a plain contract never settle")
        if _switch(request, "fresh") and ceremony.stale:
            raise _refusal(web.HTTPServiceUnavailable, "the daemon's view of the chain is stale")
        found = self._round(
            ceremony, ceremony.safe_and_settled_round if settled else ceremony.safe_round or 0
        )
        if found and found.confirmed:
            return found
        if not ceremony.is_whole:
            raise _refusal(web.HTTPServiceUnavailable, "the daemon is still reading the chain")
        which = "both safe and settled" if settled else "safe to use"
        raise _refusal(web.HTTPNotFound, f"no round is {which} yet")
