"""A transaction as signers and nodes see it: legacy, EIP-1559, or with blobs (EIP-4844)."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Final

import rlp  # type: ignore[import-untyped,unused-ignore]
from eth_account import Account
from eth_typing import ChecksumAddress
from eth_utils.address import to_checksum_address
from eth_utils.crypto import keccak

from watchtower.chain.records import to_hex
from watchtower.chain.sending.calls import Blob, Call
from watchtower.chain.sending.fees import Fees
from watchtower.chain.sending.keystore import SECP256K1_ORDER

_SIGNATURE_BYTES: Final = 3 * 33
_WRAPPER_VERSION: Final = 1
"""EIP-7594, with cell proofs. Pools no longer take the first form."""


@dataclass(frozen=True, slots=True)
class Transaction:
    """A transaction that is ready to be signed."""

    chain_id: int
    nonce: int
    call: Call
    gas: int
    fees: Fees

    def fields(self) -> dict[str, Any]:
        """Under their names in JSON-RPC."""
        fees = self.fees
        fields = call_fields(self.call) | {
            "chainId": hex(self.chain_id),
            "nonce": hex(self.nonce),
            "gas": hex(self.gas),
        }
        if fees.tip_wei is None:
            return fields | {"gasPrice": hex(fees.cap_wei)}
        fields |= {"maxFeePerGas": hex(fees.cap_wei), "maxPriorityFeePerGas": hex(fees.tip_wei)}
        return fields | ({"maxFeePerBlobGas": hex(fees.blob_cap_wei)} if self.call.blobs else {})

    def signer_of(self, raw: bytes) -> ChecksumAddress | None:
        """Who signed these bytes, or None unless they are this very transaction, validly signed."""
        kind, items = self._unsigned()
        try:
            # Only the signature is decoded: deeply nested RLP takes minutes.
            *_, start = rlp.codec.consume_length_prefix(raw, len(kind))
            signature = raw[start + sum(len(rlp.encode(item)) for item in items) :][
                :_SIGNATURE_BYTES
            ]
            v, r, s = map(
                int.from_bytes,
                rlp.decode(rlp.codec.length_prefix(len(signature), 0xC0) + signature),
            )
            parity = v if kind else v - 35 - 2 * self.chain_id
            if raw != kind + rlp.encode([*items, v, r, s]):
                return None
            if parity not in (0, 1) or s > SECP256K1_ORDER // 2:
                return None
            signer: ChecksumAddress = Account.recover_transaction(raw)
        except Exception:  # noqa: BLE001 - the libraries share no root for their errors
            return None
        return signer

    def _unsigned(self) -> tuple[bytes, list[Any]]:
        """The byte that gives its type, and the items before the signature."""
        call, fees = self.call, self.fees
        action = [self.gas, bytes.fromhex((call.to or "0x")[2:]), call.value_wei, call.data]
        if fees.tip_wei is None:
            return b"", [self.nonce, fees.cap_wei, *action]
        items = [self.chain_id, self.nonce, fees.tip_wei, fees.cap_wei, *action, []]
        if not call.blobs:
            return b"\2", items
        return b"\3", [*items, fees.blob_cap_wei, [blob.versioned_hash for blob in call.blobs]]


def call_fields(call: Call) -> dict[str, Any]:
    fields: dict[str, Any] = {"data": to_hex(call.data), "value": hex(call.value_wei)}
    if call.to:
        fields["to"] = call.to
    if call.blobs:
        fields["blobVersionedHashes"] = [to_hex(blob.versioned_hash) for blob in call.blobs]
    return fields


def created_address(account: ChecksumAddress, nonce: int) -> ChecksumAddress:
    """Where the contract will be that an account deploys with this nonce."""
    return to_checksum_address(keccak(rlp.encode([bytes.fromhex(account[2:]), nonce]))[12:])


def without_blobs(raw: bytes) -> bytes:
    """The body, if these bytes are a wrapper. geth's signer answers with an empty one."""
    with contextlib.suppress(rlp.RLPException, IndexError):
        *_, inside = rlp.codec.consume_length_prefix(raw, 1)
        _, kind, length, start = rlp.codec.consume_length_prefix(raw, inside)
        if raw[0] == 3 and kind is list:
            return raw[:1] + raw[inside : start + length]
    return raw


def with_blobs(raw: bytes, blobs: Sequence[Blob]) -> bytes:
    """A signed transaction as it is broadcast. Its hash stays that of `raw`."""
    if not blobs:
        return raw
    wrapper = [
        rlp.decode(raw[1:]),
        _WRAPPER_VERSION,
        [blob.data for blob in blobs],
        [blob.commitment for blob in blobs],
        [proof for blob in blobs for proof in blob.cell_proofs],
    ]
    return raw[:1] + bytes(rlp.encode(wrapper))
