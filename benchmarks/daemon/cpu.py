"""Whether an idle daemon's work grows with the number of live rounds."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Final

import aiohttp

from benchmarks.daemon.devnet import PATIENCE_SECONDS, TINY, running_devnet
from benchmarks.daemon.releases import Daemon, releases
from benchmarks.daemon.slots import Slots
from benchmarks.markdown import ratio, table
from watchtower.support.waiting import beside

_FEW: Final = 10
_MANY: Final = 10_000
_ROUNDS_PER_BLOCK: Final = 100
_SCRAPE_SECONDS: Final = 15


@dataclass(frozen=True, slots=True)
class IdleCpu:
    """Daemons that have checked all their rounds, by the number of those."""

    daemons: dict[int, Daemon]

    async def measure(self, seconds: float) -> str:
        before = {count: each.cpu_seconds() for count, each in self.daemons.items()}
        async with beside(self._scrape()):
            await asyncio.sleep(seconds)
        used = {count: each.cpu_seconds() - before[count] for count, each in self.daemons.items()}
        rows = [(f"{count:,} live rounds", f"{cpu / seconds:.2%}") for count, cpu in used.items()]
        rows.append(("ratio", ratio(used[_MANY], used[_FEW])))
        return table(["the present daemon when idle", "share of one core"], rows)

    async def _scrape(self) -> None:
        """As Prometheus would."""
        async with aiohttp.ClientSession(raise_for_status=True) as session:
            while True:
                for each in self.daemons.values():
                    async with session.get(f"{each.url}/metrics") as response:
                        await response.read()
                await asyncio.sleep(_SCRAPE_SECONDS)


@contextlib.asynccontextmanager
async def idle_daemons() -> AsyncIterator[IdleCpu]:
    async with contextlib.AsyncExitStack() as stack:
        devnet = await stack.enter_async_context(running_devnet())
        ceremonies = {count: await devnet.deploy(TINY) for count in (_FEW, _MANY)}
        for count, ceremony in ceremonies.items():
            await ceremony.fill(count, per_block=_ROUNDS_PER_BLOCK)
        await stack.enter_async_context(beside(Slots(devnet).run()))
        _, present = releases()
        daemons = {
            count: await stack.enter_async_context(present.watching(ceremony))
            for count, ceremony in ceremonies.items()
        }
        for count, daemon in daemons.items():
            await daemon.await_verdicts(count)
            await _await_safe(daemon, count)
        yield IdleCpu(daemons)


async def _await_safe(daemon: Daemon, number: int) -> None:
    async with (
        asyncio.timeout(PATIENCE_SECONDS),
        aiohttp.ClientSession(raise_for_status=True) as session,
    ):
        while True:
            async with session.get(f"{daemon.url}/api/v1/status") as response:
                if (await response.json())["ceremonies"][0]["safe_round"] == number:
                    return
            await asyncio.sleep(1)
