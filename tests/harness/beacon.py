import json
import time

from aiohttp import web

from watchtower.cli.beacon import beacon_application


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
        self.requests = []

    def start(self, stack, background):
        @web.middleware
        async def meddle(request, handler):
            if self.down:
                return web.Response(status=502)
            if "/blobs/" not in request.path:
                return await handler(request)
            self.requests.append(request.query.getall("versioned_hashes", []))
            if self.refusal or time.monotonic() < self.late_until:
                status, message = self.refusal or (404, "Block not found")
                return web.json_response({"code": status, "message": message}, status=status)
            if (response := await handler(request)).status != 200:
                return response
            answer = json.loads(response.body)
            return web.json_response(answer | {"data": self.serve(answer["data"])})

        application = beacon_application(self.devnet.url, self.devnet.blobs)
        application.middlewares.append(meddle)
        self.url = stack.enter_context(background.serving(application))
        return self

    def lie(self):
        self.serve = lambda blobs: [f"{blob[:-2]}{int(blob[-2:], 16) ^ 1:02x}" for blob in blobs]

    def forget(self):
        self.serve = lambda _blobs: []

    def heal(self):
        self.serve, self.refusal, self.down = list, None, False
