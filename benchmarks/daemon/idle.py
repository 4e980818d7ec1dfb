"""What an idle daemon costs, in requests and in CPU time."""

import asyncio
from typing import Final

from benchmarks.daemon.cpu import idle_daemons
from benchmarks.daemon.releases import releases
from benchmarks.daemon.requests import counting_requests
from benchmarks.daemon.slots import SLOT_SECONDS

_BLOCKS: Final = 15
"""Three whole minutes, since some requests come once a minute."""


def report() -> str:
    releases()
    return asyncio.run(_measure())


async def _measure() -> str:
    """One is set up while the other warms up, and both are measured in the same minutes."""
    async with counting_requests() as requests, idle_daemons() as cpu:
        await requests.warm_up()
        parts = await asyncio.gather(requests.measure(_BLOCKS), cpu.measure(_BLOCKS * SLOT_SECONDS))
    return "\n\n".join(parts)
