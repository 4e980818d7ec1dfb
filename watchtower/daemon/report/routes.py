"""The read-only HTTP interface: health, metrics, the API and the pages."""

import json
from functools import partial
from typing import Final
from urllib.parse import quote

from aiohttp import web
from prometheus_client import generate_latest

from watchtower.chain.rpc.errors import ChainError
from watchtower.daemon.report.ceremonies import describe_rounds
from watchtower.daemon.report.downloads import Downloads, Unavailable
from watchtower.daemon.report.page import runbooks_page, status_page
from watchtower.daemon.report.status import Status
from watchtower.daemon.watch.jury import Jury
from watchtower.daemon.watch.tally import Round
from watchtower.errors import InputError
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
    def __init__(self, status: Status, downloads: Downloads) -> None:
        self._status = status
        self._downloads = downloads

    async def page(self, _request: web.Request) -> web.Response:
        rounds = {
            each.name: describe_rounds(each.jury, each.jury.tally.rounds[-_ROUNDS_SHOWN:][::-1])
            for each in self._status.watchers
        }
        explorer = self._status.shared.heads.config.chain.explorer_url
        html = status_page(self._status.snapshot(), rounds, explorer)
        return web.Response(text=html, content_type="text/html")

    async def runbooks(self, _request: web.Request) -> web.Response:
        return web.Response(text=runbooks_page(), content_type="text/html")

    async def health(self, _request: web.Request) -> web.Response:
        return _probe([f"{loop} is stuck" for loop in self._status.watchdog.stuck_loops()])

    async def readiness(self, _request: web.Request) -> web.Response:
        return _probe(self._status.health.why_unready())

    async def metrics(self, _request: web.Request) -> web.Response:
        body = generate_latest(self._status.shared.meters.registry)
        return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})

    async def snapshot(self, _request: web.Request) -> web.Response:
        return web.json_response(self._status.snapshot())

    async def rounds(self, request: web.Request) -> web.Response:
        """Newest first. `next_before` is the `before` of the next page."""
        jury = self._jury(request)
        rounds = jury.tally.rounds
        limit = _number(
            request.query.get("limit", str(_DEFAULT_PAGE_SIZE)), "limit", _MAX_PAGE_SIZE
        )
        if "before" in request.query:
            before = _number(request.query["before"], "before")
            rounds = [each for each in rounds if each.number < before]
        page = rounds[-limit:][::-1]
        next_before = page[-1].number if len(rounds) > limit else None
        return web.json_response(
            {"rounds": describe_rounds(jury, page), "next_before": next_before}
        )

    async def safe(self, request: web.Request) -> web.Response:
        jury = self._jury(request)
        safe = self._last_safe(request, jury)
        [answer] = describe_rounds(jury, [safe])
        answer["as_of_block"] = jury.tally.block and jury.tally.block.number
        answer["age_seconds"] = round(jury.age_seconds, 3)
        answer["stale"] = self._status.health.is_stale(jury)
        answer["string"] = f"/api/v1/ceremonies/{quote(jury.name)}/rounds/{safe.number}/string"
        return web.json_response(answer)

    async def string(self, request: web.Request) -> web.StreamResponse:
        """Only safe rounds are served, so that no script can fetch a bad string by mistake."""
        jury = self._jury(request)
        wanted = self._last_safe(request, jury)
        if "round" in request.match_info:
            number, first = _number(request.match_info["round"], "the round"), jury.tally.span.first
            if not first <= number <= wanted.number:
                raise _refusal(web.HTTPNotFound, f"rounds {first} to {wanted.number} are served")
            wanted = jury.tally.rounds[number - first]
        contract, load = jury.contract, partial(jury.strings.string_of, jury.rebuilder, wanted)
        try:
            return await self._downloads.send(
                request, contract.shape, wanted.commitment, contract.provenance(wanted.live), load
            )
        except ChainError as error:
            raise _refusal(web.HTTPBadGateway, f"it could not be rebuilt: {error}") from None
        except InputError as error:
            raise _refusal(web.HTTPBadRequest, str(error)) from None
        except Unavailable as error:
            raise _refusal(web.HTTPServiceUnavailable, str(error)) from None

    def _jury(self, request: web.Request) -> Jury:
        for watcher in self._status.watchers:
            if watcher.name == request.match_info["name"]:
                return watcher.jury
        raise _refusal(web.HTTPNotFound, "no ceremony has this name")

    def _last_safe(self, request: web.Request, jury: Jury) -> Round:
        tally, settled = jury.tally, _switch(request, "settled")
        if settled and not jury.contract.terms:
            raise _refusal(web.HTTPBadRequest, "the rounds of a plain contract never settle")
        if _switch(request, "fresh") and self._status.health.is_stale(jury):
            raise _refusal(web.HTTPServiceUnavailable, "the daemon's view of the chain is stale")
        if not tally.whole:
            raise _refusal(web.HTTPServiceUnavailable, "the daemon is still reading the chain")
        for each in reversed(tally.rounds):
            if tally.is_safe(each) and (each.settled or not settled):
                return each
        which = "both safe and settled" if settled else "safe to use"
        raise _refusal(web.HTTPNotFound, f"no round is {which} yet")
