"""Acts: while one endpoint is sound and liars are no majority, every ill-formed round is voided."""

import asyncio

import pytest

from tests.daemon.guarantees.nodes import SAFE, await_polls, finalize, stick
from tests.harness import eventually
from tests.harness.ceremony import TERMS
from tests.harness.proxy import error, result
from watchtower.chain.ceremony import abi


@pytest.mark.parametrize("stuck", ["one of two", "two of three", "on a fraud"])
def test_stuck_endpoints_hold_back_no_fraud_however_many_come(
    ceremony, devnet, proxy, second, third, receiver, watch, stuck
):
    ceremony.publish()
    if stuck == "on a fraud":
        ceremony.publish_bad()
    behind = [second, third] if stuck == "two of three" else [second]
    for each in behind:
        stick(each, devnet.height())
    daemon = watch(rpc=[*(each.url for each in behind), proxy.url])
    ceremony.await_count(1)
    for _ in range(6):
        ceremony.publish_bad()
        ceremony.await_count(1)
    assert devnet.nonce(daemon.account.address) == 6 + (stuck == "on a fraud")
    assert not receiver.all("challenge_failing")


def a_period_later():
    """Blocks whose time would have settled every round, and a contract that says so too."""
    settled, count = (f"0x{abi.encode_call(name).hex()}" for name in ("settledRound", "roundCount"))

    async def rule(method, params, forward):
        if method == "eth_call" and params[0]["data"] == settled:
            return await forward([params[0] | {"data": count}, params[1]])
        if method == "eth_getBlockByNumber" and (block := (await forward())["result"]):
            later = int(block["timestamp"], 16) + TERMS.challenge_period_seconds
            return result(block | {"timestamp": hex(later)})
        return None

    return rule


def test_a_quorum_of_one_cannot_put_a_fraud_past_proof(
    bonded, proxy, second, third, receiver, watch
):
    proxy.rules.append(a_period_later())
    rpc = [proxy.url, second.url, third.url]
    daemon = watch(bonded, rpc=rpc, chain={"quorum": 1}, keyed=False).await_ready()
    bonded.publish_bad()
    bonded.publish()
    receiver.wait("fraud_detected", round=1)
    eventually(lambda: daemon.verdicts() == ["ill_formed", "well_formed"])
    await_polls(proxy, 5)
    assert daemon.get(SAFE)[0] == 404
    daemon.stop()

    daemon.env["WATCHTOWER_PRIVATE_KEY"] = daemon.account.key.hex()
    daemon.start()
    receiver.wait("fraud_disproved", round=1)
    assert bonded.count() == 0
    assert not receiver.all("fraud_past_proof")


@pytest.mark.parametrize("lost", ["before the start", "while it runs"])
def test_with_no_finalized_block_it_proves_and_calls_nothing_new_safe(
    ceremony, devnet, proxy, receiver, watch, lost
):
    ceremony.publish()
    finalize(proxy, None if lost == "before the start" else devnet.height())
    daemon = watch(chain={"confirmations": "finalized"}).await_ready()
    safe = None if lost == "before the start" else 1
    daemon.await_safe(safe)
    finalize(proxy, None)
    ceremony.publish()
    for count in (1, 2):
        ceremony.publish_bad()
        receiver.wait("fraud_detected", count)
        ceremony.await_count(2)
    daemon.await_block(devnet.height())
    assert daemon.ceremony()["safe_round"] == safe

    finalize(proxy, devnet.height())
    daemon.await_safe(2)
    receiver.wait("fraud_disproved", 2)


@pytest.mark.parametrize("method", ["eth_syncing", "eth_getTransactionReceipt", "finalized"])
@pytest.mark.parametrize("failure", ["refused", "silent"])
def test_no_side_read_holds_back_a_proof(ceremony, proxy, watch, method, failure):
    held = []

    async def rule(asked, params, _forward):
        if method not in (asked, *params[:1]):
            return None
        held.append(asked)
        await asyncio.sleep(3 if failure == "silent" else 0)
        return error("not supported")

    proxy.rules.append(rule)
    watch(chain={"confirmations": "finalized", "request_timeout_seconds": 2})
    bad = ceremony.publish_bad()
    ceremony.await_count(0)
    ceremony.publish(string=bad.string)
    ceremony.await_count(0)
    eventually(lambda: held)


def test_a_fraud_that_waited_for_its_source_is_disproved_when_that_is_back(
    ceremony, proxy, receiver, watch
):
    """tests/daemon/core has the timing, after an outage too long to wait for here."""
    proxy.on("eth_getTransactionByBlockHashAndIndex", error("busy"))
    watch(alerts={"could_not_check_after_seconds": 0.1, "unreachable_after_seconds": 1})
    ceremony.publish_bad()
    receiver.wait("could_not_check", round=1)
    proxy.heal()
    proxy.go_down()
    receiver.wait("chain_unreachable")
    proxy.heal()
    receiver.wait("fraud_disproved")
    receiver.wait("could_not_check_recovered")
