"""Thrift: a fraud costs one transaction, at the market's price unless a deadline is ahead."""

import pytest

from tests.daemon.guarantees.nodes import await_polls, stick
from tests.harness import eventually
from tests.harness.ceremony import TERMS

GWEI = 10**9


def tips_gwei(devnet, daemon):
    sent = (each["transaction"] for each in daemon.events("proof_sent"))
    mined = (devnet.rpc("eth_getTransactionByHash", each) for each in sent)
    return [int(each["maxPriorityFeePerGas"], 16) / GWEI for each in mined]


@pytest.mark.parametrize("bonds", ["withdrawn", "held"])
def test_frauds_that_have_settled_are_disproved_at_the_market_s_price(bonded, devnet, watch, bonds):
    for _ in range(8):
        bonded.publish_bad()
    bonded.settle()
    for bond_id in range(1, 9) if bonds == "withdrawn" else ():
        bonded.withdraw(bond_id)
    daemon = watch(bonded)
    bonded.await_count(0)
    daemon.wait("proof_sent", 8)
    assert devnet.nonce(daemon.account.address) == 8
    assert max(tips_gwei(devnet, daemon)) <= 2
    assert devnet.balance(daemon.account.address) > 9.98 * 10**18


def test_a_deadline_that_is_still_ahead_raises_the_tip(bonded, devnet, watch):
    bonded.publish_bad()
    bonded.publish()
    devnet.pass_time(TERMS.challenge_period_seconds - 120)
    daemon = watch(bonded)
    daemon.wait("proof_sent")
    bonded.await_count(0)
    assert tips_gwei(devnet, daemon)[0] > 2


@pytest.mark.parametrize("confirmations", [1, 12])
def test_nothing_is_signed_on_the_word_of_a_node_that_has_dropped_back(
    ceremony, devnet, proxy, receiver, watch, confirmations
):
    early = devnet.height()
    ceremony.publish_bad()
    with_the_fraud = devnet.height()
    daemon = watch(
        chain={"confirmations": confirmations},
        wallet={"replace_after_seconds": 0.2},
        alerts={"unreachable_after_seconds": 1},
    )
    ceremony.await_count(0)
    devnet.mine(3)
    daemon.await_block(devnet.height())
    receipt = devnet.receipt(daemon.wait("proof_sent")["transaction"])
    cost_wei = int(receipt["gasUsed"], 16) * int(receipt["effectiveGasPrice"], 16)
    eventually(lambda: daemon.status()["wallet"]["pending_transactions"] == 0)

    stick(proxy, early)
    assert "dropped back" in receiver.wait("chain_unreachable")["message"]
    proxy.rules.clear()
    stick(proxy, with_the_fraud)
    await_polls(proxy, 10)
    daemon.stop()
    daemon.start()
    await_polls(proxy, 10)
    assert len(daemon.events("transaction_signed")) == 1

    proxy.heal()
    devnet.mine(12)
    daemon.wait("transaction_settled")
    assert int(daemon.status()["wallet"]["spent_today_wei"]) == cost_wei
    assert len(daemon.events("transaction_signed")) == 1
    assert not daemon.events("nonce_used_elsewhere")
