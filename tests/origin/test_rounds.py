"""`trace --address`: which round has a Q_1, and whether a proof could void it."""

import pytest

from tests.formats.samples import written
from tests.harness.ceremony import BONDED_VARIANTS, TERMS, Ceremony
from tests.harness.command import answer, at
from tests.harness.faults import damage, well_formed
from tests.harness.proxy import error, result
from watchtower.chain.ceremony.checks import Confirmed, check_rounds
from watchtower.cli.connect import open_rebuilder
from watchtower.cli.flags import Sources, Target
from watchtower.curve import BLS12_381
from watchtower.formats.keys import q1_text
from watchtower.origin import rounds
from watchtower.origin.findings import HeldPoint, Safety
from watchtower.origin.rounds import RoundFinder

pytestmark = pytest.mark.native


@pytest.fixture
def bonded(devnet):
    return Ceremony.deploy(devnet, terms=TERMS)


def q1_of(string):
    return q1_text(string.curve, string.element(2, 1))


def traced(string, *options, status):
    found = answer("trace", q1_of(string), *options, status=status)
    assert found["safe"] == {0: True, 1: False, 2: None}[status]
    return found["round"], found["round_status"]


def test_a_round_is_safe_then_unsafe_behind_a_fraud_then_void(ceremony, monkeypatch):
    monkeypatch.setattr(rounds, "_PAGE_ROUNDS", 2)
    first, bad, after = ceremony.publish(), ceremony.publish_bad(), ceremony.publish()
    assert traced(first.string, *at(ceremony), status=0) == (1, "safe")
    assert traced(first.string, *at(ceremony), "--confirmations", 99, status=1) == (1, "unsafe")
    assert traced(bad.string, *at(ceremony), status=1) == (2, "unsafe")
    found = answer("trace", q1_of(after.string), *at(ceremony), status=1)
    assert "it builds on round 2, which is ill-formed" in found["message"]

    ceremony.disprove(2, bad)
    heir = ceremony.publish()
    assert traced(bad.string, *at(ceremony), status=1) == (2, "void")
    assert traced(after.string, *at(ceremony), status=1) == (3, "void")
    assert traced(heir.string, *at(ceremony), status=0) == (2, "safe")
    assert traced(ceremony.string(), *at(ceremony), status=1) == (None, "no_round")
    assert traced(well_formed(2, 1, 3**99, BLS12_381), *at(ceremony), status=1)[0] is None


def test_of_several_rounds_with_one_q1_a_safe_one_counts(ceremony):
    string = ceremony.string()
    ceremony.disprove(1, ceremony.publish(damage(1, 3), string))
    ceremony.publish(string=string)
    ceremony.publish(damage(1, 3), string)
    assert traced(string, *at(ceremony), status=0) == (1, "safe")


def test_old_rounds_stand_only_under_a_well_formed_settled_one(bonded):
    first, bad, second, worse = (
        bonded.publish(),
        bonded.publish_bad(),
        bonded.publish(),
        bonded.publish_bad(),
    )
    assert traced(second.string, *at(bonded), status=1) == (3, "unsafe")
    bonded.settle()
    assert traced(second.string, *at(bonded), "--confirmations", 2, status=1) == (3, "unsafe")
    for update, status in (first, 0), (bad, 1), (second, 0), (worse, 1):
        traced(update.string, *at(bonded), status=status)


def test_no_expired_blob_is_needed(devnet, beacon, tmp_path):
    ceremony = Ceremony.deploy(devnet, **BONDED_VARIANTS["bls12-381-blobs"])
    old = ceremony.publish()
    devnet.blobs.clear()
    last = ceremony.publish()
    options = *at(ceremony), "--beacon", beacon.url
    assert traced(old.string, *options, status=2) == (1, "unknown")
    ceremony.settle()
    found = answer("trace", q1_of(old.string), *options)
    assert (found["round"], "its own powers were not checked" in found["message"]) == (1, True)

    assert traced(last.string, *at(ceremony), status=2) == (2, "unknown")
    (path := tmp_path / "setup").write_bytes(written("json", last.string))
    assert answer("trace", path, *at(ceremony))["round"] == 2


def test_a_lone_endpoint_that_lies_gets_no_verdict(ceremony, proxy):
    string, stranger = ceremony.publish().string, ceremony.string()
    ours, theirs = string.element(2, 1).hex(), stranger.element(2, 1).hex()
    proxy.edit(
        "eth_getTransactionByBlockHashAndIndex",
        lambda found: found | {"input": found["input"].replace(ours, theirs)},
    )
    assert traced(stranger, *at(ceremony, proxy.url), status=2) == (None, "unknown")
    proxy.heal()
    proxy.on("eth_getLogs", result([]))
    assert traced(string, *at(ceremony, proxy.url), status=2) == (None, "unknown")


def test_a_minority_can_neither_hide_a_round_nor_invent_one(ceremony, devnet, start_proxy):
    liar, honest = start_proxy(devnet), start_proxy(devnet)
    target = at(ceremony, liar.url, honest.url, devnet.url)
    good, void = ceremony.publish(), ceremony.publish_bad()
    ceremony.disprove(2, void)
    elsewhere = {"blockHash": devnet.rpc("eth_getBlockByNumber", "0x1", False)["hash"]}
    liar.edit("eth_getLogs", lambda logs: [log | elsewhere for log in logs])
    assert traced(good.string, *target, status=0) == (1, "safe")
    assert traced(void.string, *target, status=1) == (2, "void")

    other = Ceremony.deploy(devnet)
    foreign = other.publish()
    logs = devnet.rpc("eth_getLogs", {"address": other.address, "fromBlock": "0x0"})
    invented = [log | {"address": ceremony.address} for log in logs if len(log["topics"]) == 4]
    liar.heal()
    liar.edit("eth_getLogs", lambda true: true + invented)
    assert traced(foreign.string, *target, status=1) == (None, "no_round")


def test_with_no_confirmed_block_it_cannot_tell(ceremony, proxy):
    string = ceremony.publish().string
    refuse = error("finalized block not found")
    proxy.on("eth_getBlockByNumber", lambda params: refuse if params[0] == "finalized" else None)
    options = *at(ceremony, proxy.url), "--confirmations", "finalized"
    assert traced(string, *options, status=2) == (1, "unknown")


async def test_an_answer_is_checked_again_cheaply_and_follows_a_reorg(ceremony, devnet, proxy):
    for _ in range(5):
        ceremony.publish()
    before, string = devnet.snapshot(), ceremony.publish().string
    held = HeldPoint(string.curve, string.element(2, 1))
    async with open_rebuilder(Target([proxy.url], ceremony.address), Sources()) as rebuilder:
        contract, finder, checks = rebuilder.contract, RoundFinder(rebuilder), []

        async def supplied(_number):
            return checks

        async def safety():
            head = await contract.endpoints.head()
            proxy.requests.clear()
            return (await finder.find(held, head, supplied)).safety

        assert await safety() is Safety.UNKNOWN
        head = await contract.endpoints.head()
        live, confirmed = await contract.live_rounds(head), await Confirmed.read(contract, head, 1)
        checks += [each async for each in check_rounds(rebuilder, live, head, confirmed)]
        devnet.mine()
        assert await safety() is Safety.SAFE
        assert [method for method, _ in proxy.requests] == ["eth_call"] * 2

        devnet.revert(before)
        ceremony.publish()
        assert await safety() is Safety.NO_ROUND
