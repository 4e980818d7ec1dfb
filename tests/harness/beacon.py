import asyncio
import json
import time

from aiohttp import web

from watchtower.cli.beacon import beacon_application

LODESTAR_WORDS = "Custody group count of 4 is not sufficient to serve blobs"


def refusal(status, message):
    return web.json_response({"code": status, "message": message}, status=status)


class Beacon:
    """The Beacon API in front of a devnet. `serve` changes the list of blobs in each answer."""

    def __init__(self, devnet):
        self.devnet = devnet
        self.serve = list
        self.refusal = None
        """A status and a message, in place of the blobs."""
        self.down = False
        self.late_until = 0
        """Until this monotonic time, it has no block."""
        self.blob_seconds = 0
        """How long it takes to rebuild blobs."""
        self.quirk = None
        """The name of one of the `_as_...` methods below, with spaces."""
        self.answers = {}
        """By path, the `data` that it gives in place of its own."""
        self.lacks = ()
        """The paths that it does not have."""
        self.requests = []
        """The filter of each request on the `blobs` route."""
        self.paths = []

    def start(self, stack, background):
        @web.middleware
        async def meddle(request, handler):
            self.paths.append(request.path)
            if self.down:
                return web.Response(status=502)
            if request.path in self.lacks:
                return web.Response(status=404)
            if request.path in self.answers:
                return web.json_response({"data": self.answers[request.path]})
            if "/blobs/" in request.path:
                self.requests.append(request.query.getall("versioned_hashes", []))
            elif not (self.quirk == "archive" and "/blob_sidecars/" in request.path):
                return await handler(request)
            if self.refusal or time.monotonic() < self.late_until:
                return refusal(*self.refusal or (404, "Block not found"))
            await asyncio.sleep(self.blob_seconds)
            if self.quirk:
                return await getattr(self, f"_as_{self.quirk.replace(' ', '_')}")(request)
            return await self._blobs(request)

        application = beacon_application(self.devnet.url, self.devnet.blobs)
        [self._handler] = {each.handler for each in application.router.routes() if _is_blobs(each)}
        application.router.add_get("/eth/v1/beacon/blob_sidecars/{slot}", _no_route)
        application.middlewares.append(meddle)
        self.url = stack.enter_context(background.serving(application))
        return self

    def lie(self):
        self.serve = lambda blobs: [f"{blob[:-2]}{int(blob[-2:], 16) ^ 1:02x}" for blob in blobs]

    def forget(self):
        self.serve = lambda _blobs: []

    def hold(self, groups):
        """Say in its identity how many custody groups it has."""
        self.answers["/eth/v1/node/identity"] = {"metadata": {"custody_group_count": str(groups)}}

    def lose_custody(self):
        self.hold(4)
        self.refusal = (503, LODESTAR_WORDS)

    def heal(self):
        self.serve, self.refusal, self.down, self.quirk, self.answers = list, None, False, None, {}

    async def _blobs(self, request, change=list):
        if (response := await self._handler(request)).status != 200:
            return response
        answer = json.loads(response.body)
        return web.json_response(answer | {"data": change(self.serve(answer["data"]))})

    async def _as_old_prysm(self, request):
        """It fails a filter that matches one blob twice."""
        response = await self._blobs(request)
        blobs = json.loads(response.body).get("data", [])
        if request.query and len(set(blobs)) < len(blobs):
            return refusal(500, "versioned hash(es) not found in block")
        return response

    async def _as_cutting_proxy(self, request):
        """It keeps the last value of a repeated parameter."""
        url = request.rel_url.with_query(dict(list(request.query.items())))
        return await self._blobs(request.clone(rel_url=url))

    async def _as_strict_gateway(self, request):
        if len(request.query.getall("versioned_hashes", [])) != 1:
            return web.Response(status=403)
        return await self._blobs(request)

    async def _as_archive(self, request):
        if "/blobs/" in request.path:
            return web.Response(status=404)
        return await self._blobs(request, lambda blobs: [{"blob": each} for each in blobs])


def _is_blobs(route):
    return "/blobs/" in route.resource.canonical


async def _no_route(_request):
    return refusal(404, "No such route")
