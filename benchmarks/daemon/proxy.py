"""Counting what a daemon asks of its node."""

from collections.abc import AsyncIterator

import aiohttp
from aiohttp import web


class CountingProxy:
    """Passes JSON-RPC on over HTTP. Like a provider, it counts each call of a batch."""

    def __init__(self, upstream: str) -> None:
        self.calls = 0
        self.application = web.Application()
        self.application.router.add_post("/", self._forward)
        self.application.cleanup_ctx.append(self._connected)
        self._upstream = upstream

    async def _connected(self, _application: web.Application) -> AsyncIterator[None]:
        async with aiohttp.ClientSession() as self._session:
            yield

    async def _forward(self, request: web.Request) -> web.Response:
        message = await request.json()
        self.calls += len(message) if isinstance(message, list) else 1
        async with self._session.post(self._upstream, json=message) as response:
            return web.json_response(body=await response.read(), status=response.status)
