import json

import pytest
from eth_account import Account

from tests.harness import eventually
from tests.harness.ceremony import Ceremony
from tests.harness.proxy import result


def test_one_key_serves_many_ceremonies(devnet, watch):
    ceremonies = [Ceremony.deploy(devnet) for _ in range(4)]
    for each in ceremonies:
        each.publish_bad()
    devnet.automine(False)
    daemon = watch(*ceremonies)
    eventually(lambda: len(devnet.pool(daemon.account.address)) == 4)
    devnet.mine()
    assert [each.count() for each in ceremonies] == [0] * 4
    assert devnet.nonce(daemon.account.address) == 4


def test_losing_the_race_is_success_and_leaves_no_stuck_nonce(ceremony, devnet, receiver, watch):
    bad = ceremony.publish_bad()
    devnet.automine(False)
    daemon = watch()
    address = daemon.account.address
    [ours] = eventually(lambda: devnet.pool(address))
    devnet.rpc("anvil_dropTransaction", ours["hash"])
    theirs = devnet.submit(ceremony.address, ceremony.proof(1, bad.string, 1, 3))
    devnet.mine()
    assert receiver.wait("fraud_disproved")["transaction"] == theirs
    [cancellation] = eventually(lambda: devnet.pool(address))
    assert (cancellation["nonce"], cancellation["input"]) == (ours["nonce"], "0x")
    devnet.mine()

    devnet.automine(True)
    ceremony.publish_bad()
    receiver.wait("fraud_disproved", 2)
    assert set(receiver.kinds()) == {"fraud_detected", "fraud_disproved"}
    eventually(lambda: daemon.metric("transactions_total", result="cancelled") == 1)


def test_a_fee_spike_is_outbid(ceremony, devnet, watch):
    ceremony.publish_bad()
    devnet.automine(False)
    daemon = watch()
    eventually(lambda: devnet.pool(daemon.account.address))
    devnet.set_base_fee(100)
    devnet.mine()
    assert ceremony.count() == 1
    eventually(
        lambda: any(
            int(t["maxFeePerGas"], 16) > 10**11 for t in devnet.pool(daemon.account.address)
        )
    )
    devnet.mine()
    assert (ceremony.count(), devnet.nonce(daemon.account.address)) == (0, 1)


def test_a_chain_without_eip_1559_gets_a_legacy_transaction(
    ceremony, devnet, proxy, receiver, watch
):
    def without_base_fee(block):
        return block and {key: value for key, value in block.items() if key != "baseFeePerGas"}

    proxy.edit("eth_getBlockByNumber", without_base_fee)
    ceremony.publish_bad()
    watch()
    assert devnet.receipt(receiver.wait("fraud_disproved")["transaction"])["type"] == "0x0"


def test_the_daily_cap_holds_across_a_restart(ceremony, devnet, receiver, watch):
    daemon = watch()
    ceremony.publish_bad()
    daemon.wait("transaction_settled")
    spent = daemon.metric("spent_today_eth")
    assert spent == daemon.metric("fees_spent_eth_total") > 0
    daemon.stop()

    # Enough for one more proof, but only if the first is forgotten.
    price = int(devnet.rpc("eth_gasPrice"), 16)
    daemon.configure(wallet={"daily_cap_eth": 400_000 * price / 10**18 + spent / 2})
    ceremony.publish_bad()
    daemon.start()
    assert "daily spending cap" in receiver.wait("challenge_failing")["message"]
    assert (ceremony.count(), devnet.nonce(daemon.account.address)) == (1, 1)


def test_an_empty_wallet_is_alerted_and_the_proof_follows_the_funds(
    ceremony, devnet, receiver, make_daemon
):
    daemon = make_daemon(ceremony)
    devnet.fund(daemon.account.address, 1e-6)
    daemon.start()
    receiver.wait("balance_low")
    assert daemon.metric("proofs_affordable") == 0
    ceremony.publish_bad()
    assert "needs" in receiver.wait("challenge_failing")["message"]
    devnet.fund(daemon.account.address, 1)
    for kind in ("fraud_disproved", "challenge_failing_recovered", "balance_low_recovered"):
        receiver.wait(kind)


def test_a_stranded_transaction_of_the_same_key_is_outbid(ceremony, devnet, make_daemon):
    ceremony.publish_bad()
    daemon = make_daemon(ceremony)
    devnet.automine(False)
    stranded = {"chainId": devnet.chain_id, "nonce": 0, "gas": 21_000, "to": ceremony.address}
    stranded |= {"maxFeePerGas": 4 * 10**9, "maxPriorityFeePerGas": 2 * 10**9}
    raw = daemon.account.sign_transaction(stranded).raw_transaction
    devnet.rpc("eth_sendRawTransaction", raw.to_0x_hex())
    daemon.start()
    eventually(lambda: [t for t in devnet.pool(daemon.account.address) if t["input"] != "0x"])
    devnet.mine()
    assert (ceremony.count(), devnet.nonce(daemon.account.address)) == (0, 1)


@pytest.mark.parametrize(("lie", "transactions"), [(2, 3), (10**9, 1)], ids=["near", "far"])
def test_a_false_nonce_strands_no_proof(
    ceremony, devnet, proxy, receiver, watch, lie, transactions
):
    proxy.on("eth_getTransactionCount", result(hex(lie)), times=1)
    ceremony.publish_bad()
    daemon = watch()
    receiver.wait("fraud_disproved")
    assert devnet.nonce(daemon.account.address) == transactions


def test_proofs_go_to_the_private_endpoint_while_it_works(
    ceremony, devnet, proxy, start_proxy, receiver, make_daemon, tmp_path
):
    private = start_proxy(devnet)
    wallet = {"private_rpc": private.url, "keystore": "key.json", "password_file": "password"}
    daemon = make_daemon(ceremony, rpc=[proxy.url], keyed=False, wallet=wallet)
    keystore = Account.encrypt(daemon.account.key, "correct horse", "pbkdf2", iterations=2)
    daemon.config.with_name("key.json").write_text(json.dumps(keystore))
    daemon.config.with_name("password").write_text("correct horse\n")
    daemon.start()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    assert {method for method, _ in private.requests} == {"eth_sendRawTransaction"}
    assert not proxy.calls("eth_sendRawTransaction")

    private.go_down()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved", 2)


def test_a_remote_signer_is_used_and_missed(ceremony, devnet, start_proxy, receiver, watch):
    signer, address = start_proxy(devnet), devnet.accounts[3]
    outage = signer.go_down()
    daemon = watch(keyed=False, wallet={"signer_url": signer.url, "signer_address": address})
    assert "HTTP 502" in receiver.wait("signer_unreachable")["message"]
    ceremony.publish_bad()
    assert "the signer at" in receiver.wait("challenge_failing")["message"]
    signer.rules.remove(outage)
    assert devnet.receipt(receiver.wait("fraud_disproved")["transaction"])["from"] == address
    receiver.wait("signer_unreachable_recovered")
    assert daemon.status()["wallet"]["address"].lower() == address
