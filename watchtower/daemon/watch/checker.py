"""One ceremony's verdicts, by commitment, and the thread that reaches them.

Each ceremony has a thread of its own, so that a flood of large rounds in one holds up no other.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Collection
from typing import Final

from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.daemon.store.records import VerdictRecord
from watchtower.daemon.store.write_behind import Store
from watchtower.protocol.check import check_well_form
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import String
from watchtower.support.worker import Worker

_VOIDED_VERDICTS_KEPT: Final = 256
"""A reorg or a replay can bring a voided round back."""
_HEAD_START_SECONDS: Final = 1
_SLOWEST_BYTES_PER_SECOND: Final = 2**22


class Checker:
    def __init__(
        self,
        rebuilder: Rebuilder,
        store: Store,
        saved: list[VerdictRecord],
        on_verdict: Callable[[VerdictRecord, float], None],
    ) -> None:
        self.revision = 0
        self._address = rebuilder.contract.address
        self._shape = rebuilder.contract.shape
        self._backend = rebuilder.backend
        self._store = store
        self._on_verdict = on_verdict
        self._verdicts = {each.commitment: each for each in saved}
        self._worker = Worker("checker")
        self._one_at_a_time = asyncio.Lock()
        self._fetching: dict[bytes, asyncio.Event] = {}

    def verdict_on(self, commitment: bytes) -> VerdictRecord | None:
        return self._verdicts.get(commitment)

    @contextlib.asynccontextmanager
    async def turn(self, commitment: bytes) -> AsyncIterator[None]:
        """The first endpoint to fetch a string gets a head start, which spares the others the work.

        It is short, because that endpoint may be stalling on purpose.
        """
        if other := self._fetching.get(commitment):
            seconds = _HEAD_START_SECONDS + self._shape.string_bytes / _SLOWEST_BYTES_PER_SECOND
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(other.wait(), seconds)
            async with self._one_at_a_time:
                pass  # it may have come as far as the check
        done = self._fetching[commitment] = asyncio.Event()
        try:
            yield
        finally:
            done.set()
            if self._fetching.get(commitment) is done:
                del self._fetching[commitment]

    async def examine(self, commitment: bytes, string: String) -> float:
        """Give these bytes, which match the commitment, their verdict. Gives the time it took."""
        async with self._one_at_a_time:
            if commitment in self._verdicts:
                return 0
            verdict, seconds = await self._worker.run(self._judge, commitment, string)
        self._verdicts[commitment] = verdict
        self.revision += 1
        self._store.put(verdict)
        self._on_verdict(verdict, seconds)
        return seconds

    async def warm_up(self) -> None:
        """Load what the carrier needs, before the first fraud has to wait for it."""
        await self._worker.run(self._shape.carrier.load)

    def prune(self, live: Collection[bytes]) -> None:
        if len(self._verdicts) > len(live) + _VOIDED_VERDICTS_KEPT:
            voided = [each for each in self._verdicts.values() if each.commitment not in live]
            voided.sort(key=lambda each: each.checked_at)
            for each in voided[:-_VOIDED_VERDICTS_KEPT]:
                self._store.delete(self._verdicts.pop(each.commitment))

    def close(self) -> None:
        self._worker.close()

    def _judge(self, commitment: bytes, string: String) -> tuple[VerdictRecord, float]:
        began = time.perf_counter()
        fault = check_well_form(self._backend, string).fault
        seconds = time.perf_counter() - began
        proof = None
        if fault:
            proof = prove_fraud(self._backend, string, fault.group, fault.index, self._shape)
        return VerdictRecord(self._address, commitment, time.time(), fault, proof), seconds
