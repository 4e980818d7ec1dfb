"""Strings in blobs, through beacon endpoints that lie, lag and forget."""

import pytest

from tests.harness import eventually
from tests.harness.ceremony import Ceremony
from tests.harness.faults import damage
from tests.harness.process import cause_of
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.rpc.beacon import make_beacons
from watchtower.chain.rpc.endpoints import open_endpoints
from watchtower.chain.rpc.errors import CouldNotRebuild
from watchtower.formats.export import export_pieces
from watchtower.protocol.carrier import BLOBS
from watchtower.protocol.string import String
from watchtower.support.network import open_session

pytestmark = pytest.mark.native

BLOB = 4096
QUICK = {"could_not_check_after_seconds": 0.1, "unreachable_after_seconds": 2}


@pytest.fixture
def blobs(devnet):
    return Ceremony.deploy(devnet, carrier=BLOBS)


async def last_string(ceremony, *beacons):
    async with open_endpoints([ceremony.devnet.url]) as endpoints, open_session() as session:
        await endpoints.identify()
        contract, head = await Contract.at(endpoints, ceremony.address), await endpoints.head()
        beacon_nodes = make_beacons(session, [each.url for each in beacons], 30)
        rebuilder = Rebuilder(History(contract), ceremony.backend, beacon_nodes)
        return (await rebuilder.one(await contract.last_round(head), head)).string


async def test_a_string_that_repeats_a_blob_with_its_chunks_in_one_block(devnet, beacon):
    ceremony = Ceremony.deploy(devnet, n=6 * BLOB - 5, chunk_size=2 * BLOB, carrier=BLOBS)
    honest = ceremony.string()
    first, second = honest.g1[: 32 * BLOB], honest.g1[32 * BLOB : 64 * BLOB]
    string = String((first * 3 + second * 3)[: len(honest.g1)], honest.g2)
    update = ceremony.sign(string)
    devnet.automine(False)
    for sender, chunk in zip(
        devnet.accounts[1:], ceremony.posting(update).chunks.values(), strict=False
    ):
        devnet.submit(ceremony.address, chunk.data, sender, blobs=chunk.blobs)
    devnet.mine()
    devnet.automine(True)
    ceremony.send(update)
    assert len(ceremony.receipts) == 1
    assert await last_string(ceremony, beacon) == string


@pytest.mark.parametrize("fault", ["lie", "forget", "too few columns", "malformed"])
async def test_a_bad_beacon_endpoint_costs_one_retry(blobs, beacon, start_beacon, fault):
    string, good = blobs.publish().string, start_beacon()
    if fault == "too few columns":
        beacon.refusal = (400, "Insufficient data columns to reconstruct blobs")
    elif fault == "malformed":
        beacon.serve = lambda _blobs: [{"blob": 7}]
    else:
        getattr(beacon, fault)()
    assert await last_string(blobs, beacon, good) == string
    assert (len(beacon.requests), len(good.requests)) == (1, 1)
    cause = {"too few columns": "Insufficient data columns", "malformed": "malformed"}
    with pytest.raises(CouldNotRebuild, match=cause.get(fault, "does not have the blob")):
        await last_string(blobs, beacon)


def test_a_blob_that_comes_late_and_a_reorg(blobs, devnet, beacon, receiver, watch):
    daemon = watch(blobs, chain={"beacon": [beacon.url]}, alerts=QUICK)
    beacon.refusal = (404, "Block not found")
    fork = devnet.snapshot()
    blobs.publish()
    eventually(lambda: len(beacon.requests) > 3)
    beacon.heal()
    daemon.await_safe(1)

    devnet.revert(fork)
    devnet.mine(2)
    blobs.publish(damage(1, 4000))
    assert receiver.wait("fraud_disproved")["index"] == 4000

    beacon.down = True
    assert "beacon1" in receiver.wait("beacon_unreachable")["message"]
    beacon.heal()
    receiver.wait("beacon_unreachable_recovered")


def test_expired_blobs_come_from_a_file_or_another_watchtower(
    blobs, beacon, receiver, make_daemon, tmp_path
):
    settings = {"chain": {"beacon": [beacon.url]}, "alerts": QUICK, "keyed": False}
    keeper = make_daemon(blobs, folder="keeper", state={"keep_strings": 1}, **settings).start()
    updates = [blobs.publish() for _ in range(2)]
    keeper.await_safe(2)
    eventually(lambda: len(keeper.kept_strings()) == 2)
    beacon.forget()
    folder = tmp_path / "exports"
    folder.mkdir()
    (folder / "notes.json").write_text("{}")
    (folder / "two.json").write_bytes(b"".join(export_pieces(updates[1].string, {})))
    late = make_daemon(blobs, folder="late", **settings)
    late.ceremonies[0]["strings"] = [str(folder)]
    late.configure()
    late.start()
    message = receiver.wait("could_not_check", round=1)["message"]
    assert f"export of the string with the commitment 0x{blobs.commitments()[0].hex()}" in message
    eventually(lambda: late.verdicts() == ["could_not_check", "well_formed"])

    late.ceremonies[0]["strings"] = [f"{keeper.url}/api/v1/ceremonies/main"]
    late.reload()
    late.await_safe(2)


def test_a_blob_ceremony_needs_a_beacon_endpoint(blobs, make_daemon):
    assert "set chain.beacon" in cause_of(make_daemon(blobs).run_once())


def test_the_daemon_lends_a_clock_to_an_archive_that_has_none(
    blobs, beacon, start_beacon, receiver, watch
):
    archive = start_beacon()
    archive.quirk, archive.lacks = "archive", ["/eth/v1/beacon/genesis", "/eth/v1/node/version"]
    beacon.forget()
    blobs.publish()
    daemon = watch(blobs, chain={"beacon": [beacon.url, archive.url]})
    daemon.await_safe(1)
    assert receiver.kinds() == []
