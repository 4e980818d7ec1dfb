import pytest

from tests.harness import eventually
from tests.harness.ceremony import Ceremony
from tests.harness.faults import damage
from tests.harness.process import cause_of
from tests.harness.proxy import error, result

QUICK = {"unreachable_after_seconds": 2}


@pytest.fixture
def second(start_proxy, devnet):
    return start_proxy(devnet)


@pytest.mark.parametrize("outage", ["go_down", "hang"])
def test_it_fails_over_and_says_so(ceremony, proxy, second, receiver, watch, outage):
    daemon = watch(
        rpc=[proxy.url, second.url], chain={"request_timeout_seconds": 1}, alerts=QUICK
    ).await_ready()
    getattr(proxy, outage)()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    assert "rpc1" in receiver.wait("endpoint_unreachable")["message"]
    eventually(lambda: daemon.metric("rpc_errors_total", endpoint="rpc1", kind="unreachable"))
    assert not receiver.all("chain_unreachable")
    proxy.heal()
    receiver.wait("endpoint_unreachable_recovered")


def test_a_poll_that_hangs_past_the_limit_is_alerted_once(proxy, second, watch):
    daemon = watch(rpc=[proxy.url, second.url], chain={"request_timeout_seconds": 4}, alerts=QUICK)
    eventually(lambda: all(each["up"] for each in daemon.status()["endpoints"]))
    second.hang()
    daemon.wait("step_failed", loop="polling of rpc2")
    assert len(daemon.events("endpoint_unreachable")) == 1
    assert not daemon.events("endpoint_unreachable_recovered")


def test_an_endpoint_that_lags_is_noticed_and_holds_back_no_proof(
    ceremony, devnet, proxy, second, receiver, watch
):
    frozen = result(devnet.rpc("eth_getBlockByNumber", "latest", False))
    proxy.on("eth_getBlockByNumber", lambda params: frozen if params[0] == "latest" else None)
    daemon = watch(rpc=[proxy.url, second.url], alerts=QUICK)
    ceremony.publish_bad()
    ceremony.await_count(0)
    assert "rpc1" in receiver.wait("endpoint_lagging")["message"]
    eventually(lambda: daemon.metric("endpoint_lag_blocks", endpoint="rpc1") == 3)
    assert not receiver.all("fraud_disproved"), "one endpoint of two closes no fraud"
    proxy.heal()
    receiver.wait("endpoint_lagging_recovered")
    receiver.wait("fraud_disproved")


def test_an_endpoint_that_hides_a_round_is_found_out(
    ceremony, devnet, proxy, second, receiver, watch
):
    before = hex(devnet.height())

    async def answer_from_the_past(method, params, forward):
        return (
            await forward([params[0], before])
            if method in ("eth_call", "eth_estimateGas")
            else None
        )

    proxy.rules.append(answer_from_the_past)
    bad = ceremony.publish_bad()
    watch(rpc=[proxy.url, second.url], keyed=False)
    assert "rpc1" in receiver.wait("endpoint_disagrees")["message"]
    receiver.wait("fraud_detected")
    ceremony.disprove(1, bad)
    receiver.wait("endpoint_disagrees_recovered")


def test_an_endpoint_far_ahead_on_another_fork_is_found_out(
    ceremony, proxy, start_anvil, receiver, watch
):
    fork = start_anvil()
    fork.mine(100)
    ceremony.publish_bad()
    watch(rpc=[proxy.url, fork.url], start_block=0)
    assert "rpc2" in receiver.wait("endpoint_disagrees")["message"]
    ceremony.await_count(0)


def test_fields_that_it_does_not_need_cannot_blind_it(ceremony, proxy, receiver, watch):
    sealed = {"extraData": "0x" + "ab" * 97}
    proxy.edit("eth_getBlockByNumber", lambda block: block and block | sealed)
    odd = {"r": "0x" + "ab" * 40, "authorizationList": [{"yParity": "odd"}]}
    proxy.edit("eth_getTransactionByBlockHashAndIndex", lambda transaction: transaction | odd)
    ceremony.publish_bad()
    watch()
    receiver.wait("fraud_disproved")


def test_logs_and_a_broadcast_that_one_endpoint_swallows_come_from_another(
    ceremony, proxy, second, receiver, watch
):
    proxy.on("eth_getLogs", result([]))
    proxy.on("eth_sendRawTransaction", result("0x" + "00" * 32))
    ceremony.publish_bad()
    daemon = watch(rpc=[proxy.url, second.url])
    assert receiver.wait("fraud_disproved")["transaction"]
    assert not receiver.all("could_not_check")
    assert all("rpc1" in each["cause"] for each in daemon.events("round_not_checked"))


def test_chunks_announced_on_a_websocket_are_fetched_ahead_of_their_update(
    ceremony, devnet, proxy, receiver, watch
):
    fetch = "eth_getTransactionByBlockHashAndIndex"
    watch(rpc=[proxy.ws_url]).wait("subscribed")
    calldata = ceremony.prepare(ceremony.sign(damage(1, 7)(ceremony.string())))
    chunk_block = ceremony.receipts[0]["blockHash"]
    eventually(lambda: proxy.calls(fetch))
    proxy.on(fetch, lambda params: error("too late") if params[0] == chunk_block else None)
    devnet.send(ceremony.address, calldata)
    assert receiver.wait("fraud_disproved")["index"] == 7


def test_an_outage_is_alerted_survived_and_started_in(ceremony, proxy, receiver, watch):
    daemon = watch(alerts=QUICK).await_ready()
    proxy.go_down()
    alert = receiver.wait("chain_unreachable")
    assert (daemon.get("/healthz")[0], daemon.get("/readyz")[0]) == (200, 503)
    daemon.stop()
    ceremony.publish_bad()
    daemon.start()
    assert daemon.get("/readyz")[0] == daemon.get("/api/v1/ceremonies/main/safe")[0] == 503
    proxy.heal()
    assert receiver.wait("chain_unreachable_recovered")["resolves"] == alert["id"]
    ceremony.await_count(0)
    assert {each["id"] for each in receiver.all("chain_unreachable")} == {alert["id"]}


def test_a_stalled_chain_and_an_unreadable_contract(devnet, proxy, receiver, watch):
    daemon = watch(alerts=QUICK | {"stalled_after_seconds": 1})
    receiver.wait("chain_stalled")
    assert daemon.get("/readyz") == (503, b"the chain has stalled\n")
    devnet.mine()
    receiver.wait("chain_stalled_recovered")
    proxy.on("eth_call", error("missing trie node"))
    assert "missing trie node" in receiver.wait("could_not_check", round=None)["message"]
    proxy.heal()
    receiver.wait("could_not_check_recovered")


def test_an_endpoint_that_comes_back_on_another_chain_is_not_believed(
    ceremony, proxy, start_anvil, receiver, watch
):
    ceremony.publish()
    daemon = watch(alerts=QUICK)
    daemon.await_safe(1)
    other = start_anvil("--chain-id", "5")
    other.mine(20)
    proxy.upstream = other.url
    assert "serves chain 5" in receiver.wait("chain_unreachable")["message"]
    assert daemon.verdicts() == ["well_formed"]


def test_the_deployment_block_is_found_or_asked_for(devnet, proxy, make_daemon):
    devnet.mine(11)
    ceremony = Ceremony.deploy(devnet)
    ceremony.publish()
    devnet.mine(9)
    head = hex(devnet.height())
    daemon = make_daemon(ceremony, rpc=[proxy.url])
    pruned = proxy.on("eth_getCode", lambda p: None if p[1] == head else error("missing trie node"))
    assert "set start_block" in cause_of(daemon.run_once())
    proxy.rules.remove(pruned)
    daemon.start().await_safe(1)
    assert min(int(query["fromBlock"], 16) for [query] in proxy.calls("eth_getLogs")) == 12


def test_a_start_block_that_is_too_late_is_loud_and_can_be_taken_back(
    ceremony, devnet, receiver, watch
):
    ceremony.publish()
    devnet.mine(5)
    daemon = watch(start_block=6, alerts={"could_not_check_after_seconds": 0.1})
    assert "the search ends at block 6" in receiver.wait("could_not_check")["message"]
    daemon.stop()
    del daemon.ceremonies[0]["start_block"]
    daemon.configure()
    daemon.start().await_safe(1)
    receiver.wait("could_not_check_recovered")


@pytest.mark.parametrize("count", [1, 3])
def test_an_idle_pass_costs_at_most_three_requests_for_a_ceremony(devnet, proxy, watch, count):
    ceremonies = [Ceremony.deploy(devnet) for _ in range(count)]
    for each in ceremonies:
        each.publish()
    daemon = watch(*ceremonies, keyed=False)
    for number in range(count):
        daemon.await_safe(1, number)
    proxy.requests.clear()
    for blocks in (1, 5, 1, 2):
        devnet.mine(blocks)
        daemon.await_block(devnet.height())
    requests = list(proxy.requests)
    polls = [at for at, (_, params) in enumerate(requests) if params[:1] == ["latest"]]
    assert {method for method, _ in requests} <= {"eth_getBlockByNumber", "eth_call", "eth_syncing"}
    assert polls[-1] - polls[0] <= 3 * count * (len(polls) - 1)
