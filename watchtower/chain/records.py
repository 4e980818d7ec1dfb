"""The chain's things, decoded once into types of our own."""

import re
from dataclasses import dataclass, field
from typing import Final, Literal

from eth_typing import ChecksumAddress
from eth_utils.address import to_checksum_address

from watchtower.errors import InputError

Finality = int | Literal["finalized"]
"""When a block is trusted to stay: after so many confirmations, or once the chain says so."""

POOL_LIMIT_BYTES: Final = 131_072
"""The largest transaction that geth's pool takes, blobs apart."""
NITRO_LIMIT_BYTES: Final = 95_000
"""The largest that Arbitrum's sequencer takes."""


@dataclass(frozen=True, slots=True)
class BlockId:
    """A block's number and hash, which tell it from its rivals on other forks."""

    number: int
    hash: bytes


@dataclass(frozen=True, slots=True)
class Block:
    """The parts of a block's header that we read."""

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
    """An event that a contract emitted. Its block's timestamp is there if the node sent it."""

    place: TransactionLocation
    address: ChecksumAddress
    topics: tuple[bytes, ...]
    timestamp: int | None = None


@dataclass(frozen=True, slots=True)
class Transaction:
    """The parts of a transaction that carry a string."""

    calldata: bytes = field(repr=False)
    blob_hashes: tuple[bytes, ...]


@dataclass(frozen=True, slots=True)
class Receipt:
    """How a mined transaction ended. Its cost includes blobs, and a rollup's own fees."""

    place: TransactionLocation
    succeeded: bool
    gas_used: int
    cost_wei: int
    contract: ChecksumAddress | None


@dataclass(frozen=True, slots=True)
class Rollup:
    """A chain whose blocks are a sequencer's word until Ethereum finalizes them.

    It takes no blobs.
    """

    name: str
    max_transaction_bytes: int = POOL_LIMIT_BYTES


ROLLUPS: Final = {
    10: Rollup("OP Mainnet"),
    130: Rollup("Unichain"),
    480: Rollup("World Chain"),
    1301: Rollup("Unichain Sepolia"),
    1868: Rollup("Soneium"),
    8453: Rollup("Base"),
    34443: Rollup("Mode"),
    42161: Rollup("Arbitrum One", NITRO_LIMIT_BYTES),
    42170: Rollup("Arbitrum Nova", NITRO_LIMIT_BYTES),
    57073: Rollup("Ink"),
    59144: Rollup("Linea"),
    81457: Rollup("Blast"),
    84532: Rollup("Base Sepolia"),
    421614: Rollup("Arbitrum Sepolia", NITRO_LIMIT_BYTES),
    534352: Rollup("Scroll"),
    7777777: Rollup("Zora"),
    11155420: Rollup("OP Sepolia"),
}
"""The well-known ones, by chain id."""


def depth(block_number: int, head_number: int) -> int:
    """A block's confirmations, of which it is itself the first."""
    return head_number - block_number + 1


def is_stale(head: Block, seen_at: float, limit_seconds: float) -> bool:
    """Whether a head is too old, at this Unix time, to be the present one."""
    return seen_at - head.timestamp > limit_seconds


def is_development_chain(chain_id: int) -> bool:
    """Such a chain mines only when it is sent something, so its head may be of any age."""
    return chain_id in (1337, 31337)


def default_finality(chain_id: int) -> Finality:
    """On a rollup, any number of blocks is only the sequencer's word."""
    if chain_id in ROLLUPS:
        return "finalized"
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
