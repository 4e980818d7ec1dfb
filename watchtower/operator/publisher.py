"""Keeps the batch in step with the chain, and publishes it when it is due.

Like the daemon, it reconciles. While the last live round is the batch's base, a sealed batch is
published, so one whose corrupted copy was voided simply goes out again.
"""

import asyncio
import contextlib
import math
import time
from typing import Final

import structlog

from watchtower.chain.ceremony.checks import next_batch
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.quorum import has_reached, is_confirmed
from watchtower.chain.records import Block, to_hex
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.sending.landing import gas_used, land_proof
from watchtower.chain.sending.messages import Intent
from watchtower.chain.sending.posting import Wasted, land_update
from watchtower.chain.sending.sender import Sender
from watchtower.errors import InputError, WatchtowerError
from watchtower.operator.base_check import BaseCheck, Flaw
from watchtower.operator.batch_builder import BatchBuilder, Rules
from watchtower.operator.losses import LossLimit
from watchtower.operator.rehearsal import Unready
from watchtower.operator.stake import BondedStake, Stake
from watchtower.operator.state import Batch, Ending
from watchtower.protocol.aggregation import Invalid, validate_batch
from watchtower.protocol.update import leads_to
from watchtower.support.waiting import backoff_seconds

log = structlog.get_logger(__name__)

_UNHEALTHY_AFTER_SECONDS: Final = 60


class Publisher:
    """The operator's loop, which alone reads the chain and sends to it."""

    def __init__(
        self,
        builder: BatchBuilder,
        rebuilder: Rebuilder,
        sender: Sender,
        rules: Rules,
        losses: LossLimit,
    ) -> None:
        contract, terms = rebuilder.contract, rebuilder.contract.terms
        self.losses = losses
        self.stake = BondedStake(rebuilder, terms, sender, losses) if terms else Stake()
        self._builder = builder
        self._rebuilder = rebuilder
        self._contract = contract
        self._base_check = BaseCheck(rebuilder, sender.policy.confirmations)
        self._sender = sender
        self._poll_seconds = rules.poll_seconds
        self._failing: tuple[float, str] | None = None
        """Since when its steps fail, and why the last did."""
        self._paid = False
        """Whether it has paid toward a round that has not yet landed."""
        self._successor: tuple[LiveRound, int] | None = None
        """The round that ended the batch, and the block at which that was first seen."""

    @property
    def trouble(self) -> str | None:
        since, cause = self._failing or (time.monotonic(), None)
        return cause if time.monotonic() - since > _UNHEALTHY_AFTER_SECONDS else None

    @property
    def _deadline(self) -> float | None:
        return self.stake.slot.ends_at if self.stake.slot else None

    async def run(self) -> None:
        failures = 0
        while True:
            try:
                moved = await self._step()
            except WatchtowerError as error:
                failures += 1
                self._failing = (
                    self._failing[0] if self._failing else time.monotonic(),
                    str(error),
                )
                log.warning("step_failed", cause=str(error))
                if isinstance(error, Unready):
                    self._pause("it could not use a slot now, and reserves none")
                longest = self._poll_seconds if self.stake.slot else 30
                await asyncio.sleep(backoff_seconds(failures, first=0.2, longest=longest))
            else:
                failures, self._failing = 0, None
                await self._builder.filled.pause(0 if moved else self._poll_seconds)

    async def _step(self) -> bool:
        """Whether it did something that calls for another step at once."""
        builder, contract, stake = self._builder, self._contract, self.stake
        head = await contract.endpoints.head()
        span = await contract.span(head)
        last, batch = await contract.round(span.count, head), builder.batch
        displaced = not batch or not batch.builds_on(last)
        # Its failure must not keep a slot from being used, and whatever sends reports its own.
        with contextlib.suppress(ChainError):
            await self._sender.advance(intents=self._cancellations() if displaced else {})
        if not self._shows_own_transactions(head):
            return False
        await stake.follow(head, span, last)
        builder.closes_at = stake.slot.closes_at if stake.slot else math.inf
        wanted = bool(builder.turns.present or (batch and batch.keys))

        if flaw := await self._find_flaw(span, last, head):
            return await self._mend(flaw, wanted)
        if batch is None or displaced:
            return await self._move_on(batch, last, head)
        self._successor = None
        if (limit := self.losses.obstacle(head.timestamp)) and not stake.slot:
            return self._pause(limit)
        if wait := await stake.obstacle(head, wanted):
            return self._pause(wait)
        builder.obstacle = None
        if sealed := await builder.seal_if_due():
            await self._publish(sealed, last, head)
        return sealed is not None

    def _shows_own_transactions(self, head: Block) -> bool:
        """A block from before one of them was mined would ask for the same work again."""
        receipts = (each.receipt for each in self._sender.snapshot().unsettled if each.receipt)
        return all(has_reached(head, each.place.block_number) for each in receipts)

    async def _find_flaw(self, span: Span, last: LiveRound, head: Block) -> Flaw | None:
        """At closing time the last round alone matters: a voided round gets its bond back."""
        if self._base_check.is_known_sound(span, last):
            return None
        self._builder.obstacle = self._builder.obstacle or "the operator is checking a new round"
        slot = self.stake.slot
        if not slot or slot.seconds_to_close > 0:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(slot.seconds_to_close if slot else None):
                    return await self._base_check.flaw(span, last, head)
        return await self._base_check.flaw_of_last(last, head)

    async def _mend(self, flaw: Flaw, wanted: bool) -> bool:
        """Disprove a fraud that stands in its way. Only on the bonded contract does that pay."""
        if not flaw.fraud:
            return self._pause(flaw.cause)
        self._pause(f"{flaw.cause}, and must be disproved")
        if not (self._contract.terms and (self.stake.slot or wanted)):
            return False
        live, proof = flaw.fraud
        sent = await land_proof(self._sender, self._contract, live, proof, self._deadline)
        log.info("fraud_voided", round=live.number, transaction=to_hex(sent.transaction))
        return True

    async def _publish(self, batch: Batch, base: LiveRound, head: Block) -> None:
        sender, backend = self._sender, self._rebuilder.backend
        try:
            # Each contribution was checked, but the batch may since have been read from disk.
            update = batch.powers.update
            self._contract.shape.require_fit(update.string)
            await asyncio.to_thread(validate_batch, backend, update, base.vk)
        except (Invalid, InputError) as error:
            log.error("batch_damaged", batch=batch.basis.batch, cause=str(error))
            await self._start_afresh(base, head, "lost")
            return
        self.stake.announce(head)
        spent_wei = sender.spent_today_wei()
        try:
            landed = await land_update(
                sender, self._contract, backend, update, base, deadline=self._deadline
            )
        except WatchtowerError as error:
            self._paid |= sender.spent_today_wei() > spent_wei
            if isinstance(error, Wasted):
                await self._note_loss(batch, head)
            raise
        self._paid = False
        log.info(
            "update_mined",
            batch=batch.basis.batch,
            transaction=to_hex(landed[-1].transaction),
            gas_used=gas_used(landed),
        )

    async def _move_on(self, batch: Batch | None, last: LiveRound, head: Block) -> bool:
        """The batch was published or overtaken. It is given up once no reorg will undo that."""
        ending: Ending = "lost"
        if batch and batch.keys:
            basis = batch.basis
            successor = await self._contract.round(min(basis.base_round + 1, last.number), head)
            if await self._may_yet_be_undone(successor, head):
                return self._pause(f"round {successor.number} is waiting for confirmations")
            # It may have been sent by anyone who saw it in a pool.
            update = batch.powers.update
            if leads_to(self._rebuilder.backend, basis.domain, basis.vk_pre, update, successor.vk):
                ending, self._paid = "published", False
            await self._note_loss(batch, head)
        await self._start_afresh(last, head, ending)
        return True

    async def _may_yet_be_undone(self, successor: LiveRound, head: Block) -> bool:
        """A slot that has begun cannot wait to find out."""
        if not self._successor or self._successor[0] != successor:
            self._successor = (successor, head.number)
        if self.stake.slot and self.stake.slot.has_begun:
            return False
        finality = self._sender.policy.confirmations
        confirmed = await self._contract.endpoints.confirmed_block(head, finality)
        return not is_confirmed(self._successor[1], confirmed)

    async def _start_afresh(self, base: LiveRound, head: Block, ending: Ending) -> None:
        opening = await next_batch(self._rebuilder, base, head)
        await self._builder.start_afresh(self._contract.domain, base, opening, ending)

    async def _note_loss(self, batch: Batch, head: Block) -> None:
        if self._paid:
            await self.losses.note(f"batch {batch.basis.batch} at {head.number}", head.timestamp)
            self._paid = False

    def _cancellations(self) -> dict[str, Intent]:
        purposes = (each.call.purpose for each in self._sender.snapshot().unsettled)
        posting = (each for each in purposes if each.startswith(("chunk", "update")))
        return dict.fromkeys(posting, Intent(cancel=True))

    def _pause(self, obstacle: str) -> bool:
        if obstacle != self._builder.obstacle:
            log.warning("paused", cause=obstacle)
        self._builder.obstacle = obstacle
        return False
