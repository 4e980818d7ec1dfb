"""Three endpoints, of which the first one listed lies. And two, which cannot outvote each other."""

import asyncio
import json
import time

import pytest

from tests.harness import eventually, get_json, lies
from tests.harness.ceremony import commitment_of
from tests.harness.process import run

SAFE = "/api/v1/ceremonies/main/safe"


@pytest.fixture
def liar(proxy):
    return proxy


@pytest.fixture
def honest(start_proxy, devnet):
    return [start_proxy(devnet) for _ in range(2)]


@pytest.fixture
def three(liar, honest):
    return [each.url for each in (liar, *honest)]


def test_a_fraud_that_is_passed_off_as_an_earlier_round(ceremony, liar, three, receiver, watch):
    ceremony.publish()
    bad = ceremony.publish_bad()
    ceremony.publish()
    liar.rules.append(lies.commitment_of_round(2, 1))
    daemon = watch(rpc=three, keyed=False)
    assert receiver.wait("fraud_detected")["commitment"] == f"0x{commitment_of(bad).hex()}"
    message = receiver.wait("endpoint_disagrees")["message"]
    assert "rpc1" in message
    assert "round 2 of main" in message
    assert daemon.verdicts() == ["well_formed", "ill_formed", "well_formed"]
    assert get_json(daemon.url + SAFE)["round"] == 1

    liar.heal()
    receiver.wait("endpoint_disagrees_recovered")


@pytest.mark.parametrize(
    "lie",
    [
        lambda block: lies.commitment_of_round(2, 1),
        lambda block: lies.blocks_ahead(1, block),
        lambda block: lies.blocks_ahead(10**6, block),
        lambda block: lies.misplaced_logs(),
        lambda block: lies.stuck_at(block),
    ],
    ids=["a false round", "a block ahead", "far ahead", "misplaced logs", "stuck"],
)
def test_a_fraud_is_disproved_whatever_one_says(
    ceremony, devnet, liar, three, receiver, watch, lie
):
    ceremony.publish()
    liar.rules.append(lie(devnet.height()))
    daemon = watch(rpc=three)
    daemon.await_safe(1)
    ceremony.publish_bad()
    assert receiver.wait("fraud_disproved")["transaction"]
    ceremony.publish()
    daemon.await_safe(2)
    assert devnet.nonce(daemon.account.address) == 1
    assert daemon.get("/readyz")[0] == 200


def test_a_liar_that_is_first_with_a_round_cannot_sit_on_it(ceremony, liar, honest, three, watch):
    fetch = "eth_getTransactionByBlockHashAndIndex"

    async def after_the_liar(method, _params, _forward):
        if method == "eth_getLogs":
            await asyncio.to_thread(eventually, lambda: liar.calls(fetch))

    watch(rpc=three, chain={"request_timeout_seconds": 60}).await_ready()
    liar.hang(fetch)
    for each in honest:
        each.rules.append(after_the_liar)
    ceremony.publish_bad()
    ceremony.await_count(0)
    assert liar.calls(fetch)
    assert any(each.calls(fetch) for each in honest)


def test_a_liar_cannot_close_a_fraud(ceremony, devnet, liar, three, receiver, watch):
    before = devnet.height()
    bad = ceremony.publish_bad()
    daemon = watch(rpc=three, keyed=False)
    receiver.wait("fraud_detected")
    liar.rules.append(lies.state_of_block(before))
    devnet.mine(20)
    receiver.wait("endpoint_disagrees")
    assert [fraud["state"] for fraud in daemon.ceremony()["frauds"]] == ["live"]
    ceremony.disprove(1, bad)
    receiver.wait("fraud_disproved")
    assert not receiver.all("fraud_removed")


def test_a_fraud_that_a_majority_refutes_draws_no_proof(
    ceremony, devnet, liar, three, receiver, watch
):
    daemon = watch(rpc=three)
    bad = ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    ceremony.publish()
    daemon.await_safe(1)
    daemon.stop()
    liar.rules.append(lies.endless_rounds(commitment_of(bad)))
    liar.on("eth_estimateGas", {"result": hex(200_000)})
    devnet.mine()
    daemon.start()
    receiver.wait("endpoint_disagrees")
    assert (daemon.ceremony()["safe_round"], daemon.ceremony()["round_count"]) == (1, 1)
    assert devnet.nonce(daemon.account.address) == 1


def test_made_up_rounds_cost_the_honest_endpoints_nothing(
    ceremony, liar, honest, three, receiver, watch
):
    ceremony.publish()
    liar.rules.append(lies.endless_rounds())
    daemon = watch(rpc=three)
    daemon.await_safe(1)
    receiver.wait("endpoint_disagrees")
    assert len(daemon.rounds()) == 1
    assert all(len(each.calls("eth_getLogs")) <= 2 for each in honest)
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")


def test_two_that_disagree_make_nothing_safe_and_are_both_acted_on(
    ceremony, devnet, liar, honest, receiver, watch
):
    ceremony.publish()
    ceremony.publish_bad()
    ceremony.publish()
    liar.rules.append(lies.commitment_of_round(2, 1))
    devnet.automine(False)
    daemon = watch(rpc=[liar.url, honest[0].url])
    receiver.wait("endpoint_disagrees")
    safe = get_json(daemon.url + SAFE)
    assert (safe["round"], safe["stale"], daemon.get("/readyz")[0]) == (1, True, 503)
    eventually(lambda: devnet.pool(daemon.account.address))
    devnet.mine()
    assert ceremony.count() == 1
    daemon.await_ready()


@pytest.mark.parametrize("quorum", [None, 2])
def test_a_dead_fallback_stops_counting_once_it_is_alerted(
    ceremony, proxy, honest, receiver, watch, quorum
):
    daemon = watch(
        rpc=[proxy.url, honest[0].url],
        chain={"quorum": quorum} if quorum else {},
        alerts={"unreachable_after_seconds": 2},
    ).await_ready()
    honest[0].go_down()
    ceremony.publish()
    if quorum:
        assert "chain.quorum" in receiver.wait("could_not_check")["message"]
        assert (daemon.ceremony()["safe_round"], daemon.get("/readyz")[0]) == (None, 503)
        honest[0].heal()
    daemon.await_safe(1)
    assert "rpc2" in receiver.wait("endpoint_unreachable")["message"]


def test_a_liar_that_is_first_back_from_an_outage_does_not_rule(
    ceremony, liar, honest, three, receiver, watch
):
    ceremony.publish()
    daemon = watch(rpc=three, keyed=False, alerts={"unreachable_after_seconds": 8})
    daemon.await_safe(1)
    for each in (liar, *honest):
        each.go_down()
    ceremony.publish_bad()
    receiver.wait("chain_unreachable")
    assert get_json(daemon.url + SAFE)["stale"]
    liar.rules = [lies.commitment_of_round(2, 1)]
    eventually(lambda: len(daemon.rounds()) == 2)
    assert daemon.ceremony()["safe_round"] == 1


def test_a_lie_that_was_stored_is_not_inherited(ceremony, liar, honest, receiver, watch):
    ceremony.publish()
    ceremony.publish_bad()
    liar.rules.append(lies.commitment_of_round(2, 1))
    daemon = watch(rpc=[liar.url])
    daemon.await_safe(2)
    daemon.stop()
    daemon.configure(chain={"rpc": [honest[0].url]})
    daemon.start()
    receiver.wait("fraud_disproved")
    assert len(daemon.events("round_checked", round=1)) == 1


@pytest.mark.parametrize("over_http", [True, False], ids=["429", "in words"])
def test_a_rate_limit_slows_it_and_no_more(ceremony, proxy, watch, over_http):
    for _ in range(30 if over_http else 8):
        ceremony.publish()
    ceremony.publish_bad()
    proxy.rules.append(lies.rate_limit(15, over_http))
    daemon = watch(chain={"poll_interval_seconds": 1})
    eventually(lambda: ceremony.count() in (30, 8), seconds=120)
    refused = daemon.metric("rpc_errors_total", endpoint="rpc1", kind="rate_limited")
    assert 0 < refused < daemon.metric("rpc_requests_total", endpoint="rpc1") / 3


def test_the_commands_meet_a_rate_limit_too(ceremony, proxy):
    for _ in range(10):
        ceremony.publish()
    proxy.rules.append(lies.rate_limit(15))
    outcome = run("status", "--rpc", proxy.url, "--address", ceremony.address, "--json")
    assert json.loads(outcome.stdout)["well_formed_through"] == 10


@pytest.mark.parametrize("sign", ["an old head", "its own word"])
def test_a_node_that_is_syncing_is_not_called_ready(ceremony, devnet, proxy, receiver, watch, sign):
    if sign == "an old head":
        old = {"timestamp": hex(int(time.time()) - 3 * 24 * 3600)}
        proxy.edit("eth_getBlockByNumber", lambda block: block and block | old)
    else:
        proxy.on("eth_syncing", {"result": {"currentBlock": "0x2", "highestBlock": "0x999"}})
    daemon = watch()
    daemon.await_block(devnet.height())
    devnet.mine()
    receiver.wait("head_stale")
    assert daemon.get("/readyz") == (503, b"the chain's head is stale\n")
    proxy.heal()
    devnet.mine()
    receiver.wait("head_stale_recovered")
    daemon.await_ready()
