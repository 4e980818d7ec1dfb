"""What broke other watchers. Each test is one such report, replayed through the proxy."""

import base64
import itertools
import time

import pytest
from aiohttp import web
from eth_account.typed_transactions import TypedTransaction
from hexbytes import HexBytes

from tests.harness import eventually
from tests.harness.ceremony import Ceremony, commitment_of
from tests.harness.faults import damage
from tests.harness.proxy import error, result


def refuse_simulations(proxy, reply):
    proxy.on("eth_call", lambda params: reply if "from" in params[0] else None)
    proxy.on("eth_estimateGas", reply)


def test_01_logs_left_out_with_no_error(ceremony, proxy, receiver, watch):
    ceremony.publish()
    ceremony.publish_bad()
    proxy.edit("eth_getLogs", lambda logs: logs[:1])
    daemon = watch(alerts={"could_not_check_after_seconds": 0.2})
    assert receiver.wait("could_not_check")["round"] == 2
    eventually(lambda: daemon.verdicts() == ["well_formed", "could_not_check"])
    proxy.heal()
    ceremony.await_count(1)
    assert receiver.wait("could_not_check_recovered")["round"] == 2


def test_02_logs_incomplete_just_after_a_new_head(ceremony, devnet, proxy, receiver, watch):
    daemon = watch().await_ready()
    proxy.on("eth_getLogs", result([]), times=2)
    proxy.edit("eth_getLogs", lambda logs: logs + logs)
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    assert daemon.events("round_not_checked")
    assert receiver.kinds() == ["fraud_detected", "fraud_disproved"]
    assert devnet.nonce(daemon.account.address) == 1


def test_03_a_websocket_that_goes_silent(ceremony, proxy, receiver, watch):
    daemon = watch(
        rpc=[proxy.ws_url],
        chain={"request_timeout_seconds": 1},
        alerts={"unreachable_after_seconds": 2},
    )
    daemon.wait("subscribed")
    proxy.muted = True
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")

    proxy.hang()
    receiver.wait("chain_unreachable")
    assert daemon.get("/readyz")[0] == 503
    proxy.heal()
    daemon.await_ready()


def test_04_a_subscription_that_is_closed_cleanly(ceremony, proxy, receiver, watch):
    """Polls are too far apart here to find anything in time."""
    daemon = watch(rpc=[proxy.ws_url], chain={"poll_interval_seconds": 60})
    daemon.wait("subscribed")
    daemon.await_ready()
    proxy.muted = True
    ceremony.publish_bad()
    time.sleep(0.3)
    assert ceremony.count() == 1
    proxy.close_websockets()
    ceremony.await_count(0)

    proxy.muted = False
    assert proxy.subscriptions == 2
    ceremony.publish_bad()
    ceremony.await_count(0)


def test_05_one_transaction_with_other_event_values_after_a_reorg(
    ceremony, devnet, receiver, watch
):
    """The same signed update is round 1 on one fork, and reverts on the other."""
    daemon = watch(keyed=False)
    bad, honest = (ceremony.sign(s) for s in (damage(1, 3)(ceremony.string()), ceremony.string()))
    bad_calldata, honest_calldata = ceremony.prepare(bad), ceremony.prepare(honest)
    fork = devnet.snapshot()
    transaction = devnet.send(ceremony.address, honest_calldata)["transactionHash"]
    raw = devnet.rpc("eth_getRawTransactionByHash", transaction)
    daemon.await_safe(1)

    devnet.revert(fork)
    devnet.send(ceremony.address, bad_calldata, devnet.accounts[1])
    again = devnet.receipt(devnet.rpc("eth_sendRawTransaction", raw))
    assert (again["transactionHash"], again["logs"]) == (transaction, [])
    receiver.wait("fraud_detected")
    [live] = daemon.rounds()
    assert (live["verdict"], live["commitment"]) == ("ill_formed", f"0x{commitment_of(bad).hex()}")


@pytest.mark.parametrize("selector", ["0xea0643fe", "0x31fc3114"], ids=["update", "chunk"])
def test_06_wrong_node_data_never_disputes_an_honest_round(
    ceremony, proxy, receiver, watch, selector
):
    def corrupt(transaction):
        data = transaction["input"]
        return (
            transaction | {"input": data[:-64] + "0" * 64}
            if data.startswith(selector)
            else transaction
        )

    ceremony.publish()
    proxy.edit("eth_getTransactionByBlockHashAndIndex", corrupt)
    daemon = watch(alerts={"could_not_check_after_seconds": 0.1})
    assert "does not match" in receiver.wait("could_not_check")["message"]
    assert daemon.ceremony()["safe_round"] is None
    proxy.heal()
    daemon.await_safe(1)
    assert not receiver.all("fraud_detected")
    assert not proxy.calls("eth_sendRawTransaction")


def test_06_a_proof_is_simulated_before_it_is_sent(ceremony, proxy, receiver, watch):
    refuse_simulations(proxy, error("execution reverted", 3))
    ceremony.publish_bad()
    watch()
    assert "refuses" in receiver.wait("challenge_failing")["message"]
    assert not proxy.calls("eth_sendRawTransaction")
    proxy.heal()
    receiver.wait("challenge_failing_recovered")
    assert ceremony.count() == 0


def test_07_one_unreadable_round_blocks_no_other(ceremony, devnet, proxy, receiver, watch):
    other = Ceremony.deploy(devnet)
    ceremony.publish()
    block = ceremony.receipts[-1]["blockHash"]
    proxy.on(
        "eth_getTransactionByBlockHashAndIndex",
        lambda params: error("pruned history unavailable", 4444) if params[0] == block else None,
    )
    ceremony.publish()
    ceremony.publish_bad()
    other.publish_bad()
    daemon = watch(ceremony, other, alerts={"could_not_check_after_seconds": 0.1})
    ceremony.await_count(2)
    other.await_count(0)
    assert receiver.wait("could_not_check")["round"] == 1
    eventually(lambda: daemon.verdicts() == ["could_not_check", "well_formed"])
    assert daemon.ceremony()["safe_round"] is None
    proxy.heal()
    daemon.await_safe(2)


def test_08_at_the_fee_ceiling_it_goes_on_broadcasting(ceremony, devnet, proxy, receiver, watch):
    ceremony.publish_bad()
    devnet.set_base_fee(1000)
    devnet.mine()
    daemon = watch(wallet={"fee_ceiling_gwei": 50, "replace_after_seconds": 0.3})
    assert "ceiling" in receiver.wait("challenge_stuck")["message"]
    proxy.await_more("eth_sendRawTransaction", 3)
    assert [event["fee_cap"] for event in daemon.events("transaction_signed")] == ["50 gwei"]

    devnet.set_base_fee(1)
    devnet.mine()
    ceremony.await_count(0)
    receiver.wait("challenge_stuck_recovered")


def test_09_both_fees_rise_and_each_attempt_is_stored_first(ceremony, devnet, proxy, make_daemon):
    other = Ceremony.deploy(devnet)
    ceremony.publish_bad()
    other.publish_bad()
    daemon = make_daemon(ceremony, other, rpc=[proxy.url], wallet={"replace_after_seconds": 0.2})
    stored_first = []

    def inspect(params):
        stored_first.append((params[0][2:],) in daemon.query("SELECT raw FROM transactions"))
        return error("internal error") if len(stored_first) == 1 else None

    proxy.on("eth_sendRawTransaction", inspect)
    devnet.automine(False)
    daemon.start().wait("transaction_signed", nonce=0, attempt=4)
    eventually(lambda: len(devnet.pool(daemon.account.address)) == 2)

    sent = dict.fromkeys(params[0] for params in proxy.calls("eth_sendRawTransaction"))
    decoded = [TypedTransaction.from_bytes(HexBytes(raw)).as_dict() for raw in sent]
    for old, new in itertools.pairwise(each for each in decoded if each["nonce"] == 0):
        assert new["maxFeePerGas"] >= 1.1 * old["maxFeePerGas"]
        assert new["maxPriorityFeePerGas"] >= 1.1 * old["maxPriorityFeePerGas"]
    assert set(stored_first) == {True}
    devnet.mine()
    assert (ceremony.count(), other.count(), devnet.nonce(daemon.account.address)) == (0, 0, 2)


def test_10_an_estimate_that_is_too_low(ceremony, devnet, proxy, receiver, watch):
    proxy.edit("eth_estimateGas", lambda _: hex(60_000))
    refuse_simulations(proxy, error("try the estimate"))
    ceremony.publish(damage(2, 2, "outside the subgroup"))
    daemon = watch()
    receiver.wait("fraud_disproved")
    assert proxy.calls("eth_estimateGas")
    assert devnet.nonce(daemon.account.address) == 1


def test_10_a_proof_that_is_mined_and_reverts_is_sent_again(ceremony, devnet, receiver, watch):
    ceremony.publish_bad()
    code = devnet.rpc("eth_getCode", ceremony.address, "latest")
    devnet.automine(False)
    daemon = watch()
    eventually(lambda: devnet.pool(daemon.account.address))
    devnet.rpc("anvil_setCode", ceremony.address, "0x5f5ffd")
    devnet.mine()
    devnet.rpc("anvil_setCode", ceremony.address, code)
    devnet.automine(True)
    devnet.mine()
    receiver.wait("fraud_disproved")
    eventually(lambda: daemon.metric("transactions_total", result="succeeded") == 1)
    assert daemon.metric("transactions_total", result="reverted") == 1


@pytest.mark.parametrize(
    "refusal",
    [
        lambda: error("eth_getLogs is limited to a 5 block range", -32600),
        lambda: web.Response(status=413),
        lambda: error("something that nobody has seen before", -1),
    ],
    ids=["known", "http", "unknown"],
)
def test_11_a_cap_on_log_ranges(ceremony, devnet, proxy, watch, refusal):
    for _ in range(2):
        ceremony.publish()
        devnet.mine(17)
    calldata = ceremony.prepare(ceremony.sign(damage(1, 7)(ceremony.string())))
    devnet.mine(13)
    devnet.send(ceremony.address, calldata)

    def cap(params):
        span = int(params[0]["toBlock"], 16) - int(params[0]["fromBlock"], 16) + 1
        return refusal() if span > 5 else None

    proxy.on("eth_getLogs", cap)
    daemon = watch()
    ceremony.await_count(2)
    daemon.await_safe(2)


def test_12_old_calldata_is_not_fetched_by_hash_and_is_kept(ceremony, proxy, watch):
    update = ceremony.publish()
    proxy.on("eth_getTransactionByHash", result(None))
    daemon = watch()
    daemon.await_safe(1)
    eventually(daemon.kept_strings)
    daemon.stop()
    proxy.on("eth_getTransactionByBlockHashAndIndex", error("pruned history unavailable", 4444))
    daemon.start().await_safe(1)
    status, body = daemon.get("/api/v1/ceremonies/main/safe/string")
    assert status == 200
    assert update.string.element(1, 8).hex() in body.decode()


def test_13_credentials_reach_no_output(ceremony, proxy, receiver, make_daemon):
    path, query, password, token = (
        f"{name}S3cr3tT0ken" for name in ("path", "query", "pw", "hook")
    )
    url = f"http://user:{password}@{proxy.url[7:]}/v3/{path}?key={query}"
    basic = base64.b64encode(f"user:{password}".encode()).decode()
    daemon = make_daemon(
        ceremony,
        rpc=[url, f"ws://127.0.0.1:1/{path}"],
        log={"level": "debug"},
        alerts={
            "webhooks": [receiver.url, f"http://127.0.0.1:1/{token}"],
            "apprise": [f"json://user:{password}@127.0.0.1:1/{token}"],
            "unreachable_after_seconds": 2,
        },
    ).start()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    proxy.on("*", error(f"bad key in {url} or {path.upper()}, {query}, Basic {basic}"))
    assert "[redacted]" in receiver.wait("chain_unreachable")["message"]
    daemon.wait("alert_not_delivered", receiver="apprise1")

    pages = [
        daemon.get(route)[1].decode() for route in ("/", "/metrics", "/api/v1/status", "/readyz")
    ]
    doctor = daemon.run_once("doctor", "--test-alerts")
    daemon.stop()
    state = daemon.database.read_bytes().decode("latin-1")
    everything = f"{daemon.log} {receiver.offered} {pages} {doctor} {state}".lower()
    for secret in ("s3cr3tt0ken", basic.lower(), daemon.account.key.hex()):
        assert secret not in everything
