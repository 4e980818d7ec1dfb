"""The model's records as JSON-RPC gives them."""

import functools
import json
from importlib import resources

from tests.sim.chain.contract import words
from tests.sim.chain.strings import BAD_INDEX
from tests.sim.chain.transactions import Transaction
from watchtower.chain.ceremony import abi
from watchtower.curve.bn254 import BN254


def to_hex(data):
    return f"0x{data.hex()}"


def unhex(text):
    return bytes.fromhex(text.removeprefix("0x"))


@functools.lru_cache(maxsize=256)
def signed_transaction(raw):
    return Transaction.decode(unhex(raw))


def block(mined):
    return {
        "number": hex(mined.number),
        "hash": to_hex(mined.hash),
        "parentHash": to_hex(mined.parent.hash if mined.parent else bytes(32)),
        "timestamp": hex(mined.timestamp),
        "baseFeePerGas": hex(mined.base_fee_wei),
        "gasLimit": hex(60_000_000),
    }


def logs(mined, index, outcome):
    return [
        _location(mined, index)
        | {
            "transactionHash": to_hex(outcome.transaction.hash),
            "blockTimestamp": hex(mined.timestamp),
            "address": outcome.transaction.to,
            "topics": list(map(to_hex, topics)),
            "data": to_hex(words(1, BAD_INDEX) if topics[0] == abi.FRAUD_PROVEN else b""),
            "removed": False,
        }
        for topics in outcome.logs
    ]


def matches(log, query):
    def allows(wanted, value):
        return not wanted or value in map(
            str.lower, [wanted] if isinstance(wanted, str) else wanted
        )

    topics = query.get("topics", [])
    return (
        allows(query.get("address"), log["address"])
        and len(topics) <= len(log["topics"])
        and all(map(allows, topics, log["topics"]))
    )


def transaction(mined, index, outcome):
    sent = outcome.transaction
    blobs = {"blobVersionedHashes": list(map(to_hex, sent.blob_hashes))} if sent.blob_hashes else {}
    fields = {"hash": to_hex(sent.hash), "from": sent.sender, "to": sent.to}
    return _location(mined, index) | fields | {"input": to_hex(sent.data)} | blobs


def receipt(mined, index, outcome):
    return _location(mined, index) | {
        "transactionHash": to_hex(outcome.transaction.hash),
        "status": hex(outcome.succeeded),
        "gasUsed": hex(outcome.gas_used),
        "effectiveGasPrice": hex(outcome.price_wei),
        "contractAddress": None,
        "logs": logs(mined, index, outcome),
        **({"l1Fee": hex(outcome.data_fee_wei)} if outcome.data_fee_wei else {}),
    }


def fee_history(blocks, percentiles):
    return {
        "oldestBlock": hex(blocks[0].number),
        "baseFeePerGas": [hex(each.base_fee_wei) for each in (*blocks, blocks[-1])],
        "gasUsedRatio": [0.5] * len(blocks),
        "reward": [[hex(each.tip_wei)] * len(percentiles) for each in blocks],
    }


@functools.cache
def code(variant):
    bonded = "BondedBN254" if variant.shape.curve == BN254 else "BondedBLS12381"
    name = "LitePoT" if variant.kind is abi.PLAIN else bonded
    artifact = resources.files(abi.__package__).joinpath(f"{name}.json").read_bytes()
    return "0x" + json.loads(artifact)["runtimeCode"]


def _location(mined, index):
    return {
        "blockNumber": hex(mined.number),
        "blockHash": to_hex(mined.hash),
        "transactionIndex": hex(index),
    }
