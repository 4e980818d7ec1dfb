"""`deploy`"""

from typing import Final

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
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

_POOL_LIMIT_BYTES: Final = 131_072
_ENVELOPE_BYTES: Final = 256
"""More than a transaction's other fields and its signature take."""


async def deploy(rpc: list[str], design: Design, wallet: Wallet, as_json: bool) -> None:
    shape, terms = _read(design)
    _check_fit(shape, terms)
    async with open_wallet(wallet) as signing, connect(*rpc) as endpoints:
        try:
            receipt = await posting.deploy(Sender(endpoints, *signing), shape, terms)
        except WouldRevert as error:
            if error.reason != "MissingPrecompile":
                raise
            raise InputError(
                f"chain {endpoints.chain_id} lacks a precompile that this ceremony needs: "
                "bls12-381 takes those of EIP-2537, and blobs that of EIP-4844"
            ) from None
    block, (members, lines) = receipt.place.block_number, describe_ceremony(shape, terms)
    finish(
        as_json,
        {"address": receipt.contract, "block": block, **members},
        *lines,
        f"It is deployed, for {receipt.gas_used:,} gas. To watch it, configure"
        f"{' chain.beacon, and' if shape.blobs_per_chunk else ''}:",
        "",
        "[[ceremony]]",
        'name = "main"',
        f'address = "{receipt.contract}"',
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
    if (size := kind.update_bytes(shape) + _ENVELOPE_BYTES) > _POOL_LIMIT_BYTES:
        # An update holds one chunk, a root for each of the others, and G2.
        remedy = "smaller" if shape.chunk_size > shape.chunk_count else "larger"
        cause = (
            f"an update would be about {size:,} bytes, and geth relays at most "
            f"{_POOL_LIMIT_BYTES:,}: choose a {remedy} --chunk-size, or a smaller --k"
        )
        # On the plain contract no bond is at stake, and a private chain may take such an update.
        if terms:
            raise InputError(cause)
        warn(cause)
    if terms and 0 < terms.slot_seconds < (needed := 2 * posting.landing_seconds(shape)):
        warn(
            f"on a busy chain a round may miss so short a slot, and lose its bond: "
            f"allow {duration(needed)} or more"
        )
