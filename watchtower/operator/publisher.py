"""Keeps the batch in step with the chain, and publishes it when it is due.

Like the daemon, it reconciles. While the last live round is the batch's base, a sealed batch is
published, so one whose corrupted copy was voided simply goes out again.
"""

import asyncio
import time
from typing import Final

import structlog

from watchtower.chain.ceremony.checks import next_batch
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, default_confirmations, depth, to_hex
from watchtower.chain.sending.nonces import Intent
from watchtower.chain.sending.posting import Wasted, publish
from watchtower.chain.sending.sender import Sender
from watchtower.errors import InputError, WatchtowerError
from watchtower.operator.base_check import BaseCheck
from watchtower.operator.batch_builder import BatchBuilder, Rules
from watchtower.operator.losses import LossLimit
from watchtower.operator.stake import BondedStake, Stake
from watchtower.operator.state import Batch, Ending
from watchtower.protocol.aggregation import Invalid, validate_batch
from watchtower.protocol.update import leads_to
from watchtower.support.waiting import backoff_seconds

log = structlog.get_logger(__name__)

_UNHEALTHY_AFTER_SECONDS: Final = 60


class Publisher:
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
        self.stake = BondedStake(contract, terms, sender, losses) if terms else Stake()
        self._builder = builder
        self._rebuilder = rebuilder
        self._contract = contract
        self._base_check = BaseCheck(rebuilder)
        self._sender = sender
        self._poll_seconds = rules.poll_seconds
        self._confirmations = rules.confirmations or default_confirmations(
            sender.endpoints.chain_id
        )
        self._failing: tuple[float, str] | None = None
        """Since when its steps fail, and why the last did."""
        self._displaced = False
        """Whether the batch's base is no longer the last round."""
        self._paid = False
        """Whether it has paid toward a round that has not yet landed."""
        self._successor: tuple[LiveRound, int] | None = None
        """The round that ended the batch, and the block at which that was first seen."""

    @property
    def trouble(self) -> str | None:
        since, cause = self._failing or (time.monotonic(), None)
        return cause if time.monotonic() - since > _UNHEALTHY_AFTER_SECONDS else None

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
                longest = self._poll_seconds if self.stake.has_slot else 30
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
        self._displaced = not batch or not batch.builds_on(last)
        await self._sender.advance(intents=self._intents())
        await stake.follow(head, span, last)
        builder.closes_at = stake.closes_at

        if not self._base_check.is_known_sound(span, last):
            builder.obstacle = builder.obstacle or "the operator is checking a new round"
        if flaw := await self._base_check.flaw(span, last, head):
            return self._pause(flaw)
        if batch is None or self._displaced:
            return await self._move_on(batch, last, head)
        self._successor = None
        if (limit := self.losses.obstacle(head.timestamp)) and not stake.has_slot:
            return self._pause(limit)
        if wait := await stake.obstacle(head, wanted=bool(batch.keys or builder.turns.present)):
            return self._pause(wait)
        builder.obstacle = None
        if sealed := await builder.seal_if_due():
            await self._publish(sealed, last, head)
        return sealed is not None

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
            receipts = await publish(sender, self._contract, backend, update, base)
        except WatchtowerError as error:
            self._paid |= sender.spent_today_wei() > spent_wei
            if isinstance(error, Wasted):
                await self._note_loss(batch, head)
            raise
        self._paid = False
        log.info(
            "update_mined",
            batch=batch.basis.batch,
            transaction=to_hex(receipts[-1].place.transaction),
            gas_used=sum(receipt.gas_used for receipt in receipts),
        )

    async def _move_on(self, batch: Batch | None, last: LiveRound, head: Block) -> bool:
        """The batch was published or overtaken. It is given up once no reorg will undo that."""
        ending: Ending = "lost"
        if batch and batch.keys:
            basis = batch.basis
            successor = await self._contract.round(min(basis.base_round + 1, last.number), head)
            if not self._successor or self._successor[0] != successor:
                self._successor = (successor, head.number)
            if depth(self._successor[1], head.number) < self._confirmations:
                return self._pause(f"round {successor.number} is waiting for confirmations")
            # It may have been sent by anyone who saw it in a pool.
            update = batch.powers.update
            if leads_to(self._rebuilder.backend, basis.domain, basis.vk_pre, update, successor.vk):
                ending, self._paid = "published", False
            await self._note_loss(batch, head)
        await self._start_afresh(last, head, ending)
        return True

    async def _start_afresh(self, base: LiveRound, head: Block, ending: Ending) -> None:
        opening = await next_batch(self._rebuilder, base, head)
        await self._builder.start_afresh(self._contract.domain, base, opening, ending)

    async def _note_loss(self, batch: Batch, head: Block) -> None:
        if self._paid:
            await self.losses.note(f"batch {batch.basis.batch} at {head.number}", head.timestamp)
            self._paid = False

    def _intents(self) -> dict[str, Intent]:
        purposes = (each.call.purpose for each in self._sender.snapshot().unsettled)
        posting = (each for each in purposes if each.startswith(("chunk", "update")))
        return dict.fromkeys(posting, Intent(cancel=True)) if self._displaced else {}

    def _pause(self, obstacle: str) -> bool:
        if obstacle != self._builder.obstacle:
            log.warning("paused", cause=obstacle)
        self._builder.obstacle = obstacle
        return False
