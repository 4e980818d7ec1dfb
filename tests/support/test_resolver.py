"""The system's resolver is replaced, so no name server is asked."""

import asyncio
import socket
import threading

import pytest

from watchtower.support import resolver


class NameServer:
    def __init__(self):
        self.answers = threading.Event()
        self.failure = None
        self.asked = []

    def look_up(self, host, port, *_, **__):
        self.asked.append(host)
        if host != "quick.invalid":
            self.answers.wait()
        if self.failure:
            raise socket.gaierror(self.failure, "no address")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", ("127.0.0.1", port))]


@pytest.fixture
def server(monkeypatch):
    server = NameServer()
    monkeypatch.setattr(socket, "getaddrinfo", server.look_up)
    yield server
    server.answers.set()


async def test_hanging_names_take_one_thread_each_and_none_from_others(server):
    names = resolver.Resolver()
    hanging = asyncio.gather(*(names.resolve(f"{number % 40}.invalid") for number in range(120)))
    async with asyncio.timeout(45):
        assert (await names.resolve("quick.invalid", 80))[0]["host"] == "127.0.0.1"
        assert await asyncio.to_thread(pow, 2, 3) == 8
    server.answers.set()
    await hanging
    assert len(server.asked) == 41


async def test_a_name_keeps_its_address_until_the_name_server_denies_it(server, monkeypatch):
    names = resolver.Resolver()
    server.answers.set()
    known = await names.resolve("node.invalid")
    server.failure = socket.EAI_AGAIN
    assert await names.resolve("node.invalid") == known

    server.answers.clear()
    server.failure = socket.EAI_NONAME
    with monkeypatch.context() as patch:
        patch.setattr(resolver, "_PATIENCE_SECONDS", 0.01)
        assert await names.resolve("node.invalid") == known
    server.answers.set()
    with pytest.raises(socket.gaierror):
        await names.resolve("node.invalid")
