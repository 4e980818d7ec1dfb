"""Blobs through the beacon nodes, proxies and archives that users have, and the probe of them."""

import contextlib

import pytest

from tests.harness.ceremony import Ceremony
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.rpc import beacon as beacon_module
from watchtower.chain.rpc.beacon import RETENTION_SECONDS, make_beacons
from watchtower.chain.rpc.endpoints import open_endpoints
from watchtower.chain.rpc.errors import (
    CouldNotRebuild,
    NoCustody,
    NodeBehind,
    NodeRefused,
    Unreachable,
)
from watchtower.protocol.carrier import BLOBS
from watchtower.support.network import open_session

pytestmark = pytest.mark.native

BLOB = 4096
NOWHERE = "http://127.0.0.1:1"


@contextlib.asynccontextmanager
async def reader(ceremony, *urls, timeout_seconds=30):
    """Gives a function that rebuilds the last round, with one cache across its calls."""
    async with open_endpoints([ceremony.devnet.url]) as endpoints, open_session() as session:
        await endpoints.identify()
        contract, head = await Contract.at(endpoints, ceremony.address), await endpoints.head()
        beacons = make_beacons(session, urls, timeout_seconds)
        rebuilder = Rebuilder(History(contract), ceremony.backend, beacons)

        async def rebuild():
            return (await rebuilder.one(await contract.last_round(head), head)).string

        yield rebuild
        assert not rebuilder.cache.blobs


async def failure(ceremony, *urls):
    async with reader(ceremony, *urls) as rebuild:
        with pytest.raises(CouldNotRebuild) as caught:
            await rebuild()
    return str(caught.value)


@pytest.fixture
async def node(beacon):
    async with open_session() as session:
        yield make_beacons(session, [beacon.url], 30).nodes[0]


async def test_a_padded_string_is_read_through_every_quirk(devnet, beacon):
    ceremony = Ceremony.deploy(devnet, n=BLOB + 1, chunk_size=4 * BLOB, carrier=BLOBS)
    string = ceremony.publish().string
    # Two blobs of points and one of padding, which is there twice.
    filters = {
        "old prysm": [3, 0],
        "cutting proxy": [3, 2, 1],
        "archive": [3, 0],
        "strict gateway": [3, 0, 1, 1, 1],
    }
    for beacon.quirk, sizes in filters.items():
        beacon.requests.clear()
        async with reader(ceremony, beacon.url) as rebuild:
            assert await rebuild() == string
        assert list(map(len, beacon.requests)) == sizes, beacon.quirk


async def test_an_archive_with_no_clock_borrows_one(devnet, beacon, start_beacon):
    ceremony, archive = Ceremony.deploy(devnet, carrier=BLOBS), start_beacon()
    string = ceremony.publish().string
    archive.quirk, archive.lacks = "archive", ["/eth/v1/beacon/genesis", "/eth/v1/node/version"]
    beacon.forget()
    async with reader(ceremony, beacon.url, archive.url) as rebuild:
        assert await rebuild() == string
    assert "list a beacon node beside it" in await failure(ceremony, archive.url)

    async with open_session() as session:
        urls = [beacon.url, archive.url, f"{archive.url}/typo"]
        node, good, mistyped = make_beacons(session, urls, 30).nodes
        await node.probe()
        beacon.down = True
        await good.probe()
        with pytest.raises(NodeRefused, match="check its URL"):
            await mistyped.probe()


async def test_no_blob_is_fetched_twice_however_often_the_source_fails(devnet, beacon):
    ceremony = Ceremony.deploy(devnet, n=4 * BLOB, chunk_size=2 * BLOB, carrier=BLOBS)
    string, served = ceremony.publish().string, []

    def one_and_then_down(blobs):
        served.extend(blobs[:1])
        beacon.down = True
        return blobs[:1]

    beacon.serve = one_and_then_down
    async with reader(ceremony, beacon.url) as rebuild:
        for _ in range(3):
            with pytest.raises(CouldNotRebuild):
                await rebuild()
            beacon.down = False
        assert await rebuild() == string
    assert len(served) == len(set(served)) == 4


async def test_a_block_is_read_though_a_fork_lets_it_hold_many_more_blobs(devnet, beacon):
    ceremony = Ceremony.deploy(devnet, carrier=BLOBS)
    string = ceremony.publish().string
    beacon.serve = lambda blobs: ["0x" + bytes(32 * BLOB).hex()] * 99 + blobs
    async with reader(ceremony, beacon.url) as rebuild:
        assert await rebuild() == string


async def test_a_node_that_is_slow_to_rebuild_blobs_gets_longer(devnet, beacon):
    ceremony = Ceremony.deploy(devnet, carrier=BLOBS)
    string, beacon.blob_seconds = ceremony.publish().string, 1.1
    async with reader(ceremony, beacon.url, timeout_seconds=1) as rebuild:
        assert await rebuild() == string


async def test_the_remedy_fits_the_cause(devnet, beacon):
    ceremony = Ceremony.deploy(devnet, carrier=BLOBS)
    ceremony.publish()
    refused = await failure(ceremony, NOWHERE)
    assert refused.endswith("connection refused. Restore that beacon endpoint, or add another")
    beacon.lose_custody()
    assert "--semi-supernode" in (thin := await failure(ceremony, beacon.url))
    beacon.refusal = (404, "Block not found")
    assert "Its blobs are recent" in (missing := await failure(ceremony, beacon.url))
    assert "expired" not in refused + thin + missing
    devnet.pass_time(RETENTION_SECONDS + 60)
    assert "Its blobs have expired" in await failure(ceremony, beacon.url)


@pytest.mark.parametrize("sign", ["both", "the words", "the status", "the identity", "a gateway"])
async def test_the_probe_finds_too_little_custody_before_any_round(beacon, node, monkeypatch, sign):
    monkeypatch.setattr(beacon_module, "_REINSPECT_SECONDS", 0)
    beacon.lose_custody()
    if sign in ("the words", "the status"):
        beacon.answers.clear()
        beacon.refusal = (500, "Insufficient data columns") if sign == "the words" else (503, "No")
    elif sign == "the identity":
        beacon.refusal = None
    elif sign == "a gateway":
        beacon.hold(128)
    with pytest.raises(NoCustody, match="--semiSupernode"):
        await node.probe()
    beacon.heal()
    beacon.hold(64)
    await node.probe()


@pytest.mark.parametrize("kind", ["empty slots", "archive", "supernode", "gateway"])
async def test_the_probe_raises_no_false_alarm_and_is_cheap(devnet, beacon, node, kind):
    if kind == "archive":
        beacon.quirk, beacon.answers["/eth/v1/node/syncing"] = "archive", None
    elif kind == "supernode":
        beacon.hold(128)
    elif kind == "gateway":
        # Its identity is a thin node's, yet it serves blobs, of which the head has none.
        beacon.hold(4)
        Ceremony.deploy(devnet, carrier=BLOBS).publish()
        devnet.pass_time(3)
    await node.probe()
    assert not node.errors
    assert kind != "supernode" or all(beacon.requests)
    beacon.paths.clear()
    await node.probe()
    assert beacon.paths == ["/eth/v1/beacon/genesis"]


async def test_a_node_that_comes_back_is_inspected_again(beacon, node):
    await node.probe()
    beacon.down = True
    with pytest.raises(Unreachable):
        await node.probe()
    beacon.heal()
    beacon.answers["/eth/v1/node/syncing"] = {"head_slot": "5", "sync_distance": "9000"}
    with pytest.raises(NodeBehind, match="9,000 slots behind"):
        await node.probe()
