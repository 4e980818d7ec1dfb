"""The driver of `nonces`: it reads, signs, stores and broadcasts what that decides on."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Collection, Coroutine, Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, Final, TypeVar

import structlog
from eth_typing import ChecksumAddress
from eth_utils.crypto import keccak

from watchtower.chain.records import Block, to_hex
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import ChainError, GasTooHigh, TooLarge
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.broadcast import Broadcaster, too_large
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import Gas, format_gwei
from watchtower.chain.sending.journal import Journal, JournalWriter
from watchtower.chain.sending.messages import (
    Bid,
    Change,
    Intent,
    Now,
    Offer,
    ReceiptQuery,
    Repricing,
)
from watchtower.chain.sending.nonces import Nonces
from watchtower.chain.sending.reader import Reader
from watchtower.chain.sending.readings import FeeEstimate, Readings
from watchtower.chain.sending.signers import Signer
from watchtower.chain.sending.simulate import Simulation, Unsendable, WouldRevert, simulate
from watchtower.chain.sending.submissions import Account, Submission
from watchtower.chain.sending.wire import Transaction, with_blobs

log = structlog.get_logger(__name__)

_T = TypeVar("_T")

_MOMENT_SECONDS: Final = 2
"""How long `advance` waits for a job. A slower one goes on in the background."""


class Sender:
    """Gets calls mined. `send` starts a submission, and `advance` moves them all on.

    Each takes the caller's `Readings`, or else takes its own. `policy`, `relay` and `sharers` may
    be replaced at any time, and apply from the next bid.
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
        self.relay: Node | None = None
        self._nonces = Nonces(self.address, policy, restored, _now())
        self._reader = Reader(endpoints, self.address)
        self._broadcaster = Broadcaster()
        self._journal = JournalWriter(journal)
        self._jobs: dict[Hashable, asyncio.Task[None]] = {}
        self._logged_refusals: dict[bytes, str] = {}
        self._choosing_nonce = asyncio.Lock()

    @property
    def policy(self) -> Policy:
        return self._nonces.policy

    @policy.setter
    def policy(self, policy: Policy) -> None:
        self._nonces.policy = policy

    @property
    def sharers(self) -> Collection[ChecksumAddress]:
        """The contracts that each have a share of the daily cap kept for them."""
        return self._nonces.sharers

    @sharers.setter
    def sharers(self, sharers: Collection[ChecksumAddress]) -> None:
        self._nonces.sharers = sharers

    def snapshot(self) -> Account:
        return self._nonces.snapshot()

    def spent_today_wei(self) -> int:
        return self.snapshot().spent_wei()

    async def read(self) -> Readings:
        """The readings that `advance` takes when it is given none."""
        return await self._reader.readings(self.policy.confirmations)

    async def estimate_fees(
        self, readings: Readings | None = None, *, blobs: bool = False, patient: bool = False
    ) -> FeeEstimate:
        if readings is None:
            # The chain's time lets yesterday's spending expire, though nothing is being sent.
            self._observe(readings := await self._reader.readings(nonces=False, patient=patient))
        return await self._reader.fee_estimate(readings, blobs=blobs, patient=patient)

    async def send(
        self,
        call: Call,
        readings: Readings | None = None,
        holders: Collection[str] = (),
        needed_at: Block | None = None,
    ) -> Submission:
        """Simulate, sign, store and broadcast. A call that is on its way is not sent twice.

        `holders` are the endpoints that show the state which the call needs. A caller that read
        that state before the `readings` gives its block as `needed_at`. Once the transaction is
        signed, a failed broadcast is `advance`'s to retry.
        """
        seen = readings or await self._reader.readings(holders=holders)
        simulation, estimate, seen, queued = await asyncio.gather(
            self._simulate(call, seen, holders, own_readings=readings is None),
            self._reader.fee_estimate(seen, blobs=bool(call.blobs)),
            self._reader.with_nonces(seen, holders),
            self._queued_nonce(seen),
        )
        # If the headroom is more than the chain allows, the call may still fit without it.
        for gas in dict.fromkeys((simulation.gas.limit, simulation.gas.needed)):
            async with self._choosing_nonce:
                self._observe(seen)
                earlier = self._nonces.join_earlier(call.purpose, simulation.holders, needed_at)
                if earlier:
                    return earlier
                bid = self._nonces.first_bid(call, gas, estimate, _now(), holders, queued)
                submission = await self._sign(bid)
            assert submission  # noqa: S101 - only a replacement can come too late
            await self._offer(submission.key)
            if (refusal := self._nonces.abandon_if_unsendable(submission.key)) is None:
                return submission
            self._record()
            await self._journal.flush()
            if not isinstance(refusal, GasTooHigh):
                raise refusal
        raise Unsendable(f"it needs {gas:,} gas, more than a transaction may use here: {refusal}")

    async def advance(
        self, readings: Readings | None = None, intents: Mapping[str, Intent] = MappingProxyType({})
    ) -> None:
        """Note what was mined or reorganised away, and replace or rebroadcast the rest."""
        nonces = self._nonces
        if readings is None and self.snapshot().unsettled:
            readings = await self.read()
        if readings:
            self._observe(readings)
        nonces.intend(intents, _now())
        jobs = [self._start(("push", e.key), self._push, e.key) for e in nonces.pending()]
        for query in nonces.take_receipt_queries(_now()):
            jobs.append(self._start(("receipt", query.key), self._read_receipt, query))
        if filler := nonces.gap_due():
            jobs.append(self._start("gap", self._fill_gap, filler))
        await _briefly(jobs)
        await self._journal.flush()
        self._reap()

    async def _simulate(
        self, call: Call, readings: Readings, holders: Collection[str], own_readings: bool
    ) -> Simulation:
        try:
            return await simulate(self.endpoints, readings, self.address, call, holders)
        except TooLarge as error:
            raise too_large(error, len(call.data)) from None
        except WouldRevert:
            if not own_readings:
                raise
        # Of two nodes behind one URL, the one that answered may lack what was just mined.
        readings = await self._reader.readings(nonces=False, holders=holders)
        return await simulate(self.endpoints, readings, self.address, call, holders, pinned=True)

    async def _queued_nonce(self, readings: Readings) -> int:
        return 0 if self.policy.owns_account else await self._reader.queued_nonce(readings)

    async def _push(self, key: bytes) -> None:
        """See that the network has it, whatever becomes of its replacement."""
        if repricing := self._nonces.repricing_due(key, _now()):
            await _briefly([replacing := self._start(("replace", key), self._replace, repricing)])
            if replacing and replacing.done():
                return
        await _briefly([self._start(object(), self._offer, key)])

    async def _replace(self, repricing: Repricing) -> None:
        try:
            gas, estimate = await self._price(repricing.call, repricing.doubted_gas)
            if bid := self._nonces.replacement_bid(repricing, gas, estimate, _now()):
                await self._sign(bid)
        except ChainError as error:
            log.debug("not_replaced", purpose=repricing.call.purpose, cause=str(error))
        await self._offer(repricing.key)

    async def _fill_gap(self, filler: Call) -> None:
        gas, estimate = await self._price(filler, None)
        async with self._choosing_nonce:
            bid = self._nonces.gap_bid(gas, estimate, _now())
            submission = await self._sign(bid) if bid else None
        if submission:
            await self._offer(submission.key)

    async def _price(self, call: Call, doubted_gas: int | None) -> tuple[Gas | None, FeeEstimate]:
        readings = self._nonces.readings

        async def gas() -> Gas | None:
            with contextlib.suppress(ChainError):
                arguments = (self.endpoints, readings, self.address, call)
                return (await simulate(*arguments, doubted_gas=doubted_gas)).gas
            return None

        return await asyncio.gather(gas(), self.estimate_fees(readings, blobs=bool(call.blobs)))

    async def _read_receipt(self, query: ReceiptQuery) -> None:
        self._nonces.note_receipts(query, await self._reader.receipts(query), _now())
        self._record()

    async def _sign(self, bid: Bid) -> Submission | None:
        transaction = Transaction(self.endpoints.chain_id, bid.nonce, bid.call, bid.gas, bid.fees)
        try:
            raw = await self.signer.sign(transaction)
        except BaseException as error:
            self._nonces.note_unsigned(bid, str(error))
            raise
        submission = self._nonces.note_signed(bid, keccak(raw), raw, _now())
        self._record()
        return submission

    async def _offer(self, key: bytes) -> None:
        """Return once any endpoint has it. The others answer in the background."""
        await self._journal.flush()
        relay, nodes = self.relay, {node.digest: node for node in self.endpoints.nodes}
        if (offer := self._nonces.take_offer(key, list(nodes), bool(relay), _now())) is None:
            return
        raw = with_blobs(offer.raw, offer.call.blobs)
        if offer.endpoints is None:
            if relay is None or await self._broadcaster.to_relay(relay, raw):
                self._nonces.note_relay_failed(offer)
                await self._offer(key)
            return
        refusals: list[ChainError | None] = []

        async def hand_over(node: Node) -> None:
            refusals.append(refusal := await self._broadcaster.to_node(node, raw))
            self._nonces.note_answer(offer, node.digest, refusal)

        jobs = [self._start(object(), hand_over, nodes[each]) for each in offer.endpoints]
        while all(refusals) and (waiting := [job for job in jobs if job and not job.done()]):
            await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
        self._log_refusal(offer)

    def _observe(self, readings: Readings) -> None:
        self._nonces.observe(readings, _now())
        self._record()

    def _record(self) -> None:
        for change in self._nonces.take_changes():
            self._journal.add(change)
            _log(change)

    def _log_refusal(self, offer: Offer) -> None:
        refusals = dict(self.snapshot().refusals)
        cause, submission = refusals.get(offer.key), self._nonces.find(offer.key)
        if submission and cause and cause != self._logged_refusals.get(offer.key):
            log.warning("broadcast_failed", nonce=submission.nonce, cause=cause)
        self._logged_refusals = {k: v for k, v in self._logged_refusals.items() if k in refusals}
        self._logged_refusals |= {offer.key: cause} if cause else {}

    def _start(
        self, name: Hashable, job: Callable[[_T], Coroutine[Any, Any, None]], argument: _T
    ) -> asyncio.Task[None] | None:
        """Run a job in the background, unless one of that name is still running."""

        async def run() -> None:
            try:
                await job(argument)
            except ChainError as error:
                log.debug("sending_step_failed", cause=str(error))

        self._reap()
        if name in self._jobs:
            return None
        self._jobs[name] = asyncio.create_task(run())
        return self._jobs[name]

    def _reap(self) -> None:
        """Forget the jobs that are done. One that crashed is raised here."""
        for name in [name for name, job in self._jobs.items() if job.done()]:
            if not (job := self._jobs.pop(name)).cancelled():
                job.result()


async def _briefly(jobs: Iterable[asyncio.Task[None] | None]) -> None:
    if started := [job for job in jobs if job]:
        await asyncio.wait(started, timeout=_MOMENT_SECONDS)


def _log(change: Change) -> None:
    submission, last = change.submission, change.submission.attempts[-1]
    if change.event == "transaction_signed":
        log.info(
            change.event,
            purpose=submission.call.purpose,
            transaction=to_hex(last.hash),
            nonce=submission.nonce,
            attempt=len(submission.attempts),
            fee_cap=format_gwei(last.fees.cap_wei),
            cancels=last.cancels,
        )
    elif change.event in ("transaction_dropped_by_reorg", "transaction_abandoned"):
        log.warning(change.event, nonce=submission.nonce)
    else:
        log.debug(change.event, nonce=submission.nonce)


def _now() -> Now:
    return Now(time.monotonic(), time.time())
