"""The read-only HTTP interface: health, metrics, the API and the page."""

import contextlib
import json
from datetime import UTC, datetime
from typing import Final
from urllib.parse import quote

import jinja2
from aiohttp import web
from prometheus_client import generate_latest

from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.sending.fees import format_ether
from watchtower.daemon.report.status import Status, describe_rounds
from watchtower.daemon.watch.tally import Round
from watchtower.daemon.watcher import Watcher
from watchtower.formats.export import export_pieces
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
    routes = _Routes(status)
    ceremony = "/api/v1/ceremonies/{name}"
    application = web.Application()
    application.add_routes(
        [
            web.get("/", routes.page),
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
    return application


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _refusal(kind: type[web.HTTPError], cause: str) -> web.HTTPError:
    return kind(text=json.dumps({"error": redact(cause)}), content_type="application/json")


def _number(text: str, name: str, most: int = 2**63) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 20 and 1 <= int(text) <= most):
        raise _refusal(web.HTTPBadRequest, f"{name} must be a whole number from 1 to {most}")
    return int(text)


def _probe(problems: list[str]) -> web.Response:
    return web.Response(status=503 if problems else 200, text="\n".join(problems or ["ok"]) + "\n")


class _Routes:
    def __init__(self, status: Status) -> None:
        self._status = status
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
        )
        templates.filters["ether"] = lambda wei: format_ether(int(wei))
        templates.filters["moment"] = lambda at: f"{datetime.fromtimestamp(at, UTC):%F %T} UTC"
        self._page = templates.get_template("page.html")

    async def page(self, _request: web.Request) -> web.Response:
        rounds = {
            each.name: describe_rounds(
                each.jury.tally, each.jury.tally.rounds[-_ROUNDS_SHOWN:][::-1]
            )
            for each in self._status.watchers
        }
        html = self._page.render(status=self._status.snapshot(), rounds=rounds)
        return web.Response(text=html, content_type="text/html")

    async def health(self, _request: web.Request) -> web.Response:
        return _probe([f"{loop} is stuck" for loop in self._status.pulse.stuck_loops()])

    async def readiness(self, _request: web.Request) -> web.Response:
        return _probe(self._status.monitor.why_unready())

    async def metrics(self, _request: web.Request) -> web.Response:
        body = generate_latest(self._status.shared.meters.registry)
        return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})

    async def snapshot(self, _request: web.Request) -> web.Response:
        return web.json_response(self._status.snapshot())

    async def rounds(self, request: web.Request) -> web.Response:
        """Newest first. `next_before` is the `before` of the next page."""
        watcher = self._watcher(request)
        rounds = watcher.jury.tally.rounds
        limit = _number(
            request.query.get("limit", str(_DEFAULT_PAGE_SIZE)), "limit", _MAX_PAGE_SIZE
        )
        if "before" in request.query:
            before = _number(request.query["before"], "before")
            rounds = [each for each in rounds if each.number < before]
        page = rounds[-limit:][::-1]
        next_before = page[-1].number if len(rounds) > limit else None
        return web.json_response(
            {"rounds": describe_rounds(watcher.jury.tally, page), "next_before": next_before}
        )

    async def safe(self, request: web.Request) -> web.Response:
        watcher = self._watcher(request)
        safe = self._safe_round(watcher)
        [answer] = describe_rounds(watcher.jury.tally, [safe])
        answer["as_of_block"] = (block := watcher.jury.tally.block) and block.number
        answer["age_seconds"] = round(watcher.jury.age_seconds, 3)
        answer["stale"] = self._status.monitor.is_stale(watcher.jury)
        answer["string"] = f"/api/v1/ceremonies/{quote(watcher.name)}/rounds/{safe.number}/string"
        return web.json_response(answer)

    async def string(self, request: web.Request) -> web.StreamResponse:
        """Only safe rounds are served, so that no script can fetch a bad string by mistake."""
        watcher = self._watcher(request)
        live = self._safe_round(watcher)
        if "round" in request.match_info:
            number = _number(request.match_info["round"], "the round")
            if number > live.number:
                raise _refusal(web.HTTPNotFound, f"the last safe round is {live.number}")
            if number < (first := watcher.jury.tally.span.first):
                raise _refusal(web.HTTPNotFound, f"rounds before {first} are no longer judged")
            live = watcher.jury.tally.rounds[number - first]
        try:
            string = await watcher.jury.strings.string_of(watcher.jury.rebuilder, live)
        except ChainError as error:
            raise _refusal(web.HTTPBadGateway, f"it could not be rebuilt: {error}") from None
        provenance = watcher.jury.contract.provenance(live.live)
        response = web.StreamResponse(headers={"Content-Type": "application/json"})
        with contextlib.suppress(ConnectionError):
            await response.prepare(request)
            for piece in export_pieces(string, provenance):
                await response.write(piece)
        return response

    def _watcher(self, request: web.Request) -> Watcher:
        for watcher in self._status.watchers:
            if watcher.name == request.match_info["name"]:
                return watcher
        raise _refusal(web.HTTPNotFound, "no ceremony has this name")

    @staticmethod
    def _safe_round(watcher: Watcher) -> Round:
        if not watcher.jury.tally.whole:
            raise _refusal(web.HTTPServiceUnavailable, "the daemon is still reading the chain")
        if (safe := watcher.jury.tally.safe) is None:
            raise _refusal(web.HTTPNotFound, "no round is safe to use yet")
        return safe
