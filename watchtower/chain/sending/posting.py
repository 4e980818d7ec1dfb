"""Sending the contract its calls, and waiting until they are mined."""

import asyncio
import itertools
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Final

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import CHUNK_LIFETIME_SECONDS
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Receipt, to_hex
from watchtower.chain.rpc.errors import ChainError, InsufficientFunds
from watchtower.chain.sending.blobs import make_blobs
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.nonces import Submission
from watchtower.chain.sending.sender import Sender
from watchtower.curve.interface import Backend
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Update
from watchtower.support.waiting import backoff_seconds

_PATIENCE_SECONDS: Final = 600
_BLOCK_SECONDS: Final = 12
_IN_FLIGHT: Final = 16
"""As many pending transactions as geth guarantees to keep for one account."""


class NotMined(ChainError):
    """The transaction reverted, lost its nonce, or is still pending."""


class Wasted(NotMined):
    """Another transaction got in first."""


def landing_seconds(shape: Shape) -> int:
    """The time to allow for a round: a block for each transaction, and two for delays."""
    return _BLOCK_SECONDS * (shape.chunk_count + 2)


async def transact(
    sender: Sender, calls: Sequence[Call], check: Callable[[], Awaitable[None]] | None = None
) -> list[Receipt]:
    """Send the calls, and wait until each has succeeded. `check` may raise, to stop waiting."""
    receipts: list[Receipt] = []
    for at in range(0, len(calls), _IN_FLIGHT):
        submissions = [await sender.send(call) for call in calls[at : at + _IN_FLIGHT]]
        await _await_mined(sender, submissions, check)
        receipts += map(_success, submissions)
    return receipts


async def deploy(sender: Sender, shape: Shape, terms: Terms | None = None) -> Receipt:
    code = abi.kind_for(terms).encode_deployment(shape, terms)
    [receipt] = await transact(sender, [Call(None, code, f"deploy {shape}")])
    return receipt


async def publish(
    sender: Sender,
    contract: Contract,
    backend: Backend,
    update: Update,
    base: LiveRound | None = None,
) -> list[Receipt]:
    """Publish the chunks that the contract lacks, and then the update, whose receipt is last.

    It pays for nothing more once another round has followed `base`, by default the last round.
    """
    posting = await asyncio.to_thread(contract.kind.encode_posting, backend, contract.shape, update)
    head = await contract.endpoints.head()
    check = partial(_require_place, contract, base or await contract.last_round(head), posting)
    await _bond_to_pay(sender, contract)

    async def call(what: str, name: bytes, payload: abi.Payload) -> Call:
        purpose = f"{what} {contract.address} {to_hex(name)}"
        blobs = await make_blobs(b"".join(payload.blobs)) if payload.blobs else ()
        return Call(contract.address, payload.data, purpose, blobs=blobs)

    # Half of the lifetime is left for the rest of the transactions to be mined in.
    fresh_since = max(1, head.timestamp - CHUNK_LIFETIME_SECONDS // 2)
    due = [r for r in posting.chunks if await contract.chunk_published_at(r, head) < fresh_since]
    receipts = []
    for at in range(0, len(due), _IN_FLIGHT):
        calls = [
            await call("chunk", root, posting.chunks[root]) for root in due[at : at + _IN_FLIGHT]
        ]
        await check()
        receipts += await transact(sender, calls, check)
    last = await call("update", posting.commitment, posting.update)
    await check()
    last = replace(last, value_wei=await _bond_to_pay(sender, contract))
    return receipts + await transact(sender, [last], check)


async def _require_place(contract: Contract, base: LiveRound, posting: abi.Posting) -> None:
    head = await contract.endpoints.head()
    if (last := await contract.last_round(head)) == base:
        return
    if last.number > base.number:
        following = await contract.round(base.number + 1, head)
        if following.commitment == posting.commitment:
            return
    raise Wasted(f"the update builds on round {base.number}, which is no longer the last")


async def _bond_to_pay(sender: Sender, contract: Contract) -> int:
    """The value of an update that is sent now. A slot's bond is already paid."""
    if not (terms := contract.terms):
        return 0
    head = await contract.endpoints.head()
    if terms.slot_seconds and head.timestamp < (booked_until := await contract.booked_until(head)):
        slot = await contract.slot(sender.address, head)
        if slot and head.timestamp < slot.start + terms.slot_seconds:
            return 0
        raise NotMined(
            f"other operators have booked the ceremony for {booked_until - head.timestamp} s more"
        )
    await require_balance(sender, terms.bond_wei, "the bond")
    return terms.bond_wei


async def require_balance(sender: Sender, needed_wei: int, what: str) -> None:
    balance_wei = await sender.endpoints.median(lambda node: node.balance_wei(sender.address))
    if balance_wei < needed_wei:
        raise InsufficientFunds(
            f"{sender.address} has {format_ether(balance_wei)}, "
            f"and needs {format_ether(needed_wei)} for {what}"
        )


async def _await_mined(
    sender: Sender, submissions: list[Submission], check: Callable[[], Awaitable[None]] | None
) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    for polls in itertools.count(1):
        waiting = [each for each in submissions if not (each.receipt or each.settled)]
        if not waiting:
            return
        if time.monotonic() > deadline:
            raise NotMined(_why_pending(sender, waiting[0]))
        await asyncio.sleep(backoff_seconds(polls, first=0.02, longest=2))
        try:
            if check and polls > 1:
                await check()
            await sender.advance()
        except ChainError as error:
            if isinstance(error, Wasted) or time.monotonic() > deadline:
                raise


def _success(submission: Submission) -> Receipt:
    if submission.receipt is None:
        raise NotMined(f"nonce {submission.nonce} was used by a transaction signed elsewhere")
    if not submission.succeeded:
        ending = "was a cancellation" if submission.cancelled else "reverted"
        raise Wasted(f"transaction {to_hex(submission.receipt.place.transaction)} {ending}")
    return submission.receipt


def _why_pending(sender: Sender, submission: Submission) -> str:
    cause = sender.refusal(submission) or submission.trouble or "it may still be mined"
    transaction = to_hex(submission.attempts[-1].hash)
    return f"transaction {transaction} is not mined after {_PATIENCE_SECONDS} s: {cause}"
