"""The network between the daemon and its servers, in the shape of aiohttp's client session.

A server has `delay_seconds()`, and `serve(url, message)`, which gives a `Reply`.
"""

import asyncio
import errno
import json
import zlib
from dataclasses import dataclass, field

import aiohttp
from yarl import URL


class Unanswered(Exception):
    """Raised by a server that swallows a request."""


class Refused(Exception):
    """Raised by a server that refuses the connection."""


@dataclass(slots=True)
class Reply:
    """An HTTP response, with the part of aiohttp's interface that reads one."""

    body: bytes
    status: int = 200
    headers: dict = field(default_factory=dict)

    @classmethod
    def of(cls, document, status=200):
        return cls(json.dumps(document).encode(), status)

    @property
    def content(self):
        return self

    @property
    def content_length(self):
        return len(self.body)

    async def iter_any(self):
        yield self.body

    async def read(self):
        return self.body


class Network:
    """Carries each request to its server and the reply back, with a delay each way."""

    def __init__(self, clock, trace):
        self.servers = {}
        """By host name."""
        self._clock = clock
        self._trace = trace

    def send(self, url, message, deliver):
        """`deliver` gets the reply, or the connection's error, or is never called."""
        server = self.servers[url.host]
        self._clock.after(server.delay_seconds(), self._arrive, server, url, message, deliver)

    def _arrive(self, server, url, message, deliver):
        try:
            reply = server.serve(url, message)
        except Unanswered:
            self._trace.exchange(url, message, None)
            return
        except Refused:
            self._trace.exchange(url, message, None)
            reply = aiohttp.ClientOSError(errno.ECONNREFUSED, "Connection refused")
        else:
            self._trace.exchange(url, message, reply, zlib.crc32(reply.body[:2048]))
        self._clock.after(server.delay_seconds(), deliver, reply)


class Session:
    """What `open_session` gives the daemon. It sends nothing once its process is dead."""

    def __init__(self, network, process):
        self._network = network
        self._process = process

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self.close()

    async def close(self):
        pass

    def request(self, _method, url, **options):
        message = json.loads(options["data"]) if options.get("data") else options.get("json")
        return _Exchange(self, URL(url), message)

    def get(self, url, **options):
        return self.request("GET", url, **options)

    def post(self, url, **options):
        return self.request("POST", url, **options)

    async def ws_connect(self, url, **_options):
        url = URL(url)
        async with _Exchange(self, url, None) as reply:
            if reply.status != 101:
                raise aiohttp.WSServerHandshakeError(None, (), status=reply.status)
        socket = _WebSocket(self, url)
        self._network.servers[url.host].sockets[socket] = []
        return socket

    def send(self, url, message, deliver):
        if not self._process.is_dead:
            self._network.send(url, message, deliver)


class _Exchange:
    """One request, as the context manager that aiohttp gives."""

    def __init__(self, session, url, message):
        self._reply = asyncio.get_running_loop().create_future()
        session.send(url, message, self._deliver)

    async def __aenter__(self):
        if isinstance(reply := await self._reply, Exception):
            raise reply
        return reply

    async def __aexit__(self, *_):
        pass

    def _deliver(self, reply):
        if not self._reply.done():
            self._reply.set_result(reply)


class _WebSocket:
    """The client's end of a websocket. Anything but a JSON-RPC reply closes it."""

    close_code = None

    def __init__(self, session, url):
        self.closed = False
        self._session = session
        self._url = url
        self._inbox = asyncio.Queue()

    async def send_json(self, message):
        if self.closed:
            raise ConnectionResetError
        self._session.send(self._url, message | {"socket": self}, self.deliver)

    async def send_str(self, frame):
        await self.send_json(json.loads(frame))

    def deliver(self, reply):
        if isinstance(reply, Exception) or reply.status != 200:
            self.closed = True
        self._inbox.put_nowait(reply)

    async def close(self):
        self.deliver(ConnectionResetError())

    def __aiter__(self):
        return self

    async def __anext__(self):
        reply = await self._inbox.get()
        if self.closed:
            raise StopAsyncIteration
        return aiohttp.WSMessage(aiohttp.WSMsgType.TEXT, reply.body.decode(), "")

    def __repr__(self):
        return "<websocket>"
