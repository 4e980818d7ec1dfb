"""Blocks at Ethereum's pace."""

import asyncio
import itertools
import time
from random import Random
from typing import Final

from benchmarks.daemon.devnet import Devnet

SLOT_SECONDS: Final = 12
_ARRIVAL_SECONDS: Final = (1, 3)
"""A node has a block this long after its timestamp, and never at quite the same moment."""


class Slots:
    """Mines a block in every slot, for as long as `run` runs."""

    def __init__(self, devnet: Devnet) -> None:
        self.count = 0
        self.mined_at = 0.0
        """When the last block was mined, on the monotonic clock."""
        self._devnet = devnet
        self._mined = asyncio.Condition()

    async def run(self) -> None:
        arrivals = Random(0)  # noqa: S311 - so that runs can be compared
        for timestamp in itertools.count(int(time.time()) + 1, SLOT_SECONDS):
            await asyncio.sleep(timestamp + arrivals.uniform(*_ARRIVAL_SECONDS) - time.time())
            await self._devnet.ask("evm_mine", timestamp)
            self.count, self.mined_at = self.count + 1, time.monotonic()
            async with self._mined:
                self._mined.notify_all()

    async def await_count(self, count: int) -> None:
        async with self._mined:
            await self._mined.wait_for(lambda: self.count >= count)
