"""Sending the contract its calls, and waiting until they are mined."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import CHUNK_LIFETIME_SECONDS
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Block, Receipt, to_hex
from watchtower.chain.rpc.errors import ChainError, InsufficientFunds
from watchtower.chain.sending.blobs import make_blobs
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.messages import Intent
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.submissions import Submission
from watchtower.chain.sending.wire import created_address
from watchtower.curve.interface import Backend
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Update
from watchtower.support.delays import waiting_for
from watchtower.support.waiting import backoff_seconds

Check = Callable[[], Awaitable[None]]
Probe = Callable[[], Awaitable[bool]]

_PATIENCE_SECONDS: Final = 600
_RECEIPT_PATIENCE_SECONDS: Final = 45
_ASK_STATE_SECONDS: Final = 3
_BLOCK_SECONDS: Final = 12
_IN_FLIGHT: Final = 16
"""As many pending transactions as geth guarantees to keep for one account."""


class NotMined(ChainError):
    """The transaction reverted, lost its nonce, or is still pending."""


class NoReceipt(NotMined):
    """The transaction's nonce is used, and no endpoint gives its receipt."""


class Wasted(NotMined):
    """Another transaction got in first."""


def landing_seconds(shape: Shape) -> int:
    """The time to allow for a round: a block for each transaction, and two for delays."""
    return _BLOCK_SECONDS * (shape.chunk_count + 2)


async def land(
    sender: Sender,
    calls: Sequence[Call],
    *,
    needed_at: Block | None = None,
    check: Check | None = None,
    took_effect: Probe | None = None,
    deadline: float | None = None,
) -> list[Submission]:
    """Send the calls, and wait until each has succeeded.

    A call that the contract would take twice needs `needed_at`, the block that showed it undone.
    `check` may raise, to stop waiting. `took_effect` reads the contract to see whether all the
    calls have done their work. It is asked when receipts are slow to come, and if it says so, a
    submission is returned without one. `deadline`, on the monotonic clock, hurries the bids.
    """
    landed: list[Submission] = []
    for at in range(0, len(calls), _IN_FLIGHT):
        batch, is_last = calls[at : at + _IN_FLIGHT], at + _IN_FLIGHT >= len(calls)
        if deadline is not None:
            intent = Intent(seconds_left=deadline - time.monotonic())
            await sender.advance(intents={call.purpose: intent for call in batch})
        wait = _Wait(sender, [await sender.send(call, needed_at=needed_at) for call in batch])
        landed += await wait.until_done(check, took_effect, judged_later=not is_last)
    return landed


async def deploy(sender: Sender, shape: Shape, terms: Terms | None = None) -> Receipt:
    """`land_deployment`, for a caller that needs the receipt."""
    _, submission = await land_deployment(sender, shape, terms)
    return _receipts([submission])[0]


async def land_deployment(
    sender: Sender, shape: Shape, terms: Terms | None = None
) -> tuple[ChecksumAddress, Submission]:
    """The new contract's address, and its submission, which may lack a receipt."""
    code = abi.kind_for(terms).encode_deployment(shape, terms)
    wait = _Wait(sender, [sent := await sender.send(Call(None, code, f"deploy {shape}"))])
    address, endpoints = created_address(sender.address, sent.nonce), sender.endpoints

    async def has_code() -> bool:
        head = await endpoints.head()
        return bool(await endpoints.agreed(lambda node: node.code(address, head.number)))

    [submission] = await wait.until_done(None, has_code)
    return address, submission


async def publish(
    sender: Sender,
    contract: Contract,
    backend: Backend,
    update: Update,
    base: LiveRound | None = None,
) -> list[Receipt]:
    """`land_update`, for a caller that needs the receipts."""
    return _receipts(await land_update(sender, contract, backend, update, base))


async def land_update(
    sender: Sender,
    contract: Contract,
    backend: Backend,
    update: Update,
    base: LiveRound | None = None,
    *,
    deadline: float | None = None,
) -> list[Submission]:
    """Publish the chunks that the contract lacks, and then the update, which is given last.

    It pays for nothing more once another round has followed `base`, by default the last round.
    """
    posting = await asyncio.to_thread(contract.kind.encode_posting, backend, contract.shape, update)
    head = await contract.endpoints.head()
    base = base or await contract.last_round(head)
    check = partial(_require_base, contract, base, posting)
    await _bond_to_pay(sender, contract)

    async def call(what: str, name: bytes, payload: abi.Payload) -> Call:
        purpose = f"{what} {contract.address} {to_hex(name)}"
        blobs = await make_blobs(b"".join(payload.blobs)) if payload.blobs else ()
        return Call(contract.address, payload.data, purpose, blobs=blobs)

    # Half of the lifetime is left for the rest of the transactions to be mined in.
    fresh_since = max(1, head.timestamp - CHUNK_LIFETIME_SECONDS // 2)

    async def lacking(roots: Iterable[bytes], at: Block) -> list[bytes]:
        return [root for root in roots if await contract.chunk_published_at(root, at) < fresh_since]

    async def has_chunks(roots: Iterable[bytes]) -> bool:
        return not await lacking(roots, await contract.endpoints.head())

    async def has_update() -> bool:
        return await _follows(contract, base, posting, await contract.endpoints.head())

    due, landed = await lacking(posting.chunks, head), []
    for at in range(0, len(due), _IN_FLIGHT):
        roots = due[at : at + _IN_FLIGHT]
        calls = [await call("chunk", root, posting.chunks[root]) for root in roots]
        await check()
        published = partial(has_chunks, roots)
        landed += await land(
            sender, calls, needed_at=head, check=check, took_effect=published, deadline=deadline
        )
    last = await call("update", posting.commitment, posting.update)
    await check()
    last = replace(last, value_wei=await _bond_to_pay(sender, contract))
    landed += await land(sender, [last], check=check, took_effect=has_update, deadline=deadline)
    return landed


async def _require_base(contract: Contract, base: LiveRound, posting: abi.Posting) -> None:
    head = await contract.endpoints.head()
    if await contract.last_round(head) != base and not await _follows(
        contract, base, posting, head
    ):
        raise Wasted(f"the update builds on round {base.number}, which is no longer the last")


async def _follows(contract: Contract, base: LiveRound, posting: abi.Posting, at: Block) -> bool:
    """Whether the round after `base` is this one."""
    if await contract.round_count(at) <= base.number:
        return False
    return (await contract.round(base.number + 1, at)).commitment == posting.commitment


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


class _Wait:
    """The wait for some submissions to be mined."""

    def __init__(self, sender: Sender, submissions: list[Submission]) -> None:
        self._sender = sender
        self._submissions = submissions
        self._began_at = self._pending_at = time.monotonic()
        self._failure: ChainError | None = None
        """Why the last look at the chain failed, if it did."""

    async def until_done(
        self,
        check: Check | None,
        took_effect: Probe | None,
        judged_later: bool = False,
    ) -> list[Submission]:
        """If `took_effect` also covers calls that are yet to be sent, a used nonce will do."""
        with waiting_for(self._describe):
            await self._poll(check, took_effect, judged_later)
        for each in self._submissions:
            if each.receipt and not each.succeeded:
                ending = "was a cancellation" if each.cancelled else "reverted"
                raise Wasted(f"transaction {to_hex(each.transaction)} {ending}")
        return self._submissions

    async def _poll(
        self, check: Check | None, took_effect: Probe | None, judged_later: bool
    ) -> None:
        ask_state_at, polls = self._began_at + _ASK_STATE_SECONDS, 0
        while self._open():
            self._require_time_left()
            polls += 1
            await asyncio.sleep(backoff_seconds(polls, first=0.02, longest=2))
            await self._look(check if polls > 1 else None)
            if took_effect and self._open() and time.monotonic() >= ask_state_at:
                ask_state_at = time.monotonic() + _ASK_STATE_SECONDS
                if judged_later and not any(each.pending for each in self._submissions):
                    return
                with contextlib.suppress(ChainError):
                    if await took_effect():
                        # It may have been mined this moment, and have a receipt by now.
                        await self._look(None)
                        return

    def _describe(self) -> str | None:
        """What is waited for, and the last thing that went wrong."""
        if not (waiting := self._open()):
            return None
        first = waiting[0]
        transaction = f"transaction {to_hex(first.transaction)}"
        what = f"{transaction} to be mined" if first.pending else f"the receipt of {transaction}"
        return f"{what}: {cause}" if (cause := self._cause(first)) else what

    def _open(self) -> list[Submission]:
        return [each for each in self._submissions if not each.receipt]

    def _cause(self, submission: Submission) -> str | None:
        refusal = self._sender.snapshot().refusal(submission)
        return refusal or submission.trouble or (str(self._failure) if self._failure else None)

    async def _look(self, check: Check | None) -> None:
        """A check that cannot be made does not keep the transactions from being pushed."""
        self._failure = None
        for step in filter(None, (check, self._sender.advance)):
            try:
                await step()
            except Wasted:
                raise
            except ChainError as error:
                self._failure = error
        known = self._sender.snapshot().by_key
        for each in self._submissions:
            if each.key not in known:
                raise NotMined(f"nonce {each.nonce} was given up, since it was far from the next")
        self._submissions = [known[each.key] for each in self._submissions]

    def _require_time_left(self) -> None:
        now, first = time.monotonic(), self._open()[0]
        if first.pending:
            self._pending_at = now
            if now - self._began_at > _PATIENCE_SECONDS:
                raise NotMined(
                    f"transaction {to_hex(first.transaction)} is not mined after "
                    f"{_PATIENCE_SECONDS} s: {self._cause(first) or 'it may still be mined'}"
                )
        elif now - self._pending_at > _RECEIPT_PATIENCE_SECONDS:
            cause = self._cause(first) or "it may have gone to a transaction signed elsewhere"
            raise NoReceipt(
                f"nonce {first.nonce} is used, and no receipt says whether by transaction "
                f"{to_hex(first.transaction)}: {cause}"
            )


def _receipts(submissions: Sequence[Submission]) -> list[Receipt]:
    for each in submissions:
        if each.receipt is None:
            transaction = to_hex(each.transaction)
            raise NoReceipt(f"it took effect, but no endpoint gives the receipt of {transaction}")
    return [each.receipt for each in submissions if each.receipt]
