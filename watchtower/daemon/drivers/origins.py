"""Traces the files and verifiers in use, and searches for a safe round's secret.

All of it runs in threads of its own, so that it never delays a proof.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Final

from eth_utils.address import is_checksum_address, to_checksum_address

from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.verdicts import RoundCheck
from watchtower.chain.rpc.errors import ChainError
from watchtower.curve.definition import G2
from watchtower.daemon.core import commands, events
from watchtower.daemon.drivers.sources import Sources
from watchtower.daemon.store.records import ObservedRound
from watchtower.errors import InputError
from watchtower.origin.files import read_file
from watchtower.origin.findings import Origin, Subject
from watchtower.origin.rounds import RoundFinder
from watchtower.origin.search import identify
from watchtower.origin.tracer import trace_subject
from watchtower.origin.verifiers import read_verifier
from watchtower.protocol.string import String
from watchtower.support.threads import Hung, WatchedWorker, in_own_thread

_STAT_SECONDS: Final = 10
_ORIGIN_SECONDS: Final = 3
"""For how long requests wait for a search, which then goes on without them."""
_RETRY_SECONDS: Final = 60
_ORIGINS_KEPT: Final = 256


class OriginDriver:
    """The driver of traces. It remembers each file's content until the file changes."""

    def __init__(
        self, sources: Sources, string_of: Callable[[ObservedRound], Awaitable[String]]
    ) -> None:
        self._sources = sources
        self._string_of = string_of
        self._disks: defaultdict[str, WatchedWorker] = defaultdict(
            partial(WatchedWorker, _STAT_SECONDS)
        )
        self._files: dict[str, tuple[object, Subject]] = {}
        self._finders: dict[str, tuple[Rebuilder, RoundFinder]] = {}
        self._origins: dict[bytes, tuple[asyncio.Task[Origin | None], float]] = {}

    async def read(self, command: commands.ReadItem) -> events.Event:
        read, item = partial(events.ItemRead, command.address, command.item), command.item
        try:
            if not is_checksum_address(item):
                return read(await self._read_file(item))
            verifier, endpoints = to_checksum_address(item), self._sources.endpoints
            return read(await read_verifier(endpoints, verifier, command.block, in_own_thread))
        except ChainError as error:
            return read(None, f"Its code could not be read: {error}")
        except Hung:
            return read(None, "Its disk does not answer")
        except (InputError, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            return read(Subject("It is a file.", (), doubt=f"It cannot be traced: {cause}"))

    async def trace(self, command: commands.TraceItem) -> events.Event:
        rebuilder = self._sources.rebuilders[command.address]
        if self._finders.get(command.address, [None])[0] is not rebuilder:
            self._finders[command.address] = rebuilder, RoundFinder(rebuilder)

        async def recent(_number: int) -> Sequence[RoundCheck]:
            return command.checks

        find = partial(self._finders[command.address][1].find, at=command.block, recent=recent)
        trace = await trace_subject(command.subject, find, in_own_thread)
        return events.ItemTraced(command.address, command.item, trace)

    async def origin_of(self, safe: ObservedRound) -> Origin | None:
        """None while the search is under way, or if the round's string cannot be had."""
        search, began_at = self._origins.get(safe.commitment, (None, 0))
        has_failed = search and search.done() and search.result() is None
        if search is None or (has_failed and time.monotonic() - began_at > _RETRY_SECONDS):
            search, began_at = asyncio.create_task(self._search(safe)), time.monotonic()
            self._origins[safe.commitment] = search, began_at
            for old in list(self._origins)[:-_ORIGINS_KEPT]:
                del self._origins[old]
        if not search.done():
            await asyncio.wait([search], timeout=began_at + _ORIGIN_SECONDS - time.monotonic())
        return search.result() if search.done() else None

    async def _search(self, safe: ObservedRound) -> Origin | None:
        try:
            string = await self._string_of(safe)
        except ChainError:
            return None
        return await in_own_thread(identify, string.curve, G2(string.element(2, 1)))

    async def _read_file(self, item: str) -> Subject:
        stat = await self._disks[item].run(Path(item).stat)
        version = stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        if self._files.get(item, [None])[0] != version:
            self._files[item] = version, await in_own_thread(read_file, Path(item))
        return self._files[item][1]
