import contextlib
import time

import pytest

from tests.harness import eventually, lies
from tests.harness.ceremony import commitment_of
from tests.harness.faults import damage
from tests.harness.proxy import error, result
from watchtower.protocol.update import Update


@pytest.fixture
def reorganising(devnet, proxy):
    """Hide the chain while a fork is swapped for another, so that the daemon sees one jump."""

    @contextlib.contextmanager
    def swap(fork):
        rule = proxy.go_down()
        devnet.revert(fork)
        yield
        proxy.rules.remove(rule)

    return swap


def test_a_reorg_that_removes_a_fraud(ceremony, devnet, receiver, watch):
    ceremony.publish()
    daemon = watch(keyed=False)
    fork = devnet.snapshot()
    ceremony.publish_bad()
    detected = receiver.wait("fraud_detected")
    devnet.revert(fork)
    devnet.mine(2)
    assert receiver.wait("fraud_removed")["resolves"] == detected["id"]
    assert daemon.verdicts() == ["well_formed"]
    assert not receiver.all("fraud_disproved")


@pytest.mark.parametrize("depth", [0, 40], ids=["shallow", "past every checkpoint"])
def test_a_reorg_that_swaps_a_buried_round_for_a_corrupted_copy(
    ceremony, devnet, receiver, watch, reorganising, depth
):
    """The copy has the same key, so the count and the last round are the same on both forks."""
    daemon = watch().await_ready()
    ceremony.publish()
    fork = devnet.snapshot()
    second, third = ceremony.publish(), ceremony.publish()
    daemon.await_safe(3)
    for _ in range(depth):
        devnet.mine()
        daemon.await_block(devnet.height())
    with reorganising(fork):
        ceremony.send(Update(damage(1, 6)(second.string), second.signatures))
        ceremony.send(third)
        devnet.mine(depth + 2)
    assert receiver.wait("fraud_disproved")["round"] == 2
    assert ceremony.count() == 1
    assert len(daemon.events("round_checked")) == 4


def test_a_reorg_while_it_is_stopped(ceremony, devnet, watch):
    fork = devnet.snapshot()
    ceremony.publish()
    daemon = watch()
    daemon.await_safe(1)
    daemon.stop()
    devnet.revert(fork)
    devnet.fund(daemon.account.address, 1)
    ceremony.publish_bad()
    daemon.start()
    ceremony.await_count(0)


@pytest.mark.parametrize("reply", [result(None), error("pruned history unavailable", 4444)])
def test_a_node_that_lacks_the_last_block_that_was_read(
    ceremony, devnet, proxy, receiver, watch, reply
):
    ceremony.publish()
    daemon = watch()
    daemon.await_safe(1)
    daemon.stop()
    lost = hex(devnet.height())
    proxy.on("eth_getBlockByNumber", lambda params: reply if params[0] == lost else None)
    devnet.mine(5)
    ceremony.publish_bad()
    daemon.start()
    receiver.wait("fraud_disproved")
    daemon.await_safe(1)


def test_a_reorg_that_drops_our_proof(ceremony, devnet, receiver, watch, reorganising):
    daemon = watch(chain={"confirmations": 4}).await_ready()
    calldata = ceremony.prepare(ceremony.sign(damage(1, 3)(ceremony.string())))
    devnet.automine(False)
    devnet.submit(ceremony.address, calldata)
    devnet.mine()
    [proof] = eventually(lambda: devnet.pool(daemon.account.address))
    fork = devnet.snapshot()
    devnet.mine()
    eventually(lambda: daemon.ceremony()["frauds"][0]["state"] == "awaiting_confirmations")

    with reorganising(fork):
        devnet.rpc("anvil_dropAllTransactions")
        devnet.mine(2)
    assert ceremony.count() == 1
    [again] = eventually(lambda: devnet.pool(daemon.account.address))
    assert again["nonce"] == proof["nonce"]
    devnet.mine(3)
    daemon.await_block(devnet.height())
    time.sleep(0.5)
    assert (ceremony.count(), receiver.kinds()) == (0, ["fraud_detected"]), "3 of 4 confirmations"
    devnet.mine()
    receiver.wait("fraud_disproved")
    assert devnet.nonce(daemon.account.address) == 1


def test_a_view_that_is_left_on_an_old_fork_cancels_no_proof(ceremony, devnet, proxy, watch):
    def no_state(params):
        return None if params[1] == "latest" else error("missing trie node")

    ceremony.publish_bad()
    devnet.automine(False)
    daemon = watch()
    eventually(lambda: devnet.pool(daemon.account.address))
    no_nonce = proxy.on("eth_getTransactionCount", error("internal error"))
    daemon.wait("step_failed", loop="the wallet")
    fork = devnet.snapshot()
    devnet.mine()
    daemon.wait("rewound")
    proxy.on("eth_call", no_state)
    devnet.revert(fork)
    devnet.mine(2)
    proxy.rules.remove(no_nonce)
    proxy.await_more("eth_getTransactionCount", 3)
    assert not daemon.events("transaction_signed", cancels=True)


def test_a_reorg_deeper_than_the_confirmations_reopens_the_fraud(
    ceremony, devnet, receiver, make_daemon, proxy, reorganising
):
    ceremony.publish_bad()
    daemon = make_daemon(ceremony, rpc=[proxy.url])
    fork = devnet.snapshot()
    daemon.start()
    receiver.wait("fraud_disproved")
    daemon.wait("transaction_settled")
    with reorganising(fork):
        devnet.mine(2)
    receiver.wait("fraud_disproved", 2)
    assert (ceremony.count(), devnet.nonce(daemon.account.address)) == (0, 1)


def test_a_round_is_safe_only_once_it_is_confirmed(ceremony, devnet, watch):
    daemon = watch(chain={"confirmations": 3})
    update = ceremony.publish()
    devnet.mine()
    daemon.await_block(devnet.height())
    eventually(lambda: daemon.verdicts() == ["well_formed"])
    assert daemon.get("/api/v1/ceremonies/main/safe")[0] == 404
    devnet.mine()
    daemon.await_safe(1)
    assert daemon.rounds()[0]["commitment"] == f"0x{commitment_of(update).hex()}"


@pytest.mark.parametrize("restart", [False, True], ids=["running", "across a restart"])
def test_a_node_that_drops_back_to_an_ancestor_closes_no_fraud(
    ceremony, devnet, proxy, receiver, watch, restart
):
    ancestor = devnet.height()
    ceremony.publish_bad()
    devnet.mine(300)
    daemon = watch(keyed=False, alerts={"unreachable_after_seconds": 2})
    receiver.wait("fraud_detected")
    if restart:
        daemon.stop()
    proxy.rules.append(lies.stuck_at(ancestor))
    if restart:
        daemon.start()
    assert "dropped back from block 303 to 1" in receiver.wait("chain_unreachable")["message"]
    assert daemon.get("/readyz")[0] == 503
    assert [fraud["state"] for fraud in daemon.ceremony()["frauds"]] == ["live"]
    proxy.heal()
    receiver.wait("chain_unreachable_recovered")
    assert not any(alert["kind"] == "fraud_removed" for alert in receiver.offered)


def test_finalized_rounds_alone_are_safe(ceremony, devnet, proxy, watch):
    finalized = [0]

    async def finality(method, params, forward):
        is_asked = method == "eth_getBlockByNumber" and params[0] == "finalized"
        return await forward([hex(finalized[0]), False]) if is_asked else None

    proxy.rules.append(finality)
    ceremony.publish()
    first = devnet.height()
    ceremony.publish()
    daemon = watch(chain={"confirmations": "finalized"})
    eventually(lambda: daemon.verdicts() == ["well_formed"] * 2)
    assert daemon.ceremony()["safe_round"] is None
    finalized[0] = first
    daemon.await_safe(1)


def test_one_stale_head_from_a_balancer_is_no_reorg(ceremony, devnet, proxy, watch):
    stale = devnet.rpc("eth_getBlockByNumber", "latest", False)
    ceremony.publish()
    daemon = watch(chain={"poll_interval_seconds": 0.5})
    daemon.await_safe(1)
    proxy.on("eth_getBlockByNumber", lambda p: result(stale) if p[0] == "latest" else None, times=1)
    proxy.await_more("eth_getBlockByNumber", 3)
    assert not daemon.events("reorg")
