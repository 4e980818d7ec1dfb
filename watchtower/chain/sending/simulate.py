"""Trying a call before paying for it."""

import contextlib
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony import abi
from watchtower.chain.rpc.errors import ChainError, Rejected, Reverted
from watchtower.chain.rpc.pool import Pool
from watchtower.chain.sending.nonces import Call
from watchtower.chain.sending.wire import call_fields

MAX_TRANSACTION_GAS: Final = 2**24
"""EIP-7825. A node will simulate a call that needs more, though it could never be mined."""


class Unsendable(Rejected):
    """The call needs more gas than one transaction may use."""


class WouldRevert(Rejected):
    """The contract refuses the call. `reason` is the name of its error, where that is known."""

    def __init__(self, reason: str | None) -> None:
        super().__init__(f"the contract refuses it: {reason or 'no reason was given'}")


async def estimate_gas(pool: Pool, sender: ChecksumAddress | None, call: Call) -> int:
    """One endpoint's refusal is not the last word, or a single liar could hold back a proof."""
    failures: list[ChainError] = []
    for node in pool.ranked():
        try:
            fields = call_fields(call) | ({"from": sender} if sender else {})
            return int(await node.request("eth_estimateGas", [fields, "latest"]), 16)
        except Reverted as error:
            failures.insert(0, WouldRevert(abi.error_name(error.data)))
        except ChainError as error:
            failures.append(error)
    raise failures[0]


async def gas_limit_for(pool: Pool, sender: ChecksumAddress, call: Call) -> int:
    """Enough gas, with a quarter of headroom, since the state may move before it is mined."""
    if call.least_gas:
        # An estimate runs the call many times. Once is enough to show that the least will do.
        gas = min(call.least_gas, MAX_TRANSACTION_GAS)
        with contextlib.suppress(ChainError):
            await pool.ask(lambda n: n.rehearse(sender, call.to, call.data, gas * 4 // 5), sweeps=1)
            return gas
    estimate = await estimate_gas(pool, sender, call)
    if estimate > MAX_TRANSACTION_GAS:
        raise Unsendable(
            f"it needs {estimate:,} gas, and a transaction may use {MAX_TRANSACTION_GAS:,}"
        )
    return min(max(estimate + estimate // 4, call.least_gas, 21_000), MAX_TRANSACTION_GAS)
