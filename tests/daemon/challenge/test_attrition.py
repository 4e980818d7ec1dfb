"""Neither a cheat nor an endpoint can wear the daemon down, or make it pay much."""

import asyncio

import pytest

from tests.harness import eventually
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.proxy import error, result
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.daemon.core.thrift import MOST_WASTED


def pending(devnet, daemon, nonce=0):
    """The daemon's proof with this nonce, once it is in the pool."""

    def proofs():
        held = devnet.pool(daemon.account.address)
        return [each for each in held if int(each["nonce"], 16) == nonce and each["input"] != "0x"]

    return eventually(proofs)[0]


def test_lost_races_do_not_raise_the_gas_limit(ceremony, devnet, watch):
    bad = ceremony.publish_bad()
    first = {"maxFeePerGas": hex(100 * GWEI), "maxPriorityFeePerGas": hex(50 * GWEI)}
    again = ceremony.prepare(bad)
    devnet.automine(False)
    daemon = watch()
    limits = []
    for race in range(6):
        ours = pending(devnet, daemon, race)
        limits.append(int(ours["gas"], 16))
        # In one block: the cheat's proof, ours, and the same round again.
        proof = ceremony.proof(1, bad.string, 1, 3)
        devnet.submit(ceremony.address, proof, devnet.accounts[1], 400_000, **first)
        devnet.submit(ceremony.address, again, gas=1_000_000, maxPriorityFeePerGas="0x1")
        devnet.mine()
        assert (devnet.receipt(ours["hash"])["status"], ceremony.count()) == ("0x0", 1)
    assert len(set(limits)) == 1
    pending(devnet, daemon, 6)
    devnet.mine()
    assert ceremony.count() == 0


@pytest.mark.parametrize("winner", ["a rival", "the daemon"])
def test_a_refusal_is_no_failure_while_the_news_of_a_proof_is_on_its_way(
    ceremony, devnet, proxy, receiver, watch, winner
):
    bad, simulations = ceremony.publish_bad(), []

    async def lag(method, params, forward):
        """Once the proof is tried, the view of the contract stands still and the chain goes on."""
        if method != "eth_call":
            return None
        if "gas" not in params[0]:
            reply = await forward()
            return error("the state is not ready") if simulations else reply
        simulations.append(params)
        if len(simulations) == 1 and winner == "a rival":
            await asyncio.to_thread(ceremony.disprove, 1, bad)
        return None

    proxy.rules.append(lag)
    daemon = watch()
    eventually(lambda: len(simulations) >= 4)
    proxy.heal()
    receiver.wait("fraud_disproved")
    assert receiver.kinds() == ["fraud_detected", "fraud_disproved"]
    assert not daemon.events("challenge_failed")


def test_running_out_of_gas_doubles_it(ceremony, devnet, watch):
    ceremony.publish_bad()
    code = devnet.rpc("eth_getCode", ceremony.address, "latest")
    devnet.automine(False)
    daemon = watch()
    limit = int(pending(devnet, daemon)["gas"], 16)
    endless_loop = "0x5b5f56"
    devnet.rpc("anvil_setCode", ceremony.address, endless_loop)
    devnet.mine()
    devnet.rpc("anvil_setCode", ceremony.address, code)
    devnet.mine()
    assert int(pending(devnet, daemon, 1)["gas"], 16) == 2 * limit


def test_one_of_two_endpoints_wastes_few_proofs_on_a_round_that_is_not_there(
    ceremony, devnet, proxy, start_anvil, receiver, watch
):
    daemon = watch(rpc=[proxy.url, devnet.url]).await_ready()
    invented = Ceremony.deploy(start_anvil())
    invented.publish_bad()
    invented.devnet.mine(50)
    proxy.on("eth_sendRawTransaction", result("0x"))
    for method in ("eth_getBalance", "eth_getTransactionCount", "eth_getTransactionReceipt"):
        proxy.on(method, lambda params, method=method: result(devnet.rpc(method, *params)))
    proxy.upstream = invented.devnet.url
    eventually(lambda: "wasted on its word" in daemon.log)
    assert devnet.nonce(daemon.account.address) == MOST_WASTED
    receiver.wait("challenge_failing")

    ceremony.publish_bad(index=2)
    ceremony.await_count(0)


def test_one_ceremony_cannot_use_up_the_cap_of_another(ceremony, devnet, proxy, receiver, watch):
    other = Ceremony.deploy(devnet)
    proxy.edit("eth_getBlockByNumber", lambda block: block and block | {"baseFeePerGas": "0x1"})
    proxy.on("eth_gasPrice", result(hex(10 * GWEI)))
    proof_eth = 400_000 * 10 * GWEI / ETHER
    daemon = watch(ceremony, other, wallet={"daily_cap_eth": 4.1 * proof_eth})
    for _ in range(10):
        ceremony.publish_bad()
        eventually(lambda: ceremony.count() == 0 or receiver.all("challenge_failing"))
        if ceremony.count():
            break
    assert "daily spending cap" in receiver.wait("challenge_failing")["message"]
    assert receiver.wait("daily_cap_low")["ceremony"] == "main"
    assert receiver.kinds().index("daily_cap_low") < receiver.kinds().index("challenge_failing")
    other.publish_bad()
    other.await_count(0)
    assert daemon.metric("spent_today_eth") <= 4.1 * proof_eth


def test_a_lost_race_at_a_relay_does_not_hold_up_the_next_proof(
    ceremony, devnet, start_proxy, receiver, watch
):
    def as_flashbots_does(params):
        """It never mines the first proof, which reverts, nor a cancellation."""
        is_first = params == relay.calls("eth_sendRawTransaction")[0]
        return result("0x") if is_first or len(params[0]) < 400 else None

    relay = start_proxy(devnet)
    relay.on("eth_sendRawTransaction", as_flashbots_does)
    bad = ceremony.publish_bad()
    daemon = watch(wallet={"private_rpc": relay.url, "replace_after_seconds": 600})
    daemon.wait("proof_sent")
    ceremony.disprove(1, bad)
    eventually(lambda: devnet.nonce(daemon.account.address) == 1)
    ceremony.publish_bad()
    ceremony.await_count(0)
    assert len(relay.calls("eth_sendRawTransaction")) == 2


def test_it_bids_harder_as_a_round_nears_its_settlement(devnet, watch):
    def tip_wei():
        return int(pending(devnet, daemon)["maxPriorityFeePerGas"], 16)

    bonded = Ceremony.deploy(devnet, terms=TERMS)
    bonded.publish_bad()
    devnet.automine(False)
    daemon = watch(bonded, wallet={"replace_after_seconds": 600})
    calm = pending(devnet, daemon)
    devnet.rpc("anvil_dropTransaction", calm["hash"])
    devnet.pass_time(TERMS.challenge_period_seconds - 40)
    assert tip_wei() > 10 * int(calm["maxPriorityFeePerGas"], 16)
