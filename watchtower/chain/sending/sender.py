"""Gets calls mined: one key, many callers, and every nonce seen through to its end."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Final

import structlog
from eth_account.signers.local import LocalAccount
from eth_utils.crypto import keccak

from watchtower.chain.records import Block, Receipt, depth, to_hex
from watchtower.chain.rpc.broadcast import broadcast
from watchtower.chain.rpc.errors import ChainError, FeeTooLow, InsufficientFunds
from watchtower.chain.rpc.node import Node
from watchtower.chain.rpc.pool import Pool
from watchtower.chain.sending.fees import (
    ETHER,
    GWEI,
    Fees,
    format_ether,
    format_gwei,
    market_fees,
    replacement,
    within,
)
from watchtower.chain.sending.nonces import Attempt, Call, Journal, Submission
from watchtower.chain.sending.signers import LocalSigner, Signer
from watchtower.chain.sending.simulate import gas_limit_for
from watchtower.chain.sending.wire import Transaction

log = structlog.get_logger(__name__)

_DAY_SECONDS: Final = 24 * 60 * 60
_TRANSFER_GAS: Final = 21_000
_RPC_FEE_CAP_WEI: Final = ETHER
"""geth refuses a transaction that could cost more."""
_PRIVATE_PERIODS: Final = 3
"""After this many replacement periods, a private submission goes to the public endpoints too."""
_RECEIPT_WAIT_SECONDS: Final = 60
_WIDEST_GAP: Final = 4
_GAP: Final = "fill a gap in the nonces"


class SpendingCapReached(ChainError):
    """Sending would pass the daily cap."""


@dataclass(frozen=True, slots=True)
class Policy:
    fee_ceiling_wei: int = 500 * GWEI
    daily_cap_wei: int | None = None
    blob_fee_ceiling_wei: int = 100 * GWEI
    replace_after_seconds: float = 24
    confirmations: int = 1
    owns_account: bool = False
    """Whether to outbid pending transactions that it did not sign, or to queue behind them."""


class Sender:
    """`send` starts a submission, and `advance` moves them all on. Call it until none is open.

    `wanted` is asked whether a pending submission's purpose holds at a block: False cancels it,
    and None leaves it as it is. `on_settled` hears of each submission once, when it is final.
    """

    def __init__(
        self,
        pool: Pool,
        account: Signer | LocalAccount,
        policy: Policy,
        *,
        journal: Journal | None = None,
        restored: Iterable[Submission] = (),
        private: Node | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.pool = pool
        self.address = account.address
        self.policy = policy
        self.wanted: Callable[[str, Block], bool | None] = lambda _purpose, _head: None
        self.on_settled: Callable[[Submission], None] = lambda _submission: None
        self.signer = account if isinstance(account, Signer) else LocalSigner(account)
        self._journal = journal
        self._private = private
        self._clock = clock
        self._lock = asyncio.Lock()
        own = [each for each in restored if each.account == self.address]
        self._open = {each.nonce: each for each in own if not each.settled}
        self._settled = [each for each in own if each.settled]
        self._offered: dict[int, tuple[float, ChainError | None]] = {}
        """When each pending nonce was last broadcast, and why that failed."""

    @property
    def open(self) -> list[Submission]:
        """The submissions that are not settled, by nonce."""
        return [self._open[nonce] for nonce in sorted(self._open)]

    def latest(self, purpose: str) -> Submission | None:
        """The last submission with this purpose. Settled ones are kept for a day."""
        found = (each for each in self._all() if each.call.purpose == purpose)
        return max(found, key=lambda each: (each.pending, each.created_at), default=None)

    def refusal(self, submission: Submission) -> ChainError | None:
        """Why the last broadcast of a pending submission failed, if it did."""
        return self._offered.get(submission.nonce, (None, None))[1]

    def spent_today_wei(self) -> int:
        """The cost of the last 24 hours, with pending transactions at their most."""
        since = self._clock() - _DAY_SECONDS
        return sum(each.cost_wei for each in self._all() if each.pending or each.ended_at > since)

    async def send(self, call: Call) -> Submission:
        """Simulate, sign, record and broadcast. A call that is already pending is not sent twice.

        Once the transaction is recorded, a failed broadcast is `advance`'s to retry.
        """
        gas = await gas_limit_for(self.pool, self.address, call)
        async with self._lock:
            head, nonce = await self._catch_up()
            if (earlier := self.latest(call.purpose)) and earlier.pending:
                return earlier
            if not self.policy.owns_account:
                nonce = max(nonce, await self.pool.ask(lambda n: n.nonce(self.address, None)))
            nonce = next(free for free in itertools.count(nonce) if free not in self._open)
            return await self._start(nonce, call, gas, head)

    async def advance(self) -> None:
        """Note what was mined or reorganised away, and replace or rebroadcast the rest."""
        async with self._lock:
            if not self._open:
                return
            head, next_nonce = await self._catch_up()
            if self.policy.owns_account:
                await self._drop_stranded(next_nonce)
            for nonce in range(next_nonce, max(self._open, default=-1) + 1):
                if nonce in self._open:
                    await self._push(self._open[nonce], head)
                elif self.policy.owns_account:
                    await self._start(nonce, Call(self.address, b"", _GAP), _TRANSFER_GAS, head)

    def _all(self) -> Iterable[Submission]:
        return itertools.chain(self._settled, self._open.values())

    async def _catch_up(self) -> tuple[Block, int]:
        """Bring every open submission into line with one block, and give the next nonce there."""
        head = await self.pool.head()
        next_nonce = await self.pool.ask(lambda node: node.nonce(self.address, head))
        for submission in self.open:
            if submission.nonce < next_nonce:
                await self._end(submission, head)
            elif not submission.pending:
                log.warning("transaction_dropped_by_reorg", nonce=submission.nonce)
                submission.ended_block = submission.receipt = None
                submission.signed_at = self._clock()
                await self._save(submission)
        for old in [each for each in self._settled if self._clock() - each.ended_at > _DAY_SECONDS]:
            self._settled.remove(old)
            await self._forget(old)
        return head, next_nonce

    async def _drop_stranded(self, next_nonce: int) -> None:
        """A nonce far ahead came from a node's lie. Its call is better sent afresh."""
        for submission in self.open:
            if submission.nonce > next_nonce + len(self._open) + _WIDEST_GAP:
                log.warning("transaction_abandoned", nonce=submission.nonce, next_nonce=next_nonce)
                del self._open[submission.nonce]
                self._offered.pop(submission.nonce, None)
                await self._forget(submission)

    async def _end(self, submission: Submission, head: Block) -> None:
        if submission.ended_block is None:
            submission.ended_block, submission.ended_at = head.number, self._clock()
            submission.trouble = None
            self._offered.pop(submission.nonce, None)
        elif submission.receipt and not self._confirmed(submission.ended_block, head):
            return
        # Read again before it settles: a reorg may have mined another attempt instead.
        with contextlib.suppress(ChainError):
            submission.receipt = await self._find_receipt(submission)
        if submission.receipt:
            submission.ended_block = submission.receipt.place.block_number
        elif self._clock() - submission.ended_at < _RECEIPT_WAIT_SECONDS:
            return
        if self._confirmed(submission.ended_block, head):
            submission.settled, submission.raw = True, b""
            submission.call = replace(submission.call, data=b"")
            self._settled.append(self._open.pop(submission.nonce))
            self.on_settled(submission)
        await self._save(submission)

    def _confirmed(self, block_number: int, head: Block) -> bool:
        return depth(block_number, head.number) >= self.policy.confirmations

    async def _find_receipt(self, submission: Submission) -> Receipt | None:
        for attempt in reversed(submission.attempts):
            question = partial(Node.receipt, transaction=attempt.hash)
            if receipt := await self.pool.ask(question, sweeps=1):
                return receipt
        return None

    async def _start(self, nonce: int, call: Call, gas: int, head: Block) -> Submission:
        submission = Submission(self.address, nonce, call, gas, created_at=self._clock())
        market = await self._market(head)
        ceiling_wei, obstacle = await self._ceiling(submission, gas, market, head)
        if obstacle:
            raise obstacle
        await self._sign(submission, within(market, ceiling_wei), cancels=call.purpose == _GAP)
        self._open[nonce] = submission
        await self._offer(submission)
        return submission

    async def _push(self, submission: Submission, head: Block) -> None:
        last, now = submission.attempts[-1], self._clock()
        offered_at, failure = self._offered.get(submission.nonce, (None, None))
        wanted = self.wanted(submission.call.purpose, head)
        cancels = last.cancels if wanted is None else not wanted
        # After a restart or a reorg, what is already signed goes out before anything new is.
        if offered_at is not None and (
            cancels != last.cancels
            or isinstance(failure, FeeTooLow)
            or last.fees.cap_wei < (head.base_fee_wei or 0)
            or now - submission.signed_at >= self.policy.replace_after_seconds
        ):
            market = await self._market(head)
            gas = _TRANSFER_GAS if cancels else submission.gas
            ceiling_wei, _ = await self._ceiling(submission, gas, market, head)
            if fees := replacement(last.fees, market, ceiling_wei):
                await self._sign(submission, fees, cancels)
                offered_at = None
            else:
                submission.trouble = (
                    f"its fee of {format_gwei(last.fees.cap_wei)} is as high as the fee ceiling, "
                    "the daily cap and the balance allow"
                )
        if offered_at is None or failure or now - offered_at >= self.policy.replace_after_seconds:
            await self._offer(submission)

    async def _market(self, head: Block) -> Fees:
        return market_fees(head.base_fee_wei, await self.pool.ask(Node.gas_price_wei))

    async def _ceiling(
        self, submission: Submission, gas: int, market: Fees, head: Block
    ) -> tuple[int, ChainError | None]:
        """The most that it may bid for a unit of gas, and what rules out the going price."""
        ceiling_wei = min(self.policy.fee_ceiling_wei, _RPC_FEE_CAP_WEI // gas)
        going_wei = market.cap_wei - (head.base_fee_wei or 0)
        needed_wei = gas * min(going_wei, ceiling_wei)
        obstacle: ChainError | None = None

        if (cap_wei := self.policy.daily_cap_wei) is not None:
            left_wei = cap_wei - self.spent_today_wei() + submission.cost_wei
            ceiling_wei = min(ceiling_wei, left_wei // gas)
            if left_wei < needed_wei:
                obstacle = SpendingCapReached(
                    f"{format_ether(needed_wei)} is needed, and the daily spending cap of "
                    f"{format_ether(cap_wei)} has {format_ether(max(left_wei, 0))} left"
                )
        earlier = [each for each in self.open if each.pending and each.nonce < submission.nonce]
        balance_wei = await self.pool.ask(lambda node: node.balance_wei(self.address))
        free_wei = balance_wei - sum(each.cost_wei for each in earlier)
        if free_wei < needed_wei:
            obstacle = InsufficientFunds(
                f"{self.address} has {format_ether(max(free_wei, 0))} to spend, "
                f"and needs {format_ether(needed_wei)}"
            )
        return min(ceiling_wei, free_wei // gas), obstacle

    async def _sign(self, submission: Submission, fees: Fees, cancels: bool) -> None:
        gas = _TRANSFER_GAS if cancels else submission.gas
        call = Call(self.address, b"", "cancel") if cancels else submission.call
        raw = await self.signer.sign(
            Transaction(self.pool.chain_id, submission.nonce, call, gas, fees)
        )
        submission.attempts.append(Attempt(keccak(raw), fees, gas, cancels))
        submission.raw, submission.signed_at = raw, self._clock()
        submission.trouble = None
        log.info(
            "transaction_signed",
            purpose=submission.call.purpose,
            transaction=to_hex(keccak(raw)),
            nonce=submission.nonce,
            attempt=len(submission.attempts),
            fee_cap=format_gwei(fees.cap_wei),
            cancels=cancels,
        )

    async def _offer(self, submission: Submission) -> None:
        await self._save(submission)
        waited = self._clock() - submission.created_at
        private_only = waited < _PRIVATE_PERIODS * self.policy.replace_after_seconds
        failure = await broadcast([self._private], submission.raw) if self._private else None
        if not self._private or failure or not private_only:
            failure = await broadcast(self.pool.nodes, submission.raw)
        if failure and str(failure) != str(self.refusal(submission)):
            log.warning("broadcast_failed", nonce=submission.nonce, cause=str(failure))
        self._offered[submission.nonce] = (self._clock(), failure)

    async def _save(self, submission: Submission) -> None:
        if self._journal:
            await self._journal.save(submission)

    async def _forget(self, submission: Submission) -> None:
        if self._journal:
            await self._journal.forget(submission)
