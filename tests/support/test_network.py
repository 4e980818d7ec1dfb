import asyncio
import base64
import contextlib
import ssl

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from yarl import URL

from tests.harness.tls import self_signed
from watchtower.errors import InputError
from watchtower.support.network import describe_failure, open_session
from watchtower.support.proxies import named_proxies, proxy_for


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in ("http_proxy", "https_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@contextlib.asynccontextmanager
async def origin(context=None):
    """Answers with the credentials that it was given, over HTTP or a websocket."""

    async def answer(request):
        heard = request.headers.get("Authorization", "none")
        socket = web.WebSocketResponse()
        if not socket.can_prepare(request):
            return web.Response(text=heard)
        await socket.prepare(request)
        await socket.send_str(heard)
        return socket

    server = RawTestServer(answer)
    await server.start_server(ssl=context)
    try:
        yield server.port
    finally:
        await server.close()


@contextlib.asynccontextmanager
async def forward_proxy(port):
    """Passes everything to one port of this machine, and keeps each request's head."""
    heads = []

    async def pipe(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(2**16):
                writer.write(data)

    async def serve(reader, writer):
        heads.append(head := await reader.readuntil(b"\r\n\r\n"))
        onward_reader, onward = await asyncio.open_connection("127.0.0.1", port)
        if head.startswith(b"CONNECT"):
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        else:
            onward.write(head)
        await asyncio.gather(pipe(reader, onward), pipe(onward_reader, writer))

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1], heads


async def fetch(url, **options):
    async with open_session() as session:
        if url.startswith("ws"):
            async with session.ws_connect(url, **options) as socket:
                return await socket.receive_str()
        async with session.get(url, **options) as response:
            return await response.text()


@pytest.mark.parametrize("scheme", ["http", "ws", "https", "wss"])
async def test_each_scheme_takes_its_proxy_and_no_netrc(scheme, monkeypatch, tmp_path):
    secure = scheme in ("https", "wss")
    context, certificate = self_signed(tmp_path)
    trust = ssl.create_default_context(cafile=certificate)
    (tmp_path / "netrc").write_text("default login me password mine\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    async with origin(context if secure else None) as port, forward_proxy(port) as (via, heads):
        url = f"{scheme}://127.0.0.1:{port}/"
        monkeypatch.setenv("HTTPS_PROXY" if secure else "HTTP_PROXY", f"me:p%40ss@127.0.0.1:{via}")
        assert await fetch(url, ssl=trust) == "none"
        [head] = heads
        assert head.startswith(b"CONNECT 127" if secure else b"GET http://127")
        assert b"Proxy-Authorization: Basic " + base64.b64encode(b"me:p@ss") in head

        monkeypatch.setenv("no_proxy", "example.org, 127.0.0.0/8")
        assert await fetch(url, ssl=trust) == "none"
        assert len(heads) == 1


@pytest.mark.parametrize(
    ("no_proxy", "url", "direct"),
    [
        ("", "http://node.example", False),
        ("*", "http://node.example", True),
        ("a, .Example", "http://node.example", True),
        ("*.example", "ws://node.example", True),
        ("ample", "http://node.example", False),
        ("node.example:8545", "http://node.example:8545", True),
        ("node.example:8545", "http://node.example:8546", False),
        ("192.0.2.0/24", "http://192.0.2.7", True),
        ("192.0.2.7:80", "http://192.0.2.7", True),
        ("2001:db8::1", "http://[2001:db8::1]", True),
        ("", "http://localhost:8545", True),
        ("", "https://node.example", True),
    ],
)
def test_which_urls_go_direct(no_proxy, url, direct, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", "http://proxy.example:3128")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert (proxy_for(URL(url), named_proxies()) is None) == direct


@pytest.mark.parametrize("value", ["socks5://me:sesame@proxy:1080", "http://me:sesame@proxy:port"])
def test_a_proxy_that_cannot_be_used_is_named_and_not_quoted(value, monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", value)
    with pytest.raises(InputError, match="HTTPS_PROXY should be") as refusal:
        named_proxies()
    assert "sesame" not in str(refusal.value)


async def test_a_certificate_s_fault_is_named(tmp_path):
    context, certificate = self_signed(tmp_path, "DNS:other.example")
    trust = ssl.create_default_context(cafile=certificate)
    async with origin(context) as port:
        for options, cause in (({}, "SSL_CERT_FILE"), ({"ssl": trust}, "is for another host")):
            with pytest.raises(aiohttp.ClientError) as failure:
                await fetch(f"https://127.0.0.1:{port}", **options)
            assert cause in describe_failure(failure.value)
