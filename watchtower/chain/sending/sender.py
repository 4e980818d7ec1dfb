"""Gets calls mined: one key, many callers, and every nonce seen through to its end."""

import asyncio
import itertools
import time
from collections.abc import Callable, Collection, Iterable
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.records import Block
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.bidder import Circumstances, FeeBumper
from watchtower.chain.sending.budget import Budget, Policy
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.nonces import Journal, Submission
from watchtower.chain.sending.readings import (
    AccountState,
    FeeEstimate,
    read_account_state,
    read_fee_estimate,
)
from watchtower.chain.sending.signers import Signer
from watchtower.chain.sending.simulate import TRANSFER_GAS, gas_limit_for
from watchtower.chain.sending.tracker import Tracker
from watchtower.chain.sending.transactions import TransactionStore

_GAP: Final = "fill a gap in the nonces"


class AccountBusy(ChainError):
    """A pool does not hold an account's blob transactions and its plain ones together."""


class Sender:
    """`send` starts a submission, and `advance` moves them all on. Call it until none is open.

    `wanted` is asked whether a pending submission's purpose holds at a block: False cancels it,
    and None leaves it as it is. `seconds_left` is asked for a purpose's deadline, if it has one.
    `on_settled` hears of each submission once, when it is final.

    `policy`, `relay` and `sharers` may be replaced at any time, and apply from the next bid.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        signer: Signer,
        policy: Policy,
        *,
        journal: Journal | None = None,
        restored: Iterable[Submission] = (),
    ) -> None:
        self.endpoints = endpoints
        self.signer = signer
        self.address = signer.address
        self.policy = policy
        self.relay: Node | None = None
        self.sharers: Collection[ChecksumAddress] = ()
        """The contracts that each have a share of the daily cap kept for them."""
        self.wanted: Callable[[str, Block], bool | None] = lambda _purpose, _head: None
        self.seconds_left: Callable[[str], float | None] = lambda _purpose: None
        self.on_settled: Callable[[Submission], None] = lambda _submission: None
        self._transactions = TransactionStore(self.address, journal, restored)
        self._tracker = Tracker(endpoints, self.address, self._transactions)
        self._bidders: dict[bytes, FeeBumper] = {}
        """One for each pending submission, by its key."""
        self._advancing = asyncio.Lock()
        self._signing = asyncio.Lock()

    @property
    def open(self) -> list[Submission]:
        """The submissions that are not settled, by nonce."""
        return self._transactions.open

    @property
    def budget(self) -> Budget:
        return Budget(self.policy, self._transactions, self.sharers)

    def latest(self, purpose: str) -> Submission | None:
        """The last submission with this purpose. Settled ones are kept for a day."""
        return self._transactions.latest(purpose)

    def refusal(self, submission: Submission) -> ChainError | None:
        """Why the last broadcast of a pending submission failed, if it did."""
        return self._bidder(submission).refusal

    def pending_seconds(self, submission: Submission) -> float:
        """For how long this process has tried to get it mined."""
        return time.monotonic() - self._bidder(submission).began_at

    def spent_today_wei(self) -> int:
        """The fees of the last 24 hours, with pending transactions at their most."""
        return self._transactions.spent_wei()

    async def quote(self, *, blobs: bool = False, patient: bool = False) -> FeeEstimate:
        quote = await read_fee_estimate(self.endpoints, self.address, blobs=blobs, patient=patient)
        await self._transactions.keep_time(quote.timestamp)
        return quote

    async def send(self, call: Call, witnesses: Collection[Node] = ()) -> Submission:
        """Simulate, sign, record and broadcast. A call that is on its way is not sent twice.

        Once the transaction is recorded, a failed broadcast is `advance`'s to retry. So is one
        that a reorg has dropped, though `advance` may have yet to notice.
        """
        # One of these may settle, and leave the ledger, while the nonce is being read.
        taken = {each.nonce for each in self.open}
        gas, quote, next_nonce = await asyncio.gather(
            gas_limit_for(self.endpoints, self.address, call, witnesses),
            self.quote(blobs=bool(call.blobs)),
            self._tracker.next_nonce(self.policy),
        )
        async with self._signing:
            if (earlier := self.latest(call.purpose)) and earlier.is_unmined(next_nonce):
                return earlier
            if any(
                bool(each.call.blobs) != bool(call.blobs) for each in self._transactions.pending
            ):
                kind = "without" if call.blobs else "with"
                raise AccountBusy(f"a transaction {kind} blobs must be mined first")
            taken |= {each.nonce for each in self.open}
            nonce = next(free for free in itertools.count(next_nonce) if free not in taken)
            return await self._start(self._transactions.draft(nonce, call, gas), quote)

    async def advance(self) -> None:
        """Note what was mined or reorganised away, and replace or rebroadcast the rest."""
        async with self._advancing:
            if not self.open:
                return
            progress = await read_account_state(self.endpoints, self.address)
            await self._transactions.keep_time(progress.timestamp)
            async with self._signing:
                next_nonce = await self._tracker.follow(progress, self.policy)
                await self._push(progress)
                nonces = range(next_nonce, max((each.nonce for each in self.open), default=0))
            for submission in await self._tracker.settle(progress.head.number, self.policy):
                self.on_settled(submission)
            if self.policy.owns_account:
                async with self._signing:
                    await self._fill_gaps(nonces)

    async def _push(self, progress: AccountState) -> None:
        self._bidders = {each.key: self._bidder(each) for each in self._transactions.pending}
        for bidder in list(self._bidders.values()):
            purpose = bidder.submission.call.purpose
            wanted = False if purpose == _GAP else self.wanted(purpose, progress.head)
            await bidder.push(progress.base_fee_wei, wanted, self._now(bidder.submission))

    async def _fill_gaps(self, nonces: range) -> None:
        for nonce in sorted(set(nonces) - {each.nonce for each in self.open}):
            filler = self._transactions.draft(nonce, Call(self.address, b"", _GAP), TRANSFER_GAS)
            await self._start(filler, await self.quote())

    async def _start(self, draft: Submission, quote: FeeEstimate) -> Submission:
        bidder = FeeBumper(self.endpoints, self.signer, draft)
        await bidder.start(quote, self._now(draft), cancels=draft.call.purpose == _GAP)
        self._bidders[draft.key] = bidder
        return draft

    def _bidder(self, submission: Submission) -> FeeBumper:
        if submission.key not in self._bidders:
            self._bidders[submission.key] = FeeBumper(self.endpoints, self.signer, submission)
        return self._bidders[submission.key]

    def _now(self, submission: Submission) -> Circumstances:
        """It shares the deadline of whatever waits behind it."""
        behind = (each for each in self._transactions.pending if each.nonce > submission.nonce)
        deadlines = (self.seconds_left(each.call.purpose) for each in (submission, *behind))
        seconds_left = min((each for each in deadlines if each is not None), default=None)
        return Circumstances(self.budget, self.relay, seconds_left)
