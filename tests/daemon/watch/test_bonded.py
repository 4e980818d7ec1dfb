"""Settlement: which rounds matter, and what becomes of a fraud that outlasts its period."""

import pytest

from tests.harness import eventually, get_json
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.faults import damage
from watchtower.chain.ceremony import abi
from watchtower.curve.bls12_381 import BLS12_381


@pytest.fixture
def bonded(devnet):
    return Ceremony.deploy(devnet, n=7, terms=TERMS)


def rounds_read(proxy):
    selector = f"0x{abi.encode_call('rounds', 0)[:4].hex()}"
    calls = (params[0]["data"] for params in proxy.calls("eth_call"))
    return {int(data[10:], 16) for data in calls if data.startswith(selector)} - {0}


@pytest.mark.native
def test_one_daemon_watches_every_kind_and_is_paid(ceremony, bonded, devnet, receiver, watch):
    other_curve = Ceremony.deploy(devnet, terms=TERMS, curve=BLS12_381)
    daemon = watch(ceremony, bonded, other_curve)
    before = devnet.balance(daemon.account.address)
    for each, index in ((ceremony, 3), (bonded, 8), (other_curve, 5)):
        each.publish()
        each.publish_bad(index)
    ended = [receiver.wait("fraud_disproved", ceremony=name) for name in ("main", "c1", "c2")]
    half = str(TERMS.bond_wei // 2)
    assert [(a["index"], a["reward_wei"]) for a in ended] == [(3, None), (8, half), (5, half)]
    assert daemon.metric("rewards_eth_total", ceremony="c1") == 0.05
    assert devnet.balance(daemon.account.address) > before + 0.09 * 10**18
    for number in range(3):
        daemon.await_safe(1, number)


def test_a_late_start_reads_from_the_last_settled_round(bonded, devnet, proxy, receiver, watch):
    bonded.publish()
    bonded.publish_bad()
    bonded.publish()
    bonded.settle()
    bonded.publish()
    daemon = watch(bonded)
    daemon.await_safe(4)
    assert rounds_read(proxy) == {3, 4}
    assert [each["round"] for each in daemon.rounds()] == [3, 4]
    assert (receiver.accepted, devnet.nonce(daemon.account.address)) == ([], 0)

    bonded.settle()
    eventually(lambda: [each["round"] for each in daemon.rounds()] == [4])
    assert get_json(f"{daemon.url}/api/v1/ceremonies/main/safe")["round"] == 4


def test_a_fraud_past_proof_is_reported_once_and_blocks_nothing(bonded, devnet, receiver, watch):
    bonded.publish_bad()
    bonded.publish()
    daemon = watch(bonded, keyed=False)
    detected = receiver.wait("fraud_detected")
    daemon.stop()
    bonded.settle()
    daemon.env["WATCHTOWER_PRIVATE_KEY"] = daemon.account.key.hex()
    daemon.start()
    assert receiver.wait("fraud_past_proof")["resolves"] == detected["id"]
    daemon.await_safe(2)
    daemon.stop()
    daemon.start().await_safe(2)
    assert len({alert["id"] for alert in receiver.accepted}) == 2
    assert [fraud["state"] for fraud in daemon.ceremony()["frauds"]] == ["past_proof"]
    assert devnet.nonce(daemon.account.address) == 0


def test_disproving_the_last_settled_round_exposes_the_one_before(bonded, receiver, watch):
    bonded.publish()
    bonded.publish(damage(1, 2))
    bonded.publish(damage(2, 2))
    bonded.settle()
    bonded.withdraw(3)
    daemon = watch(bonded)
    assert receiver.wait("fraud_disproved", round=3)["reward_wei"] == "0"
    assert receiver.wait("fraud_disproved", round=2)["reward_wei"] == str(TERMS.bond_wei // 2)
    daemon.await_safe(1)


def test_a_rewind_that_began_before_the_window_is_not_missed(bonded, receiver, watch):
    bad = bonded.publish_bad()
    bonded.publish()
    daemon = watch(bonded, keyed=False)
    eventually(lambda: daemon.verdicts() == ["ill_formed", "well_formed"])
    daemon.stop()
    bonded.disprove(1, bad)
    bonded.publish()
    bonded.publish_bad(5)
    bonded.settle()
    daemon.start()
    assert receiver.wait("fraud_detected", round=2)["index"] == 5
    assert daemon.ceremony()["safe_round"] is None
