"""The compiled contracts, as `make contract` writes them."""

import json
from importlib import resources
from typing import Any, Final

import eth_abi.abi
from eth_utils.abi import abi_to_signature, get_abi_input_types
from eth_utils.crypto import keccak

SELECTOR_BYTES: Final = 4


class Artifact:
    """One compiled contract: its ABI and its code."""

    def __init__(self, name: str) -> None:
        built = json.loads(resources.files(__package__).joinpath(f"{name}.json").read_bytes())
        self._entries = {entry.get("name", entry["type"]): entry for entry in built["abi"]}
        self._creation_code = bytes.fromhex(built["creationCode"])
        self._runtime_code = bytes.fromhex(built["runtimeCode"])
        self._immutable_offsets: list[int] = built["immutableOffsets"]
        self._hashes = {
            name: keccak(text=abi_to_signature(entry)) for name, entry in self._entries.items()
        }

    def topic(self, event: str) -> bytes:
        return self._hashes[event]

    def name_of(self, selector: bytes) -> str | None:
        names = (name for name, known in self._hashes.items() if known[:SELECTOR_BYTES] == selector)
        return next(names, None)

    def encode_call(self, function: str, *arguments: Any) -> bytes:
        return self._hashes[function][:SELECTOR_BYTES] + self._encode(function, arguments)

    def encode_deployment(self, *arguments: Any) -> bytes:
        return self._creation_code + self._encode("constructor", arguments)

    def matches(self, code: bytes) -> bool:
        """Whether this is the runtime code, but for the values that its constructor filled in."""
        blanked = bytearray(code)
        for offset in self._immutable_offsets:
            blanked[offset : offset + 32] = bytes(32)
        return len(code) == len(self._runtime_code) and blanked == self._runtime_code

    def _encode(self, entry: str, arguments: tuple[Any, ...]) -> bytes:
        return eth_abi.abi.encode(get_abi_input_types(self._entries[entry]), arguments)
