"""Trying a call before paying for it. One holder's success is enough, and a majority's veto."""

import contextlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony import abi
from watchtower.chain.quorum import Quorum, has_reached
from watchtower.chain.rpc.answers import Answers
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import NodeBehind, NodeRefused, Rejected, Reverted
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import Gas
from watchtower.chain.sending.reader import ask_promptly, quantity
from watchtower.chain.sending.readings import Median, Readings
from watchtower.chain.sending.wire import call_fields

_USUAL_GAS_CAP: Final = 2**24
"""EIP-7825's cap on a transaction. It bounds only the headroom: the node says what is too much."""
_MOST_UNCONFIRMED_GROWTH: Final = 4
"""How far a minority can raise a gas limit. A vast one would tie up the whole budget."""


class Unsendable(Rejected):
    """The call needs more gas than one transaction may use."""


class WouldRevert(Rejected):
    """The contract refuses the call. `reason` is the name of its error, where that is known."""

    def __init__(self, reason: str | None) -> None:
        super().__init__(f"the contract refuses it: {reason or 'no reason was given'}")
        self.reason = reason


@dataclass(frozen=True, slots=True)
class Simulation:
    """The outcome of a call that succeeds."""

    gas: Gas
    holders: tuple[str, ...]
    """The endpoints that were asked, and on which it was not seen to revert."""


async def simulate(
    endpoints: Endpoints,
    readings: Readings,
    sender: ChecksumAddress,
    call: Call,
    holders: Collection[str] = (),
    *,
    doubted_gas: int | None = None,
    pinned: bool = False,
) -> Simulation:
    """Run the call on the `holders`, which have the state that it needs. By default all do.

    Any other endpoint may be behind, so neither its success nor its refusal says anything. A
    `pinned` call is run at the readings' blocks. With a `doubted_gas`, the call's guess is not
    tried, and an estimate above that limit is believed before one below it.
    """
    asked = [each for each in readings.states if each.endpoint in holders or not holders]
    blocks = {each.endpoint: each.block for each in asked}
    if not (nodes := [node for node in endpoints.nodes if node.digest in blocks]):
        raise NodeBehind("no endpoint that shows the state for this call is up to date")
    fields, guess = _unpriced(sender, call), _guess(call)

    async def needs(node: Node) -> int:
        at = hex(blocks[node.digest].number) if pinned else "latest"
        return await _needs(node, fields, 0 if doubted_gas else guess, at)

    answers = await ask_promptly(endpoints, nodes, needs)
    reverted = [node.digest for node, e in answers.errors.items() if isinstance(e, Reverted)]
    newest = max((blocks[node.digest].number for node in answers.values), default=0)
    vetoes = [each for each in reverted if has_reached(blocks[each], newest)]
    estimates = _unless_vetoed(answers, readings.quorum, vetoes)
    needed = (median := Median.of(estimates)).low
    if doubted_gas:
        needed = max(needed, min(median.high, _MOST_UNCONFIRMED_GROWTH * doubted_gas))
    if guess and len(estimates) < readings.quorum.majority:
        needed = min(needed, _MOST_UNCONFIRMED_GROWTH * guess)
    return Simulation(_gas(needed, call), tuple(each for each in blocks if each not in reverted))


async def estimate_gas(endpoints: Endpoints, sender: ChecksumAddress | None, call: Call) -> int:
    """The gas that a call needs, for a caller that will not send it."""
    fields = _unpriced(sender, call)
    answers = await ask_promptly(
        endpoints, endpoints.nodes, lambda n: _needs(n, fields, 0, "latest")
    )
    vetoes = [node.digest for node, e in answers.errors.items() if isinstance(e, Reverted)]
    return Median.of(_unless_vetoed(answers, endpoints.quorum, vetoes)).low


async def gas_limit_for(endpoints: Endpoints, sender: ChecksumAddress | None, call: Call) -> int:
    """The gas limit that a call would be sent with."""
    return _gas(await estimate_gas(endpoints, sender, call), call).limit


def _guess(call: Call) -> int:
    return min(call.least_gas, _USUAL_GAS_CAP) * 4 // 5


def _gas(needed: int, call: Call) -> Gas:
    """A quarter of headroom, since the state may move before the call is mined."""
    limit = max(needed + needed // 4, call.least_gas, 1)
    return Gas(max(needed, 1), min(limit, _USUAL_GAS_CAP) if needed <= _USUAL_GAS_CAP else limit)


def _unless_vetoed(answers: Answers[int], quorum: Quorum, vetoes: Sequence[str]) -> list[int]:
    if answers.values and quorum.votes(vetoes) < quorum.to_overrule:
        return list(answers.values.values())
    for error in answers.errors.values():
        if isinstance(error, Reverted):
            raise WouldRevert(abi.error_name(error.data))
    raise answers.failure()


async def _needs(node: Node, fields: dict[str, Any], guess: int, at: str) -> int:
    if guess:
        # An estimate runs the call many times. Once is enough to show that the guess will do.
        with contextlib.suppress(Rejected, NodeRefused):
            await node.request("eth_call", [fields | {"gas": hex(guess)}, at])
            return guess
    return await quantity(node, "eth_estimateGas", [fields, at])


def _unpriced(sender: ChecksumAddress | None, call: Call) -> dict[str, Any]:
    """With fees set, a low balance would read as a failure of the call."""
    return call_fields(call) | ({"from": sender} if sender else {})
