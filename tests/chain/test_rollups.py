"""What differs on rollups, on anvil under their ids and behind a proxy that writes as they do."""

import pytest

from tests.harness.ceremony import Ceremony
from tests.harness.command import answer, refusal
from watchtower.chain.records import default_finality
from watchtower.chain.rpc import decode
from watchtower.cli.anvil import OSAKA

ALIASED = "0x1111000000000000000000000000000000001112"
"""The sender on a rollup for the contract at address 1 on Ethereum. It has no code, and no key."""
WORD = "0x" + "11" * 32


def test_a_rollup_s_blocks_count_once_they_are_finalized():
    found = [default_finality(chain_id) for chain_id in (10, 8453, 42161, 1, 31337)]
    assert found == ["finalized", "finalized", "finalized", 12, 1]


@pytest.mark.parametrize(
    ("fields", "extra_wei"),
    [
        ({"gasUsedForL1": 900}, 0),
        ({"l1Fee": 5000}, 5000),
        ({"l1Fee": 5000, "operatorFeeScalar": 3 * 10**6, "operatorFeeConstant": 7}, 8007),
        ({"operatorFeeScalar": 2, "daFootprintGasScalar": 400, "blobGasUsed": 40_000}, 200_000),
    ],
    ids=["Nitro", "OP Stack", "Isthmus", "Jovian"],
)
def test_a_receipt_s_cost_has_the_rollup_s_fees(fields, extra_wei):
    numbers = {"blockNumber": 1, "transactionIndex": 1, "status": 1} | fields
    numbers |= {"gasUsed": 1000, "effectiveGasPrice": 10}
    raw = {name: hex(value) for name, value in numbers.items()}
    receipt = decode.receipt(raw | {"blockHash": WORD, "transactionHash": WORD})
    assert receipt.cost_wei == 10_000 + extra_wei


@pytest.mark.parametrize(
    ("chain_id", "system_contract", "name", "takes_100_kb"),
    [
        (8453, None, "Base", True),
        (42161, None, "Arbitrum One", False),
        (999_001, f"0x42{0x15:038x}", "this OP Stack chain", True),
        (999_002, f"0x{0x64:040x}", "this Arbitrum chain", False),
    ],
)
def test_deploy_refuses_what_a_rollup_could_never_carry(
    start_anvil, chain_id, system_contract, name, takes_100_kb
):
    devnet = start_anvil(*OSAKA, "--chain-id", str(chain_id))
    if system_contract:
        devnet.rpc("anvil_setCode", system_contract, "0xfe")
    deploy, account = ("deploy", "--rpc", devnet.url, "--n", 4096), devnet.funded_account()
    blobs = refusal(*deploy, "--k", 1, "--carrier", "blobs", account=account)
    assert blobs == f"{name} takes no blob transactions: choose --carrier calldata"
    if takes_100_kb:
        assert answer(*deploy, "--k", 256, account=account)["address"]
    else:
        assert f"{name} takes at most 95,000" in refusal(*deploy, "--k", 256, account=account)
        assert devnet.nonce(account.address) == 0


@pytest.mark.parametrize(
    "fields",
    [
        {"type": "0x7e", "sourceHash": WORD, "mint": "0x0", "depositReceiptVersion": "0x1"},
        {"type": "0x68", "ticketId": WORD, "refundTo": ALIASED, "maxRefund": "0x0"},
    ],
    ids=["deposit", "redeemed ticket"],
)
def test_a_fraud_that_is_posted_from_ethereum_is_disproved(devnet, proxy, watch, receiver, fields):
    """Such a transaction has no signature, but its `input` is the bare call, as any other's."""

    def from_ethereum(transaction):
        kept = ("blockHash", "blockNumber", "transactionIndex", "hash", "from", "to", "input")
        return {name: transaction[name] for name in kept} | dict.fromkeys("vrs", "0x0") | fields

    proxy.edit("eth_getTransactionByBlockHashAndIndex", from_ethereum)
    ceremony = Ceremony.deploy(devnet)
    devnet.rpc("anvil_impersonateAccount", ALIASED)
    devnet.fund(ALIASED, 1)
    devnet.accounts[0] = ALIASED
    ceremony.publish_bad(index=7)
    assert [each["from"] for each in ceremony.receipts] == [ALIASED] * 2
    watch(ceremony)
    assert receiver.wait("fraud_disproved")["index"] == 7
