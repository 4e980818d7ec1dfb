"""The daemon's conversions, behind a real server and with the real converter."""

import asyncio
import contextlib
import json

import psutil
import pytest
from aiohttp import ClientPayloadError, web
from aiohttp.test_utils import TestClient, TestServer

from tests.formats.samples import powers, written
from watchtower.curve.bn254 import BN254
from watchtower.daemon.report import downloads
from watchtower.errors import InputError
from watchtower.protocol.string import Shape, String

pytestmark = pytest.mark.native


class Site:
    def __init__(self):
        self.string, self.loads = powers(BN254, 32), 0
        self.downloads = downloads.Downloads()

    async def load(self):
        self.loads += 1
        return self.string

    async def serve(self, request):
        shape, commitment = Shape(self.string.n, 2, 32), self.string.g1[:32]
        try:
            return await self.downloads.send(request, shape, commitment, {"round": 7}, self.load)
        except (InputError, downloads.Unavailable) as error:
            return web.Response(
                status=400 if isinstance(error, InputError) else 503, text=f"{error}"
            )

    async def get(self, query):
        async with self.client.get(f"/?{query}") as response:
            return response.status, await response.read()


@pytest.fixture
async def site():
    site, application = Site(), web.Application()
    application.router.add_get("/", site.serve)
    application.on_cleanup.append(site.downloads.close)
    async with TestClient(TestServer(application)) as site.client:
        yield site


def converters():
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            found += [child] * any("report.converter" in each for each in child.cmdline())
    return found


async def test_a_file_is_converted_once_and_the_cache_is_bounded(site, monkeypatch):
    monkeypatch.setattr(downloads, "_MOST_FILES", 1)
    halo2 = 200, written("halo2", site.string)
    assert await asyncio.gather(*(site.get("format=halo2") for _ in range(3))) == [halo2] * 3
    assert site.loads == 1
    lagrange = written("gnark-lagrange", powers(BN254, 10))
    assert await site.get("format=gnark-lagrange&n=10") == (200, lagrange)
    assert (await site.get("format=halo2"), site.loads) == (halo2, 3)
    assert json.loads((await site.get("n=3"))[1])["round"] == 7

    [file] = site.downloads._files.values()
    file.close()  # as when it is evicted while it is being sent
    with pytest.raises(ClientPayloadError):
        await site.get("format=halo2")


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("format=groth16", b"format must be one of json, ptau"),
        ("format=ckzg", b"needs a string on bls12-381"),
        ("format=ptau&n=33", b"no prefix of 33"),
        ("k=0", b"no prefix of 0"),
        (f"n={'9' * 5000}", b"n must be a whole number"),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
async def test_a_bad_query_costs_nothing(site, query, cause):
    status, body = await site.get(query)
    assert (status, cause in body, site.loads) == (400, True, 0)


async def test_a_failed_conversion_gives_its_cause_and_no_file(site):
    site.string = String.initial(32, 2)
    status, body = await site.get("format=halo2")
    assert (status, b"root of unity" in body) == (503, True)


async def test_one_converter_runs_at_a_time_and_gives_way(site, monkeypatch):
    monkeypatch.setattr(downloads, "_MOST_IN_LINE", 2)
    monkeypatch.setenv("WATCHTOWER_PRIVATE_KEY", "a secret")
    site.string = powers(BN254, 2**13)
    asked = [asyncio.create_task(site.get(f"format=ptau&n={2**13 - at}")) for at in range(3)]
    [refused], _ = await asyncio.wait(asked, return_when=asyncio.FIRST_COMPLETED)
    assert refused.result() == (503, b"too many conversions are waiting: ask again later")
    for _ in 1, 2:
        async with asyncio.timeout(120):
            while not (running := converters()) or running[0].nice() < 19:
                await asyncio.sleep(0.005)
        [converter] = running
        assert "WATCHTOWER_PRIVATE_KEY" not in converter.environ()
        converter.kill()
        [ended], _ = await asyncio.wait(
            [each for each in asked if not each.done()], return_when=asyncio.FIRST_COMPLETED
        )
        assert ended.result()[0] == 503
