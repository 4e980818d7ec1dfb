"""The contract's artifact, and its calls, events and errors as bytes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any, Final

import eth_abi.abi
from eth_utils.abi import (
    abi_to_signature,
    event_abi_to_log_topic,
    function_signature_to_4byte_selector,
    get_abi_input_types,
)

from watchtower.curve.bn254 import G1_POINT_BYTES, G2_ELEMENT_BYTES, pack, unpack
from watchtower.curve.definition import G1, G2
from watchtower.curve.interface import Backend
from watchtower.protocol.commitment import commit_to_roots
from watchtower.protocol.fraud import FraudProof
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Signatures

WORD_BYTES: Final = 32
_SELECTOR_BYTES: Final = 4

_ARTIFACT: Final = json.loads(resources.files(__package__).joinpath("LitePoT.json").read_bytes())
_ENTRIES: Final = {entry["name"]: entry for entry in _ARTIFACT["abi"] if "name" in entry}
_SELECTORS: Final = {
    name: function_signature_to_4byte_selector(abi_to_signature(entry))
    for name, entry in _ENTRIES.items()
}

CHUNK_PUBLISHED: Final = event_abi_to_log_topic(_ENTRIES["ChunkPublished"])
CONTRACT_UPDATE: Final = event_abi_to_log_topic(_ENTRIES["ContractUpdate"])
FRAUD_PROVEN: Final = event_abi_to_log_topic(_ENTRIES["FraudProven"])


@dataclass(frozen=True, slots=True)
class UpdateCall:
    """The arguments of `contractUpdate`. `chunk_roots` is the roots, joined."""

    head: bytes
    chunk_roots: bytes
    g2: bytes
    signatures: Signatures

    def commitment(self, backend: Backend) -> bytes:
        return commit_to_roots(backend, backend.merkle_root(self.head) + self.chunk_roots, self.g2)


def split(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def encode_call(function: str, *arguments: Any) -> bytes:
    types = get_abi_input_types(_ENTRIES[function])
    return _SELECTORS[function] + eth_abi.abi.encode(types, arguments)


def encode_deployment(n: int, k: int, chunk_size: int) -> bytes:
    return bytes.fromhex(_ARTIFACT["creationCode"]) + pack(n, k, chunk_size)


def encode_update(call: UpdateCall) -> bytes:
    return encode_call(
        "contractUpdate",
        call.head,
        split(call.chunk_roots, WORD_BYTES),
        call.g2,
        unpack(call.signatures.sigma_pre),
        unpack(call.signatures.sigma_cur),
        unpack(call.signatures.vk_cur),
    )


def encode_proof(round_number: int, proof: FraudProof) -> bytes:
    openings = (proof.element, proof.previous, proof.tau)
    return encode_call(
        "recvFraud",
        round_number,
        proof.group,
        proof.index,
        *((opening.element, opening.path) for opening in openings),
    )


def decode_chunk(calldata: bytes, shape: Shape) -> bytes:
    return _dynamic(calldata, 0, shape.chunk_bytes)


def decode_update(calldata: bytes, shape: Shape) -> UpdateCall:
    at = _SELECTOR_BYTES + 3 * WORD_BYTES
    return UpdateCall(
        head=_dynamic(calldata, 0, shape.chunk_bytes),
        chunk_roots=_dynamic(calldata, 1, (shape.n // shape.chunk_size - 1) * WORD_BYTES),
        g2=_dynamic(calldata, 2, shape.k * G2_ELEMENT_BYTES),
        signatures=Signatures(
            sigma_pre=G2(_load(calldata, at, G2_ELEMENT_BYTES)),
            sigma_cur=G2(_load(calldata, at + G2_ELEMENT_BYTES, G2_ELEMENT_BYTES)),
            vk_cur=G1(_load(calldata, at + 2 * G2_ELEMENT_BYTES, G1_POINT_BYTES)),
        ),
    )


def _dynamic(calldata: bytes, argument: int, size: int) -> bytes:
    """A dynamic argument, read as the EVM reads it: follow the offset, wherever it points.

    eth-abi refuses some layouts that Solidity accepts, which would let an operator blind us.
    Nothing is validated here, because the commitment decides whether the bytes are right.
    """
    offset = int.from_bytes(_load(calldata, _SELECTOR_BYTES + argument * WORD_BYTES, WORD_BYTES))
    return _load(calldata, _SELECTOR_BYTES + offset + WORD_BYTES, size)


def _load(calldata: bytes, start: int, size: int) -> bytes:
    """CALLDATACOPY: zeros lie past the end."""
    return calldata[start : start + size].ljust(size, b"\0")


def error_name(revert_data: bytes) -> str | None:
    """The name of one of the contract's custom errors."""
    selector = revert_data[:_SELECTOR_BYTES]
    return next((name for name, known in _SELECTORS.items() if known == selector), None)


def is_our_code(code: bytes) -> bool:
    """Whether this is the shipped contract's runtime code, but for its sizes."""
    offsets: Sequence[int] = _ARTIFACT["immutableOffsets"]
    blanked = bytearray(code)
    for offset in offsets:
        blanked[offset : offset + WORD_BYTES] = bytes(WORD_BYTES)
    return blanked == bytes.fromhex(_ARTIFACT["runtimeCode"])
