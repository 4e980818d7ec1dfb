"""Keeps the batch in step with the chain, and publishes it when it is due.

Like the daemon, it reconciles. While the last live round is the batch's base, a sealed batch is
published, so one whose corrupted copy was voided simply goes out again.
"""

import asyncio

import structlog

from watchtower.chain.ceremony.contract import LiveRound
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.survey import next_batch, survey
from watchtower.chain.records import Block, default_confirmations, depth, to_hex
from watchtower.chain.sending.posting import publish
from watchtower.chain.sending.sender import Sender
from watchtower.errors import WatchtowerError
from watchtower.operator.desk import Desk, Rules
from watchtower.operator.state import Batch
from watchtower.protocol.check import Fault
from watchtower.protocol.update import leads_to
from watchtower.support.waiting import backoff_seconds

log = structlog.get_logger(__name__)


class Publisher:
    def __init__(self, desk: Desk, rebuilder: Rebuilder, sender: Sender, rules: Rules) -> None:
        self._desk = desk
        self._rebuilder = rebuilder
        self._contract = rebuilder.contract
        self._sender = sender
        self._poll_seconds = rules.poll_seconds
        self._confirmations = rules.confirmations or default_confirmations(sender.pool.chain_id)
        self._faults: dict[bytes, Fault | None] = {}
        self._rounds: list[LiveRound] = []
        """Round 0 and every live round, as last read."""
        self._read_at: Block | None = None
        self._overtaken: tuple[LiveRound, int] | None = None
        """The round that ended the batch, and the block at which that was first seen."""
        sender.wanted = lambda _purpose, _head: desk.batch is not None and desk.batch.sealed

    async def run(self) -> None:
        failures = 0
        while True:
            try:
                moved = await self._step()
            except WatchtowerError as error:
                failures += 1
                log.warning("step_failed", cause=str(error))
                await asyncio.sleep(backoff_seconds(failures, first=0.2, longest=30))
            else:
                failures = 0
                await self._desk.filled.pause(0 if moved else self._poll_seconds)

    async def _step(self) -> bool:
        """Whether it did something that calls for another step at once."""
        await self._sender.advance()
        head = await self._contract.pool.head()
        await self._read_rounds(head)
        if obstacle := await self._unsound_round(head):
            self._block(obstacle)
            return False
        batch, last = self._desk.batch, self._rounds[-1]
        if batch is None or (batch.basis.base_round, batch.basis.vk_pre) != (last.number, last.vk):
            return await self._move_on(batch, head)
        self._desk.obstacle = self._overtaken = None
        if sealed := await self._desk.seal_if_due():
            update = sealed.powers.update
            receipts = await publish(self._sender, self._contract, self._rebuilder.backend, update)
            log.info(
                "update_mined",
                batch=sealed.basis.batch,
                transaction=to_hex(receipts[-1].place.transaction),
                gas_used=sum(receipt.gas_used for receipt in receipts),
            )
        return sealed is not None

    async def _read_rounds(self, head: Block) -> None:
        if head == self._read_at:
            return
        last = await self._contract.last_round(head)
        if self._rounds[-1:] != [last] or self._desk.obstacle:
            self._rounds = [*await self._contract.rounds(range(last.number), head), last]
        self._read_at = head

    async def _unsound_round(self, head: Block) -> str | None:
        unknown = [each for each in self._rounds[1:] if each.commitment not in self._faults]
        if unknown:
            self._desk.obstacle = self._desk.obstacle or "the operator is checking a new round"
        async for finding in survey(self._rebuilder, unknown, head):
            if finding.failure:
                return str(finding.failure)
            self._faults[finding.live.commitment] = finding.fault
        for each in self._rounds[1:]:
            if fault := self._faults[each.commitment]:
                return f"round {each.number} is ill-formed ({fault.reason}), and must be disproved"
        return None

    async def _move_on(self, batch: Batch | None, head: Block) -> bool:
        """The batch was published or overtaken. It is given up once no reorg will undo that."""
        successor = None
        if batch and batch.keys:
            successor = self._rounds[min(batch.basis.base_round + 1, len(self._rounds) - 1)]
            if not self._overtaken or self._overtaken[0] != successor:
                self._overtaken = (successor, head.number)
            if depth(self._overtaken[1], head.number) < self._confirmations:
                self._block(f"round {successor.number} is waiting for confirmations")
                return False
        published = bool(batch and successor and self._is_round_of(batch, successor))
        opening = await next_batch(self._rebuilder, self._rounds[-1], head)
        await self._desk.start_afresh(self._contract.domain, self._rounds[-1], opening, published)
        return True

    def _is_round_of(self, batch: Batch, live: LiveRound) -> bool:
        """It may have been sent by anyone who saw it in a pool."""
        backend, basis = self._rebuilder.backend, batch.basis
        return leads_to(backend, basis.domain, basis.vk_pre, batch.powers.update, live.vk)

    def _block(self, obstacle: str) -> None:
        if obstacle != self._desk.obstacle:
            log.warning("paused", cause=obstacle)
        self._desk.obstacle = obstacle
