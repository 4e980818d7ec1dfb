"""Fetches strings, checks them, and keeps the copies. Its own copy is the first source it tries."""

import asyncio
import contextlib
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Final

import structlog
from eth_typing import ChecksumAddress

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Log
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.daemon.core import commands, events
from watchtower.daemon.drivers.sources import Sources
from watchtower.daemon.store.records import ObservedRound, VerdictRecord
from watchtower.daemon.store.write_behind import Store
from watchtower.errors import InputError
from watchtower.protocol.check import check_well_form
from watchtower.protocol.commitment import commit
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import String
from watchtower.support.redact import foreign
from watchtower.support.worker import Worker

log = structlog.get_logger(__name__)

_MOST_ANNOUNCED: Final = 128


class StringDriver:
    """The driver of strings. Each ceremony has a thread, so that a flood in one delays no other."""

    def __init__(
        self, sources: Sources, store: Store, report: Callable[[events.Event], None]
    ) -> None:
        self._sources = sources
        self._store = store
        self._report = report
        self._checkers: defaultdict[str, Worker] = defaultdict(partial(Worker, "checker"))
        self._checks: dict[tuple[str, bytes], asyncio.Task[tuple[VerdictRecord, float]]] = {}
        self._announced: defaultdict[str, asyncio.Queue[Log]] = defaultdict(
            partial(asyncio.Queue, _MOST_ANNOUNCED)
        )
        self._fetching_ahead: set[bytes] = set()
        self._rebuilding: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def check(self, command: commands.CheckRound) -> events.Event:
        live = command.round.live
        rebuilder = self._sources.rebuilder(command.address, command.sources)
        checked = partial(events.RoundChecked, command.address, command.endpoint, command.round)
        try:
            string = await self._copy(rebuilder, live) or await rebuilder.string(
                live, command.location
            )
            verdict, seconds = await self._check_once(rebuilder, live.commitment, string)
        except ChainError as error:
            return checked(None, failure=str(error))
        except Exception as error:
            log.exception("check_crashed", address=command.address, round=live.number)
            return checked(None, failure=f"the check crashed: {foreign(repr(error))}")
        # The copy comes first, so that no stop can leave a verdict without one.
        if (
            command.keep
            and not verdict.fault
            and not self._store.has_string(command.address, live.commitment)
        ):
            await self._keep(command.address, live, string)
        return checked(verdict, seconds)

    async def restore(self, command: commands.RestoreStrings) -> None:
        for each in command.rounds:
            with contextlib.suppress(ChainError):
                await self.string_of(each)

    async def delete(self, command: commands.DeleteStrings) -> events.Event:
        await self._store.delete_strings(command.address, command.commitments)
        return events.StringsListed(command.address, self._store.strings_of(command.address))

    async def string_of(self, wanted: ObservedRound) -> String:
        """From the copy, or else from the chain. Either way it matches the commitment."""
        rebuilder, live = self._sources.rebuilders[wanted.address], wanted.live
        async with self._rebuilding[wanted.address]:
            if copy := await self._copy(rebuilder, live):
                return copy
            location = wanted.publication.place if wanted.publication else None
            if location is None:
                location = (
                    await rebuilder.history.find_updates([live], 0, wanted.read_at.number)
                ).get(live)
            string = await rebuilder.string(live, location)
            await self._keep(wanted.address, live, string)
            return string

    async def warm_up(self, address: ChecksumAddress) -> None:
        """Load what the carrier needs, before the first fraud has to wait for it."""
        await self._checkers[address].run(
            self._sources.rebuilders[address].contract.shape.carrier.load
        )

    def hear(self, node: Node, announced: Log) -> None:
        """Note a chunk, to fetch it ahead of its update. One that is missed only costs time."""
        if len(announced.topics) == 2 and announced.topics[0] == abi.CHUNK_PUBLISHED:
            with contextlib.suppress(asyncio.QueueFull):
                self._announced[node.digest].put_nowait(announced)

    async def fetch_ahead(self, node: Node) -> None:
        while announced := await self._announced[node.digest].get():
            if (root := announced.topics[1]) not in self._fetching_ahead:
                self._fetching_ahead.add(root)
                try:
                    with contextlib.suppress(ChainError):
                        chunks = self._sources.rebuilder(announced.address, [node.digest]).chunks
                        await chunks.fetch(root, announced.place)
                finally:
                    self._fetching_ahead.discard(root)

    def close(self) -> None:
        for each in self._checkers.values():
            each.close()

    async def _check_once(
        self, rebuilder: Rebuilder, commitment: bytes, string: String
    ) -> tuple[VerdictRecord, float]:
        """Two endpoints may bring the same string at once."""
        key = rebuilder.contract.address, commitment
        if key not in self._checks:
            self._checks[key] = asyncio.create_task(
                self._checkers[key[0]].run(_judge, rebuilder, commitment, string)
            )
            self._checks[key].add_done_callback(lambda _: self._checks.pop(key))
        return await self._checks[key]

    async def _copy(self, rebuilder: Rebuilder, live: LiveRound) -> String | None:
        address, shape = rebuilder.contract.address, rebuilder.contract.shape
        if (copy := await self._store.load_string(address, live.commitment, shape)) is not None:
            with contextlib.suppress(InputError):
                if (
                    await asyncio.to_thread(commit, rebuilder.backend, copy, shape)
                    == live.commitment
                ):
                    return copy
        return None

    async def _keep(self, address: ChecksumAddress, live: LiveRound, string: String) -> None:
        await self._store.save_string(address, live.commitment, string)
        self._report(events.StringsListed(address, self._store.strings_of(address)))


def _judge(rebuilder: Rebuilder, commitment: bytes, string: String) -> tuple[VerdictRecord, float]:
    backend, contract, began = rebuilder.backend, rebuilder.contract, time.perf_counter()
    fault = check_well_form(backend, string).fault
    seconds = time.perf_counter() - began
    shape = contract.shape
    proof = prove_fraud(backend, string, fault.group, fault.index, shape) if fault else None
    return VerdictRecord(contract.address, commitment, time.time(), fault, proof), seconds
