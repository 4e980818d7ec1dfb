"""The points of G2 in a deployed verifier's code, as a majority of the endpoints tell it."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import lru_cache
from typing import Any, Final

from eth_hash.auto import keccak
from eth_typing import ChecksumAddress
from eth_utils.address import to_checksum_address

from watchtower.chain.records import Block
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import Reverted
from watchtower.chain.rpc.node import Node
from watchtower.formats.bytecode import Survey, survey
from watchtower.origin.findings import HeldPoint, Subject

OffLoop = Callable[..., Awaitable[Any]]
"""Calls a blocking function with its arguments in another thread, as `asyncio.to_thread` does."""

MOST_POINTS: Final = 16
"""Each costs a search for its secret, and whoever deploys the code chooses how many there are."""

_IMPLEMENTATION_SLOT: Final = int.from_bytes(keccak(b"eip1967.proxy.implementation")) - 1
_BEACON_SLOT: Final = int.from_bytes(keccak(b"eip1967.proxy.beacon")) - 1
_IMPLEMENTATION_CALL: Final = keccak(b"implementation()")[:4]

_survey: Final = lru_cache(maxsize=64)(survey)


async def read_verifier(
    endpoints: Endpoints, address: ChecksumAddress, at: Block, run: OffLoop = asyncio.to_thread
) -> Subject:
    """Behind an EIP-1967 proxy, the points of both contracts. Raises `ChainError`."""
    endpoints = endpoints.everyone

    async def code_of(contract: ChecksumAddress) -> bytes:
        return await endpoints.agreed(lambda node: node.code(contract, at))

    code = await code_of(address)
    codes, description = [code], f"It is the code at that address in block {at.number}."
    if code and (implementation := await _implementation(endpoints, address, at)):
        address = implementation
        codes.append(await code_of(address))
        description = f"It is an EIP-1967 proxy, and in block {at.number} it calls {address}."
    if not codes[-1]:
        doubt = f"No Q_1 can be found: {address} holds no contract on chain {endpoints.chain_id}"
        return Subject(description, (), doubt=doubt)

    surveys: list[Survey] = [await run(_survey, each) for each in codes]
    held = {
        frozenset([each.point, each.negated]): HeldPoint(each.curve, each.point, True)
        for found in surveys
        for each in found.candidates
    }
    if len(held) > MOST_POINTS:
        doubt = f"It holds {len(held)} points of G2, and at most {MOST_POINTS} are traced"
        return Subject(description, (), doubt=doubt)
    partial = "its code has too many constants to try them all, so a point may have been missed"
    return Subject(
        description,
        tuple(held.values()),
        doubt=_doubt(surveys[-1]),
        warnings=() if all(each.complete for each in surveys) else (partial,),
    )


async def _implementation(
    endpoints: Endpoints, proxy: ChecksumAddress, at: Block
) -> ChecksumAddress | None:
    """What the proxy's own slot names, or else what its beacon does."""

    async def stored(slot: int) -> ChecksumAddress | None:
        return _address(await endpoints.agreed(lambda node: node.storage(proxy, slot, at)))

    if implementation := await stored(_IMPLEMENTATION_SLOT):
        return implementation
    if not (beacon := await stored(_BEACON_SLOT)):
        return None

    async def ask_beacon(node: Node) -> bytes:
        try:
            return await node.call(beacon, _IMPLEMENTATION_CALL, at)
        except Reverted:
            return b""

    return _address((await endpoints.agreed(ask_beacon))[:32])


def _address(word: bytes) -> ChecksumAddress | None:
    return to_checksum_address(word[12:]) if len(word) == 32 and any(word[12:]) else None


def _doubt(found: Survey) -> str | None:
    if found.looks_like_groth16:
        cause = "it looks like a Groth16 verifier, whose key does not hold one"
    elif found.candidates:
        return None
    elif found.implementation:
        target = to_checksum_address(found.implementation)
        cause = f"it looks like a proxy for {target}, so trace that address"
    elif found.looks_like_proxy:
        cause = "it looks like a proxy, so trace the address that it calls"
    elif found.has_generator:
        cause = (
            "its code holds only the generator of G2. Either τ is 1 or -1, and anybody can forge "
            "proofs, or Q_1 is kept elsewhere: trace its verification key"
        )
    else:
        cause = (
            "its code holds no point of G2. If it is a gateway, or keeps its key elsewhere, "
            "trace the contract or the file that has the key"
        )
    return f"No Q_1 can be found: {cause}"
