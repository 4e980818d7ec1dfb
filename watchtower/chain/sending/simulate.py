"""Trying a call before paying for it. One endpoint's success is enough, and a majority's veto."""

import contextlib
from collections.abc import Collection
from typing import Any, Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony import abi
from watchtower.chain.rpc.answers import Question
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import NodeRefused, Rejected, Reverted
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.readings import Median, ask_promptly, quantity
from watchtower.chain.sending.wire import call_fields

MAX_TRANSACTION_GAS: Final = 2**24
"""EIP-7825. A node will simulate a call that needs more, though it could never be mined."""
TRANSFER_GAS: Final = 21_000

_MOST_UNCONFIRMED_GROWTH: Final = 4
"""How far a minority can raise a call's own guess. A vast limit would tie up the whole budget."""


class Unsendable(Rejected):
    """The call needs more gas than one transaction may use."""


class WouldRevert(Rejected):
    """The contract refuses the call. `reason` is the name of its error, where that is known."""

    def __init__(self, reason: str | None) -> None:
        super().__init__(f"the contract refuses it: {reason or 'no reason was given'}")
        self.reason = reason


async def estimate_gas(endpoints: Endpoints, sender: ChecksumAddress | None, call: Call) -> int:
    fields = _unpriced(sender, call)
    return Median.of(
        await _estimates(endpoints, lambda node: _estimate(node, fields), endpoints.nodes)
    ).low


async def gas_limit_for(
    endpoints: Endpoints, sender: ChecksumAddress, call: Call, witnesses: Collection[Node] = ()
) -> int:
    """Enough gas, with a quarter of headroom, since the state may move before it is mined.

    `witnesses` are the endpoints known to have the state that the call needs, by default all.
    Another may only lag, so its refusal is not counted.
    """
    fields = _unpriced(sender, call)
    least = min(call.least_gas, MAX_TRANSACTION_GAS)
    guess = least * 4 // 5

    async def needs(node: Node) -> int:
        if guess:
            # An estimate runs the call many times. Once is enough to show that the guess will do.
            with contextlib.suppress(Rejected, NodeRefused):
                await node.request("eth_call", [fields | {"gas": hex(guess)}, "latest"])
                return guess
        return await _estimate(node, fields)

    estimates = await _estimates(endpoints, needs, witnesses or endpoints.nodes)
    estimate = Median.of(estimates).low
    if guess and len(estimates) < endpoints.needed:
        estimate = min(estimate, _MOST_UNCONFIRMED_GROWTH * guess, MAX_TRANSACTION_GAS)
    if estimate > MAX_TRANSACTION_GAS:
        raise Unsendable(
            f"it needs {estimate:,} gas, and a transaction may use {MAX_TRANSACTION_GAS:,}"
        )
    return min(max(estimate + estimate // 4, least, TRANSFER_GAS), MAX_TRANSACTION_GAS)


async def _estimates(
    endpoints: Endpoints, question: Question[int], witnesses: Collection[Node]
) -> list[int]:
    answers = await ask_promptly(endpoints, question)
    reverts = {node: e for node, e in answers.errors.items() if isinstance(e, Reverted)}
    if answers.values and sum(node in witnesses for node in reverts) < endpoints.needed:
        return list(answers.values.values())
    for error in reverts.values():
        raise WouldRevert(abi.error_name(error.data))
    raise answers.failure()


async def _estimate(node: Node, fields: dict[str, Any]) -> int:
    return await quantity(node, "eth_estimateGas", [fields, "latest"])


def _unpriced(sender: ChecksumAddress | None, call: Call) -> dict[str, Any]:
    """With fees set, a low balance would read as a failure of the call."""
    return call_fields(call) | ({"from": sender} if sender else {})
