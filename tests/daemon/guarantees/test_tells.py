"""Tells: the status, the metrics and the alerts give the daemon's facts, with the present cause."""

import signal

import pytest

from tests.daemon.guarantees.nodes import conditions, finalize, stick
from tests.harness import eventually
from tests.harness.proxy import error

QUICK = {"unreachable_after_seconds": 1}


def test_the_quorum_that_is_shown_is_the_one_that_calls_a_round_safe(
    ceremony, proxy, second, receiver, watch
):
    daemon = watch(rpc=[proxy.url, second.url], alerts=QUICK).await_ready()
    assert daemon.status()["quorum"] == 2
    second.on("eth_call", error("missing trie node"))
    ceremony.publish()
    status = eventually(lambda: (s := daemon.status())["ceremonies"][0]["safe_round"] and s)
    assert status["quorum"] == 1
    assert [each["up"] for each in status["endpoints"]] == [True, False]
    message = receiver.wait("endpoint_unreachable")["message"]
    assert all(words in message for words in ("rpc2", "missing trie node", "no longer counts"))

    second.heal()
    receiver.wait("endpoint_unreachable_recovered")
    assert daemon.status()["quorum"] == 2


def test_a_quorum_that_is_set_is_never_lowered(ceremony, proxy, second, receiver, watch):
    daemon = watch(rpc=[proxy.url, second.url], chain={"quorum": 2}, alerts=QUICK).await_ready()
    second.on("eth_call", error("missing trie node"))
    ceremony.publish()
    assert "chain.quorum" in receiver.wait("could_not_check")["message"]
    assert (daemon.status()["quorum"], daemon.ceremony()["safe_round"]) == (2, None)
    assert daemon.get("/readyz")[0] == 503


def test_each_bad_reload_shows_its_own_cause(receiver, watch):
    daemon = watch()
    for count, key in enumerate(("quorum", "confirmations"), start=1):
        daemon.configure(chain={"quorum": 1, "confirmations": 1} | {key: 0})
        daemon.process.send_signal(signal.SIGHUP)
        assert key in receiver.wait("reload_failed", count)["message"]
        assert key in conditions(daemon)["reload_failed"]
    assert "quorum" not in conditions(daemon)["reload_failed"]
    daemon.stop()
    daemon.configure(chain={"confirmations": 1})
    daemon.start()
    receiver.wait("reload_failed_recovered")


def test_an_outage_shows_its_present_cause(devnet, proxy, receiver, watch):
    devnet.mine(190)
    daemon = watch(alerts=QUICK).await_ready()
    stick(proxy, 0)
    assert "from block 191 to 0" in receiver.wait("chain_unreachable")["message"]
    [endpoint] = daemon.status()["endpoints"]
    assert (endpoint["head_block"], daemon.get("/readyz")[0]) == (0, 503)
    assert "dropped back" in endpoint["failure"]

    proxy.rules.clear()
    proxy.go_down()
    eventually(lambda: "502" in conditions(daemon)["chain_unreachable"])
    proxy.heal()
    receiver.wait("chain_unreachable_recovered")
    assert receiver.kinds() == ["chain_unreachable", "chain_unreachable_recovered"]


@pytest.mark.parametrize("stall", ["it stands still", "it is not found"])
def test_finality_that_stalls_under_a_moving_head_is_alerted(devnet, proxy, receiver, watch, stall):
    finalize(proxy, 1)
    daemon = watch(chain={"confirmations": "finalized"}).await_ready()
    eventually(lambda: ["finalized", False] in proxy.calls("eth_getBlockByNumber"))
    devnet.pass_time(1000)
    eventually(lambda: daemon.metric("finalized_age_seconds") >= 1000)
    assert not conditions(daemon)
    finalize(proxy, 1 if stall == "it stands still" else None)
    devnet.pass_time(1000)
    alert = receiver.wait("finality_stalled")
    cause = "block 1" if stall == "it stands still" else "finalized block not found"
    eventually(lambda: cause in conditions(daemon)["finality_stalled"])
    assert daemon.metric("finalized_age_seconds") >= 2000

    daemon.stop()
    daemon.start().await_ready()
    assert "finality_stalled" in conditions(daemon), "a restart mends nothing"
    finalize(proxy, devnet.height())
    devnet.mine()
    assert receiver.wait("finality_stalled_recovered")["resolves"] == alert["id"]
    assert daemon.metric("finalized_age_seconds") < 1000


@pytest.mark.native
def test_a_beacon_node_with_too_little_custody_is_found_before_any_round(
    blobs, beacon, start_beacon, receiver, watch
):
    beacon.lose_custody()
    daemon = watch(blobs, chain={"beacon": [beacon.url, start_beacon().url]}, alerts=QUICK)
    message = receiver.wait("beacon_unreachable")["message"]
    assert "beacon1" in message
    assert "supernode" in message.lower()
    assert [daemon.metric("beacon_up", endpoint=f"beacon{n}") for n in (1, 2)] == [0, 1]
    assert receiver.kinds() == ["beacon_unreachable"]
