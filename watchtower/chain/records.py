"""The chain's things, decoded once into types of our own."""

import re
from dataclasses import dataclass, field
from typing import Literal

from eth_typing import ChecksumAddress
from eth_utils.address import to_checksum_address

from watchtower.errors import InputError

Finality = int | Literal["finalized"]
"""When a block is trusted to stay: after so many confirmations, or once the chain says so."""


@dataclass(frozen=True, slots=True)
class BlockId:
    number: int
    hash: bytes


@dataclass(frozen=True, slots=True)
class Block:
    number: int
    hash: bytes
    parent_hash: bytes
    timestamp: int
    base_fee_wei: int | None

    @property
    def id(self) -> BlockId:
        return BlockId(self.number, self.hash)


@dataclass(frozen=True, slots=True)
class TransactionLocation:
    """Where a transaction was mined. Its hash alone is ambiguous after a reorg."""

    block_number: int
    block_hash: bytes
    index: int
    transaction: bytes


@dataclass(frozen=True, slots=True)
class Log:
    place: TransactionLocation
    address: ChecksumAddress
    topics: tuple[bytes, ...]
    timestamp: int | None = None


@dataclass(frozen=True, slots=True)
class Transaction:
    """The parts of one that carry a string."""

    calldata: bytes = field(repr=False)
    blob_hashes: tuple[bytes, ...]


@dataclass(frozen=True, slots=True)
class Receipt:
    place: TransactionLocation
    succeeded: bool
    gas_used: int
    cost_wei: int
    contract: ChecksumAddress | None


def depth(block_number: int, head_number: int) -> int:
    """A block's confirmations, of which it is itself the first."""
    return head_number - block_number + 1


def is_stale(head: Block, seen_at: float, limit_seconds: float) -> bool:
    """Whether a head is too old, at this Unix time, to be the present one."""
    return seen_at - head.timestamp > limit_seconds


def is_development_chain(chain_id: int) -> bool:
    """Such a chain mines only when it is sent something, so its head may be of any age."""
    return chain_id in (1337, 31337)


def default_confirmations(chain_id: int) -> int:
    return 1 if is_development_chain(chain_id) else 12


def to_hex(data: bytes) -> str:
    return f"0x{data.hex()}"


def parse_address(text: str) -> ChecksumAddress:
    """An address in one letter case, or in the mixed case of its EIP-55 checksum."""
    found = re.fullmatch(r"(?:0[xX])?([0-9a-fA-F]{40})", text.strip())
    if not found:
        # It is not quoted: what gets pasted here by mistake may be a private key.
        raise InputError("not an address: it needs 0x and 40 hexadecimal digits")
    digits = found[1]
    address = to_checksum_address(f"0x{digits.lower()}")
    if digits not in (digits.lower(), digits.upper(), address[2:]):
        raise InputError(f"the checksum of the address 0x{digits} is wrong: look for a typo")
    return address
