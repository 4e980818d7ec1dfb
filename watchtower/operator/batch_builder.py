"""The batch in hand: it takes contributions until it is due, and is then sealed."""

import asyncio
import contextlib
import math
import secrets
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import structlog

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Finality
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.operator.contributor import respond
from watchtower.operator.messages import Basis, BatchReport, Contribution, Powers
from watchtower.operator.state import Batch, Ending, Folder
from watchtower.operator.turns import Turns
from watchtower.protocol.aggregation import Invalid, Replayed, accept
from watchtower.protocol.string import String
from watchtower.protocol.update import Domain, Update
from watchtower.support.waiting import Wakeup

log = structlog.get_logger(__name__)


class Stale(Invalid):
    """The contribution builds on something else than the batch as it now is."""


@dataclass(frozen=True, slots=True)
class Rules:
    """The operator's settings, apart from those of its wallet."""

    batch_size: int
    batch_wait_seconds: float = 300
    turn_seconds: float = 120
    poll_seconds: float = 2
    confirmations: Finality | None = None
    daily_losses: int = 3
    behind_proxy: bool = False


class BatchBuilder:
    """The owner of the batch in hand, through which every change of it goes to disk."""

    def __init__(self, backend: Backend, folder: Folder, rules: Rules) -> None:
        self.batch = folder.load_batch()
        self.turns = Turns(rules.turn_seconds)
        self.obstacle: str | None = "the operator is checking the live rounds"
        """What on the chain keeps the batch from being built on."""
        self.closes_at = math.inf
        """When the batch must be sealed to land within its slot, on the monotonic clock."""
        self.closed: Counter[str] = Counter(published=0, lost=0)
        self.filled = Wakeup()
        self._backend = backend
        self._folder = folder
        self._rules = rules
        self._changing = asyncio.Lock()

    @property
    def is_open(self) -> bool:
        """Whether a turn may start now."""
        if self.obstacle or self.batch is None or self._changing.locked():
            return False
        return not self._is_due(self.batch)

    @property
    def seconds_to_close(self) -> float:
        return self.closes_at - time.monotonic()

    async def report(self, batch_id: str) -> BatchReport | None:
        if (batch := self.batch) and batch.basis.batch == batch_id:
            return BatchReport(state="publishing" if batch.sealed else "open", keys=batch.keys)
        return await self._folder.report(batch_id)

    async def take(self, ticket: str | None, contribution: Contribution) -> None:
        """Verify it and put it on disk. If this raises, nothing has changed."""
        key = contribution.key
        async with self._changing:
            batch = self.batch
            if batch and key in batch.keys:
                raise Replayed("this key is already in the batch")
            built_on = (contribution.batch, contribution.position)
            if not batch or batch.sealed or built_on != (batch.basis.batch, len(batch.keys)):
                raise Stale("the batch has moved on since this turn began")
            updated = await asyncio.to_thread(
                accept,
                self._backend,
                batch.basis.vk_pre,
                batch.powers.update,
                [each.key for each in batch.keys],
                string=String(contribution.g1, contribution.g2, self._backend.curve),
                sigmas=(contribution.sigma_pre, contribution.sigma_cur),
                key=key.key,
            )
            await (self._keep if ticket else self._keep_in_time)(
                Batch(
                    basis=batch.basis,
                    keys=[*batch.keys, key],
                    first_accepted_at=batch.first_accepted_at or time.time(),
                    sealed=False,
                    powers=Powers.of(updated),
                )
            )
            self.turns.end(ticket)
        log.info("contribution_accepted", batch=batch.basis.batch, count=len(batch.keys) + 1)
        if len(batch.keys) + 1 >= self._rules.batch_size:
            self.filled.wake()

    async def seal_if_due(self) -> Batch | None:
        """The sealed batch. A turn that is running is waited for, until closing time."""
        if self.seconds_to_close <= 0:
            self.turns.end()
            if self.batch and not self.batch.keys:
                # An unused slot costs its bond, so the operator makes the round by itself.
                with contextlib.suppress(Stale):
                    await self.take(None, await asyncio.to_thread(respond, self.batch.turn(0)))
        async with self._changing:
            batch = self.batch
            if batch and not batch.sealed and self._is_due(batch) and not self.turns.taken:
                await self._keep_in_time(batch.model_copy(update={"sealed": True}))
        return self.batch if self.batch and self.batch.sealed else None

    async def start_afresh(
        self, domain: Domain, base: LiveRound, opening: Update, ending: Ending
    ) -> None:
        """Close the batch in hand, and open one on `base`."""
        async with self._changing:
            if (old := self.batch) and old.keys:
                with self._unless_closing():
                    await self._folder.close_batch(old, ending)
                self.closed[ending] += 1
                log.info(f"batch_{ending}", batch=old.basis.batch, contributions=len(old.keys))
            basis = Basis(
                batch=secrets.token_hex(16),
                chain_id=domain.chain_id,
                address=domain.address,
                base_round=base.number,
                vk_pre=base.vk,
                curve=self._backend.curve,
            )
            powers = Powers.of(opening)
            await self._keep_in_time(
                Batch(basis=basis, keys=[], first_accepted_at=None, sealed=False, powers=powers)
            )
            self.turns.end()
        log.info("batch_opened", batch=basis.batch, on_round=base.number)

    def _is_due(self, batch: Batch) -> bool:
        if self.seconds_to_close <= 0:
            return True
        if batch.first_accepted_at is None:
            return False
        waited = time.time() - batch.first_accepted_at >= self._rules.batch_wait_seconds
        return batch.sealed or waited or len(batch.keys) >= self._rules.batch_size

    async def _keep(self, batch: Batch) -> None:
        await self._folder.save_batch(batch)
        self.batch = batch

    async def _keep_in_time(self, batch: Batch) -> None:
        with self._unless_closing():
            await self._keep(batch)
        self.batch = batch

    @contextlib.contextmanager
    def _unless_closing(self) -> Iterator[None]:
        """A write must succeed, except at closing time: a bad disk must not cost the bond too."""
        try:
            yield
        except InputError as error:
            if self.seconds_to_close > 0:
                raise
            log.error("batch_not_stored", cause=str(error))
