"""`deploy`"""

from functools import partial
from typing import Final

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import (
    NITRO_LIMIT_BYTES,
    POOL_LIMIT_BYTES,
    ROLLUPS,
    Rollup,
    parse_address,
)
from watchtower.chain.rpc.endpoints import DEFAULT_TIMEOUT_SECONDS, Endpoints
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending import posting
from watchtower.chain.sending.fees import ETHER
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.simulate import WouldRevert
from watchtower.cli.connect import connect, named, open_wallet, to_wei
from watchtower.cli.describe import describe_ceremony
from watchtower.cli.flags import Design, Wallet
from watchtower.cli.output import finish, warn
from watchtower.curve import CURVES
from watchtower.errors import InputError
from watchtower.protocol.carrier import CARRIERS
from watchtower.protocol.string import Shape
from watchtower.support.words import duration

_SYSTEM_CONTRACTS: Final = {
    parse_address(f"0x{0x64:040x}"): Rollup("this Arbitrum chain", NITRO_LIMIT_BYTES),
    parse_address(f"0x42{0x15:038x}"): Rollup("this OP Stack chain"),
}
"""ArbSys and L1Block, by which a rollup is known when its id is not."""


async def deploy(
    rpc: list[str],
    design: Design,
    wallet: Wallet,
    as_json: bool,
    timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS,
) -> None:
    shape, terms = _read(design)
    _check_fit(shape, terms)
    async with (
        open_wallet(wallet) as signing,
        connect(*rpc, timeout_seconds=timeout_seconds) as endpoints,
    ):
        if rollup := await _rollup_of(endpoints):
            _check_rollup(rollup, shape, terms)
        try:
            address, sent = await posting.land_deployment(Sender(endpoints, *signing), shape, terms)
        except WouldRevert as error:
            if error.reason != "MissingPrecompile":
                raise
            raise InputError(
                f"chain {endpoints.chain_id} lacks a precompile that this ceremony needs: "
                "bls12-381 takes those of EIP-2537, and blobs that of EIP-4844"
            ) from None
    if sent.receipt:
        block, cost = sent.receipt.place.block_number, f", for {sent.receipt.gas_used:,} gas"
    else:
        block, cost = sent.attempts[0].block_number, ""
        warn(f"no endpoint gave the receipt, so block {block} is only the last before it was sent")
    members, lines = describe_ceremony(shape, terms)
    finish(
        as_json,
        {"address": address, "block": block, **members},
        *lines,
        f"It is deployed{cost}. To watch it, configure"
        f"{' chain.beacon, and' if shape.blobs_per_chunk else ''}:",
        "",
        "[[ceremony]]",
        'name = "main"',
        f'address = "{address}"',
        f"start_block = {block}",
    )


def _read(design: Design) -> tuple[Shape, Terms | None]:
    curve = named("--curve", design.curve or "bn254", CURVES)
    carrier = named("--carrier", design.carrier or "calldata", CARRIERS)
    shape = Shape.fitting(design.n, design.k, design.chunk_size, curve, carrier)
    terms = {
        "bond_wei": None if design.bond_eth is None else to_wei(design.bond_eth, ETHER),
        "challenge_period_seconds": design.challenge_period_seconds,
        "slot_seconds": design.slot_seconds,
    }
    given = {name: value for name, value in terms.items() if value is not None}
    return shape, Terms(**given) if given or design.curve or design.carrier else None


def _check_fit(shape: Shape, terms: Terms | None) -> None:
    kind = abi.kind_for(terms)
    kind.encode_deployment(shape, terms)
    if cause := _oversize(kind, shape, "geth relays", POOL_LIMIT_BYTES):
        # On the plain contract no bond is at stake, and a private chain may take such an update.
        if terms:
            raise InputError(cause)
        warn(cause)
    if terms and 0 < terms.slot_seconds < (needed := 2 * posting.landing_seconds(shape)):
        warn(
            f"on a busy chain a round may miss so short a slot, and lose its bond: "
            f"allow {duration(needed)} or more"
        )


async def _rollup_of(endpoints: Endpoints) -> Rollup | None:
    if known := ROLLUPS.get(endpoints.chain_id):
        return known
    head = await endpoints.head()
    for address, rollup in _SYSTEM_CONTRACTS.items():
        if await endpoints.agreed(partial(Node.code, address=address, at=head.number)):
            return rollup
    return None


def _check_rollup(rollup: Rollup, shape: Shape, terms: Terms | None) -> None:
    """The contract would deploy, and no round could ever be posted to it."""
    if shape.blobs_per_chunk:
        raise InputError(f"{rollup.name} takes no blob transactions: choose --carrier calldata")
    limit_bytes = rollup.max_transaction_bytes
    if cause := _oversize(abi.kind_for(terms), shape, f"{rollup.name} takes", limit_bytes):
        raise InputError(cause)


def _oversize(kind: abi.Kind, shape: Shape, who_takes: str, limit_bytes: int) -> str | None:
    """Why an update would be too large, if it would."""
    if (size := kind.update_transaction_bytes(shape)) <= limit_bytes:
        return None
    # An update holds one chunk, a root for each of the others, and G2.
    remedy = "smaller" if shape.chunk_size > shape.chunk_count else "larger"
    return (
        f"an update would be about {size:,} bytes, and {who_takes} at most {limit_bytes:,}: "
        f"choose a {remedy} --chunk-size, or a smaller --k"
    )
