"""Gives each live round a verdict: find its update, rebuild its string, and check it.

The work runs beside the passes, so a round that cannot be had holds up no other.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Final

import structlog

from watchtower.chain.ceremony.rebuild import NO_LOG, Rebuilder
from watchtower.chain.records import to_hex
from watchtower.chain.rpc.errors import ChainError
from watchtower.curve.interface import Backend
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.store.records import Judgement, Round
from watchtower.daemon.watch.strings import Archive
from watchtower.daemon.watch.view import View
from watchtower.protocol.check import Fault, check_well_form
from watchtower.protocol.fraud import FraudProof, prove_fraud
from watchtower.protocol.string import String
from watchtower.support.redact import foreign
from watchtower.support.waiting import backoff_seconds, map_concurrently
from watchtower.support.worker import Worker

log = structlog.get_logger(__name__)

_MOST_AT_ONCE: Final = 4
_BYTES_AT_ONCE: Final = 2**26
_WIDENING: Final = 4


@dataclass(slots=True, eq=False)
class _Batch:
    """Rounds that appeared together, and share one search of the logs."""

    rounds: list[Round]
    attempt: int = 0


def _examine(backend: Backend, string: String) -> tuple[Fault | None, FraudProof | None, float]:
    """The first fault and its proof, and the seconds that the check took."""
    began = time.perf_counter()
    fault = check_well_form(backend, string).fault
    seconds = time.perf_counter() - began
    return fault, prove_fraud(backend, string, fault.group, fault.index) if fault else None, seconds


class Judge:
    def __init__(
        self,
        view: View,
        rebuilder: Rebuilder,
        archive: Archive,
        checker: Worker,
        meters: Meters,
        on_change: Callable[[Round], None],
    ) -> None:
        self._view = view
        self._rebuilder = rebuilder
        self._archive = archive
        self._checker = checker
        self._meters = meters
        self._on_change = on_change
        self._at_once = min(_MOST_AT_ONCE, _BYTES_AT_ONCE // view.contract.shape.string_bytes)
        # Retries have slots of their own, so that new rounds never queue behind them.
        self._first_slots = asyncio.Semaphore(self._at_once)
        self._retry_slots = asyncio.Semaphore(1)
        self._batches: dict[_Batch, asyncio.Task[None]] = {}

    def take_on_new_rounds(self, tasks: asyncio.TaskGroup) -> None:
        for batch, task in list(self._batches.items()):
            if task.done() or (batch.attempt and not any(each.live for each in batch.rounds)):
                task.cancel()
                del self._batches[batch]
        fresh = [each for each in self._view.rounds if not each.taken_on]
        for each in fresh:
            each.judgement = each.judgement or self._archive.verdict_on(each.commitment)
        if not self._view.is_whole:
            return  # one search of the logs will serve the whole backlog
        for each in fresh:
            each.taken_on = True
        if unfinished := _unfinished(fresh):
            batch = _Batch(unfinished)
            self._batches[batch] = tasks.create_task(self._work(batch))

    async def _work(self, batch: _Batch) -> None:
        while True:
            await self._locate([each for each in batch.rounds if not each.place], batch.attempt)
            slots = self._retry_slots if batch.attempt else self._first_slots
            located = [each for each in batch.rounds if each.place]
            await map_concurrently(partial(self._inspect, slots), located, self._at_once)
            batch.rounds = _unfinished(batch.rounds)
            if not batch.rounds:
                return
            batch.attempt += 1
            await asyncio.sleep(backoff_seconds(batch.attempt, first=0.25, longest=30))

    async def _locate(self, rounds: list[Round], attempt: int) -> None:
        if not rounds or self._view.block is None:
            return
        # The lower bound rests on a node's word too, so each failure looks further back.
        first = min(each.since_block for each in rounds) - _WIDENING ** min(attempt, 32) + 1
        history = self._rebuilder.history
        cause = f"{NO_LOG} (the search ends at block {history.contract.first_block})"
        try:
            places = await history.find_updates(
                [each.stored for each in rounds], first, self._view.block.number
            )
        except ChainError as error:
            places, cause = {}, str(error)
        for each in rounds:
            if place := places.get(each.stored):
                self._view.locate(each, place)
            else:
                self._failed(each, cause)

    async def _inspect(self, slots: asyncio.Semaphore, live: Round) -> None:
        async with slots:
            if not live.live:
                return
            live.judgement = live.judgement or self._archive.verdict_on(live.commitment)
            if live.judgement or not live.place:
                self._on_change(live)
                return
            try:
                string = (await self._rebuilder.rebuild(live.stored, live.place)).string
                outcome = await self._checker.run(_examine, self._rebuilder.backend, string)
            except ChainError as error:
                self._view.locate(live, None)  # the log may have come from another fork
                self._failed(live, str(error))
            except Exception as error:
                # A string that trips a bug must leave the other rounds watched.
                log.exception("check_crashed", ceremony=self._view.name, round=live.number)
                self._failed(live, f"the check crashed: {foreign(repr(error))}")
            else:
                self._record(live, *outcome)
                await self._archive.offer(live, string)

    def _record(
        self, live: Round, fault: Fault | None, proof: FraudProof | None, seconds: float
    ) -> None:
        live.judgement = Judgement(live.address, live.commitment, time.time(), fault, proof)
        live.failure = None
        self._archive.record(live.judgement)
        self._meters.check_seconds.labels(self._view.name).observe(seconds)
        log.info(
            "round_checked",
            ceremony=self._view.name,
            round=live.number,
            verdict=live.standing.value,
            commitment=to_hex(live.commitment),
            seconds=round(seconds, 3),
        )
        self._on_change(live)

    def _failed(self, live: Round, cause: str) -> None:
        if live.judgement or not live.live:
            return
        if cause != live.failure:
            log.warning(
                "round_not_checked", ceremony=self._view.name, round=live.number, cause=cause
            )
        if live.failure is None:
            live.failing_since = time.monotonic()
        live.failure, live.doubted = cause, True
        self._on_change(live)


def _unfinished(rounds: list[Round]) -> list[Round]:
    return [each for each in rounds if each.live and not (each.judgement and each.place)]
