import asyncio
import contextlib
import json

import aiohttp
from aiohttp import web

from tests.harness import eventually


def result(value):
    return {"result": value}


def error(message, code=-32000):
    return {"error": {"code": code, "message": message}}


class Proxy:
    """Stands in front of a real node, over HTTP and websockets.

    A rule is `async rule(method, params, forward)`. It gives a reply, an HTTP response, or None to
    leave the request to the next rule and at last to the node.
    """

    def __init__(self, upstream):
        self.upstream = upstream
        self.rules = []
        self.requests = []
        self.muted = False
        """Whether notifications are swallowed."""
        self.subscriptions = 0
        self.limit_bytes = float("inf")
        """A larger request gets HTTP 413, or has its websocket closed."""
        self.oversized = 0
        self._sockets = set()

    def start(self, stack, background):
        application = web.Application(client_max_size=2**26)
        application.router.add_post("/{path:.*}", self._over_http)
        application.router.add_get("/{path:.*}", self._over_websocket)
        application.cleanup_ctx.append(self._client_session)
        self._background = background
        self.url = stack.enter_context(background.serving(application))
        self.ws_url = f"ws{self.url[4:]}"
        return self

    def on(self, method, reply, times=None):
        """Answer a method, or "*", with `reply` or with `reply(params)`."""
        left = [times]

        async def rule(asked, params, _forward):
            if method not in (asked, "*") or left[0] == 0:
                return None
            answer = reply(params) if callable(reply) else reply
            if answer is not None and left[0]:
                left[0] -= 1
            return answer

        self.rules.append(rule)
        return rule

    def edit(self, method, change):
        """Pass a method's true result through `change`."""

        async def rule(asked, _params, forward):
            if asked == method:
                reply = await forward()
                return result(change(reply["result"])) if "result" in reply else reply
            return None

        self.rules.append(rule)
        return rule

    def go_down(self):
        return self.on("*", lambda _: web.Response(status=502))

    def hang(self, method="*"):
        async def rule(asked, _params, _forward):
            if method in (asked, "*"):
                await asyncio.sleep(20)

        self.rules.append(rule)
        return rule

    def heal(self):
        self.rules = []

    def calls(self, method):
        return [params for asked, params in list(self.requests) if asked == method]

    def await_more(self, method, count):
        """Wait for this many further calls of a method."""
        wanted = len(self.calls(method)) + count
        eventually(lambda: len(self.calls(method)) >= wanted)

    def close_websockets(self):
        async def close():
            await asyncio.gather(*(socket.close() for socket in list(self._sockets)))

        self._background.run(close())

    async def _client_session(self, _application):
        async with aiohttp.ClientSession() as self._session:
            yield

    async def _answer(self, message):
        method, params = message["method"], message["params"]
        self.requests.append((method, params))

        async def forward(replaced=params):
            async with self._session.post(self.upstream, json=message | {"params": replaced}) as r:
                return await r.json()

        for rule in filter(None, list(self.rules)):
            if (reply := await rule(method, params, forward)) is not None:
                break
        else:
            reply = await forward()
        return {"jsonrpc": "2.0", "id": message["id"]} | reply if isinstance(reply, dict) else reply

    def _is_oversized(self, message):
        self.oversized += (over := len(message) > self.limit_bytes)
        return over

    async def _over_http(self, request):
        if self._is_oversized(await request.read()):
            return web.Response(status=413)
        try:
            reply = await self._answer(await request.json())
        except ConnectionError:
            request.transport and request.transport.abort()
            return web.Response()
        return web.json_response(reply) if isinstance(reply, dict) else reply

    async def _over_websocket(self, request):
        socket, tasks = web.WebSocketResponse(max_msg_size=0), set()
        await socket.prepare(request)
        self._sockets.add(socket)
        async for frame in socket:
            if self._is_oversized(frame.data):
                await socket.close(code=aiohttp.WSCloseCode.MESSAGE_TOO_BIG)
                break
            message = json.loads(frame.data)
            serve = self._subscribe if message["method"] == "eth_subscribe" else self._reply
            tasks.add(task := asyncio.create_task(serve(socket, message)))
            task.add_done_callback(tasks.discard)
        self._sockets.discard(socket)
        for task in tasks:
            task.cancel()
        return socket

    async def _reply(self, socket, message):
        with contextlib.suppress(ConnectionError):
            if isinstance(reply := await self._answer(message), dict):
                return await socket.send_json(reply)
        return await socket.close()

    async def _subscribe(self, socket, message):
        async with self._session.ws_connect(self.upstream) as upstream:
            await upstream.send_json(message)
            await socket.send_str(await upstream.receive_str())
            self.subscriptions += 1
            async for frame in upstream:
                if not self.muted:
                    await socket.send_str(frame.data)
