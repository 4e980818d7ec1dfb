"""Fetches chunks as they are announced, so that less is left to do when their update comes.

It only saves time. A chunk that is missed here is fetched with its round.
"""

import asyncio
import contextlib
from typing import Final

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.records import Log
from watchtower.chain.rpc.errors import ChainError

_MOST_WAITING: Final = 128


class Prefetcher:
    def __init__(self, rebuilder: Rebuilder) -> None:
        self._rebuilder = rebuilder
        self._waiting: asyncio.Queue[Log] = asyncio.Queue(_MOST_WAITING)

    def hear(self, announced: Log) -> None:
        if len(announced.topics) == 2 and announced.topics[0] == abi.CHUNK_PUBLISHED:
            with contextlib.suppress(asyncio.QueueFull):
                self._waiting.put_nowait(announced)

    async def run(self) -> None:
        while True:
            announced = await self._waiting.get()
            with contextlib.suppress(ChainError):
                await self._rebuilder.prefetch(announced.topics[1], announced.place)
