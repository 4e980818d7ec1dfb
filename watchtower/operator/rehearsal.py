"""Trying all that a round will need, before a slot puts a bond at risk."""

import math
from typing import Final

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import POOL_LIMIT_BYTES, ROLLUPS, Block, is_development_chain
from watchtower.chain.rpc.beacon import Beacon
from watchtower.chain.sending import fees
from watchtower.chain.sending.budget import Policy, l1_fee_wei
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.posting import landing_seconds, require_balance
from watchtower.chain.sending.proofs import proof_gas
from watchtower.chain.sending.readings import FeeEstimate
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.simulate import gas_limit_for
from watchtower.errors import WatchtowerError
from watchtower.support.words import duration

_GAS_PER_BYTE: Final = 50
_GAS_PER_BLOB_CHUNK: Final = 100_000
_GAS_FOR_SIGNATURES: Final = 600_000
"""These three err on the high side, and serve only to decide whether to risk a bond."""


class Unready(WatchtowerError):
    """The operator could not use a slot, if it had one."""


async def rehearse(rebuilder: Rebuilder, terms: Terms, sender: Sender, head: Block) -> None:
    """Raise the cause, unless a round could be posted at today's prices and limits."""
    contract, endpoints = rebuilder.contract, rebuilder.contract.endpoints
    blobs = bool(contract.shape.blobs_per_chunk)
    try:
        _require_fit(contract, terms)
        if await endpoints.agreed(lambda node: node.code(sender.address, head)):
            raise Unready(
                f"{sender.address} has code, as after an EIP-7702 delegation, "
                "and the contract takes rounds only from an account with none"
            )
        await _require_funds(contract, terms, sender)
        if blobs:
            # The round to build on may be posted in the slot before, so nobody has a copy of it.
            if not rebuilder.beacons.nodes:
                raise Unready("other operators' rounds can be read only with --beacon")
            await rebuilder.beacons.ask(Beacon.probe)
        await sender.signer.check(endpoints.chain_id, blobs=blobs)
    except WatchtowerError as error:
        raise Unready(f"no slot is reserved: {error}") from None


def fees_near_ceiling(estimate: FeeEstimate, policy: Policy) -> str | None:
    """Why a few full blocks could put a round out of reach, if they could."""
    market, bid = estimate.dear, fees.market_fees(estimate.dear)
    for what, price_wei, bid_wei, ceiling_wei in (
        ("gas", market.price_wei, bid.cap_wei, policy.fee_ceiling_wei),
        ("blob gas", market.blob_fee_wei, bid.blob_cap_wei, policy.blob_fee_ceiling_wei),
    ):
        if bid_wei > ceiling_wei:
            return (
                f"{what} costs {fees.format_gwei(price_wei)}, so a round must be able to bid "
                f"{fees.format_gwei(bid_wei)}, and the ceiling is {fees.format_gwei(ceiling_wei)}"
            )
    return None


def _require_fit(contract: Contract, terms: Terms) -> None:
    chain_id, shape = contract.endpoints.chain_id, contract.shape
    if is_development_chain(chain_id):
        return
    rollup = ROLLUPS.get(chain_id)
    limit_bytes = rollup.max_transaction_bytes if rollup else POOL_LIMIT_BYTES
    if (size := contract.kind.update_transaction_bytes(shape)) > limit_bytes:
        raise Unready(f"an update has {size:,} bytes, and this chain relays {limit_bytes:,}")
    if rollup and shape.blobs_per_chunk:
        raise Unready(f"{rollup.name} takes no blob transactions")
    if not rollup and terms.slot_seconds < (needed := landing_seconds(shape)):
        raise Unready(
            f"a round may take {duration(needed)} to land, "
            f"and a slot lasts {duration(terms.slot_seconds)}"
        )


async def _require_funds(contract: Contract, terms: Terms, sender: Sender) -> None:
    """For the round, and a proof against the one before it, at the bids of a slot's last minute."""
    shape, policy = contract.shape, sender.policy
    estimate = await sender.estimate_fees(blobs=bool(shape.blobs_per_chunk))
    if cause := fees_near_ceiling(estimate, policy):
        raise Unready(cause)
    chunk, chunk_gas = b"", _GAS_PER_BLOB_CHUNK
    if not shape.blobs_per_chunk:
        chunk = b"\x01" * (shape.chunk_size * shape.curve.element_bytes(1))
        call = Call(contract.address, abi.encode_call("publishChunk", chunk), "rehearse")
        chunk_gas = await gas_limit_for(contract.endpoints, sender.address, call)
    other_bytes = contract.kind.update_bytes(shape) - len(chunk)
    gas = shape.chunk_count * chunk_gas + _GAS_PER_BYTE * other_bytes + _GAS_FOR_SIGNATURES
    bid = fees.within(fees.hurried(fees.market_fees(estimate.dear), 60), policy.fee_ceiling_wei)
    fees_wei = (
        (gas + proof_gas(contract)) * bid.cap_wei
        + shape.chunk_count * shape.blobs_per_chunk * fees.GAS_PER_BLOB * bid.blob_cap_wei
        + l1_fee_wei(estimate, shape.chunk_count * len(chunk) + other_bytes)
    )
    if sender.spent_today_wei() + fees_wei > (policy.daily_cap_wei or math.inf):
        raise Unready(
            f"a round may cost {fees.format_ether(fees_wei)}, more than the daily cap allows"
        )
    await require_balance(sender, terms.bond_wei + fees_wei, "a slot and its round")
