"""A node's replies as our records. What is malformed raises one of Python's own errors.

web3 decodes every field, and so would fail on one that we do not need: a proof-of-authority seal,
or any part of a transaction that its sender chose.
"""

from contextlib import suppress
from functools import lru_cache
from typing import Any, Final

from watchtower.chain.records import (
    Block,
    Log,
    Receipt,
    Transaction,
    TransactionLocation,
    parse_address,
)

_address: Final = lru_cache(maxsize=256)(parse_address)


def block(raw: Any) -> Block:
    base_fee = raw.get("baseFeePerGas")
    return Block(
        quantity(raw["number"]),
        word(raw["hash"]),
        word(raw["parentHash"]),
        quantity(raw["timestamp"]),
        None if base_fee is None else wei(int(base_fee, 16)),
    )


def log(raw: Any) -> Log:
    timestamp = raw.get("blockTimestamp")
    return Log(
        _location(raw),
        _address(raw["address"].lower()),
        tuple(map(word, raw["topics"][:4])),
        (quantity(timestamp) or None) if isinstance(timestamp, str) else None,
    )


def announced_log(params: Any) -> Log | None:
    with suppress(ValueError, TypeError, LookupError, AttributeError):
        if not params["result"].get("removed"):
            return log(params["result"])
    return None


def transaction(raw: Any) -> Transaction:
    blob_hashes = raw.get("blobVersionedHashes") or []
    return Transaction(data(raw["input"]), tuple(map(word, blob_hashes)))


def receipt(raw: Any) -> Receipt:
    def number(field: str) -> int:
        return wei(int(raw.get(field) or "0x0", 16))

    gas_used, contract = quantity(raw["gasUsed"]), raw.get("contractAddress")
    blob_fee_wei = number("blobGasUsed") * number("blobGasPrice")
    # The OP Stack's charges. Its Jovian fork changed the operator fee's scale, and added a field.
    scaled = gas_used * number("operatorFeeScalar")
    operator_fee_wei = scaled * 100 if raw.get("daFootprintGasScalar") else scaled // 10**6
    rollup_fee_wei = number("l1Fee") + operator_fee_wei + number("operatorFeeConstant")
    return Receipt(
        _location(raw),
        succeeded=quantity(raw["status"]) == 1,
        gas_used=gas_used,
        cost_wei=gas_used * number("effectiveGasPrice") + blob_fee_wei + rollup_fee_wei,
        contract=_address(contract.lower()) if contract else None,
    )


def quantity(text: str) -> int:
    return natural(int(text, 16))


def natural(value: object, bits: int = 62) -> int:
    """By default, small enough to store and to add to."""
    if not (isinstance(value, int) and 0 <= value < 2**bits):
        raise ValueError
    return value


def wei(value: object) -> int:
    return natural(value, bits=256)


def _location(raw: Any) -> TransactionLocation:
    return TransactionLocation(
        quantity(raw["blockNumber"]),
        word(raw["blockHash"]),
        quantity(raw["transactionIndex"]),
        word(raw["transactionHash"]),
    )


def data(text: str) -> bytes:
    return bytes.fromhex(text.removeprefix("0x"))


def word(text: str) -> bytes:
    if len(value := data(text)) != 32:
        raise ValueError
    return value
