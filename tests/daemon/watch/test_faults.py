"""The main job, on a node under Osaka rules with the cap on a transaction's gas."""

import asyncio

import pytest

from tests.harness import eventually
from tests.harness.ceremony import Ceremony
from tests.harness.faults import catalogue, damage
from tests.harness.layouts import odd_chunk, odd_update, overlap, overlapping_update
from tests.harness.proxy import error


@pytest.mark.parametrize(
    "shape",
    [
        (8, 3, 4),
        pytest.param((2**15, 3, 2048), marks=pytest.mark.native),
        pytest.param((16, 64, 8), marks=pytest.mark.native),
    ],
    ids=["small", "n=2^15", "k=64"],
)
def test_every_kind_of_fault_is_cleared(devnet, receiver, make_daemon, shape):
    ceremony = Ceremony.deploy(devnet, *shape)
    string = ceremony.publish().string
    daemon = make_daemon(ceremony).start()
    cases = [(name, change, at, {}) for name, (change, at) in catalogue(*shape).items()]
    cases += [
        ("overlapping offsets", overlap, (1, 1), {"layout": overlapping_update}),
        (
            "odd layouts",
            damage(1, 3),
            (1, 3),
            {"layout": odd_update, "chunk_layout": odd_chunk},
        ),
    ]

    for done, (name, change, position, layouts) in enumerate(cases, start=1):
        ceremony.publish(change, string, **layouts)
        detected = receiver.wait("fraud_detected", done)
        disproved = receiver.wait("fraud_disproved", done)
        assert (detected["round"], detected["group"], detected["index"]) == (2, *position), name
        assert detected["transaction"] == ceremony.receipts[-1]["transactionHash"]
        assert disproved["resolves"] == detected["id"]
        assert devnet.receipt(disproved["transaction"])["from"] == daemon.account.address.lower()
        assert (ceremony.count(), devnet.nonce(daemon.account.address)) == (1, done), name

    daemon.stop()
    for change in (damage(1, 5), lambda same: same, damage(2, 2), lambda same: same):
        ceremony.publish(change, string)
    daemon.start()
    ceremony.await_count(1)
    assert devnet.nonce(daemon.account.address) == len(cases) + 1, "one proof clears a buried round"
    ceremony.publish()
    daemon.await_safe(2)


def test_a_backlog_is_cleared_by_one_proof_against_its_earliest_fraud(
    ceremony, devnet, receiver, watch
):
    ceremony.publish()
    ceremony.publish_bad(4)
    ceremony.publish()
    ceremony.publish_bad(6)
    daemon = watch()
    proof = receiver.wait("fraud_disproved", round=2)
    assert (proof["index"], ceremony.count(), devnet.nonce(daemon.account.address)) == (4, 1, 1)
    assert daemon.verdicts() == ["well_formed"]


def test_without_a_key_it_alerts_and_follows_another_s_rewind(ceremony, devnet, receiver, watch):
    daemon = watch(keyed=False)
    ceremony.publish()
    bad = ceremony.publish_bad()
    ceremony.publish()
    detected = receiver.wait("fraud_detected")
    assert "no key" in detected["message"]
    assert set(detected) >= {"id", "severity", "ceremony", "round", "group", "index", "transaction"}
    eventually(lambda: daemon.verdicts() == ["well_formed", "ill_formed", "well_formed"])
    assert daemon.metric("safe_round") == 1
    assert daemon.metric("oldest_fraud_age_seconds") > 0
    assert ceremony.count() == 3

    receipt = ceremony.disprove(2, bad)
    assert receiver.wait("fraud_disproved")["transaction"] == receipt["transactionHash"]
    assert daemon.metric("challenges_total", outcome="rival") == 1
    ceremony.publish()
    daemon.await_safe(2)


def test_a_proof_whose_effect_shows_a_block_early_is_still_named(
    ceremony, devnet, proxy, receiver, watch
):
    """As on a node that is in the middle of that block, and slow to give its next head."""
    bad = ceremony.publish_bad()
    daemon = watch(keyed=False)
    receiver.wait("fraud_detected")
    held = []

    async def early(method, params, forward):
        if method != "eth_call":
            return None
        held.append(params)
        await asyncio.to_thread(ceremony.await_count, 0)
        return await forward([params[0], "latest"])

    proxy.rules.append(early)
    eventually(lambda: held)
    proxy.on("eth_getBlockByNumber", error("internal error"))
    proof = ceremony.disprove(1, bad)["transactionHash"]
    daemon.wait("rewound")
    proxy.await_more("eth_getBlockByNumber", 4)
    proxy.heal()
    assert receiver.wait("fraud_disproved")["transaction"] == proof


def test_a_replayed_fraud_is_a_new_fraud(ceremony, receiver, watch):
    daemon = watch()
    bad = ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    ceremony.send(bad)
    receiver.wait("fraud_disproved", 2)
    assert ceremony.count() == 0
    assert len({alert["id"] for alert in receiver.accepted}) == 4
    assert len(daemon.events("round_checked")) == 1


@pytest.mark.native
def test_a_flood_of_large_rounds_holds_up_no_other_ceremony(ceremony, devnet, make_daemon):
    """The daemon is given the slow backend, so that each of the flood's checks takes seconds."""
    flooded = Ceremony.deploy(devnet, n=2**13, k=1)
    for _ in range(4):
        flooded.publish()
    daemon = make_daemon(flooded, ceremony)
    daemon.env["WATCHTOWER_CURVE"] = "py_ecc"
    daemon.start().await_ready()
    ceremony.publish_bad(1)
    eventually(lambda: ceremony.count() == 0, seconds=300)
    assert len(daemon.events("round_checked", ceremony="main")) < 3
