"""Follows each endpoint's own chain: its head, its ancestors, its finality and its subscription."""

import asyncio
import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Final

import structlog
from eth_typing import ChecksumAddress

from watchtower.chain.records import Block, Log
from watchtower.chain.rpc.errors import BadAnswer, ChainError, NodeRefused
from watchtower.chain.rpc.node import Node
from watchtower.daemon.core import commands, events
from watchtower.daemon.drivers.sources import Sources
from watchtower.support.waiting import Wakeup, backoff_seconds

log = structlog.get_logger(__name__)

_STEADY_SECONDS: Final = 10
_SECOND_LOOK_SECONDS: Final = 0.2
_LEAST_GAP_SECONDS: Final = 0.02
"""Between polls, however many notifications an endpoint sends."""


class HeadDriver:
    """The driver of polls, and of the side reads that no proof waits for."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._wakeups: defaultdict[str, Wakeup] = defaultdict(Wakeup)

    async def poll(self, command: commands.Poll) -> events.Event | None:
        node, pause = self._sources.nodes[command.endpoint], command.after_seconds
        await asyncio.sleep(min(pause, _LEAST_GAP_SECONDS))
        await self._wakeups[node.digest].pause(pause - _LEAST_GAP_SECONDS)
        asked_at, event = time.monotonic(), events.Event()
        try:
            event = events.HeadSeen(node.digest, await node.block(), asked_at)
        except ChainError as error:
            event = events.PollFailed(node.digest, str(error))
        # If a reload has removed it and brought it back, it is being polled afresh.
        return event if node is self._sources.nodes[node.digest] else None

    async def find_ancestor(self, command: commands.FindAncestor) -> events.Event:
        node, head = self._sources.nodes[command.seen.endpoint], command.seen.head
        known = [each for each in command.known if each.number <= head.number]

        async def survives(block: Block) -> bool:
            if block.number >= head.number - 1:
                return block.hash in (head.hash, head.parent_hash)
            try:
                return (await node.block(block.number)).hash == block.hash
            except (BadAnswer, NodeRefused):
                if command.lenient:
                    return False
                raise

        try:
            surviving, orphaned = 0, len(known)
            probed = orphaned - 1  # most often the newest survives
            while surviving < orphaned:
                if await survives(known[probed]):
                    surviving = probed + 1
                else:
                    orphaned = probed
                probed = (surviving + orphaned) // 2
            if not surviving:
                await node.chain_id()  # what shares no history with ours may be another chain
        except ChainError as error:
            return events.PollFailed(node.digest, str(error))
        number = known[surviving - 1].number if surviving else -1
        return events.AncestorFound(node.digest, command.seen, number)

    async def read_confirmed(self, command: commands.ReadConfirmedBlock) -> events.Event:
        try:
            block = await self._sources.nodes[command.endpoint].block(command.which)
        except ChainError as error:
            return events.ConfirmedBlockSeen(command.endpoint, command.head, None, str(error))
        return events.ConfirmedBlockSeen(command.endpoint, command.head, block)

    async def read_sync_status(self, command: commands.ReadSyncStatus) -> events.Event:
        syncing = False
        with contextlib.suppress(ChainError):
            syncing = await self._sources.nodes[command.endpoint].is_syncing()
        return events.SyncStatusSeen(command.endpoint, syncing)

    async def compare(self, command: commands.CompareBlocks) -> events.Event:
        asked = self._sources.endpoints.only(
            map(self._sources.nodes.__getitem__, command.endpoints)
        )
        answers = await asked.ask_all(lambda node: node.block(command.number))
        return events.BlocksCompared({node.digest: at.hash for node, at in answers.values.items()})

    async def probe(self, command: commands.ProbeBeacon) -> events.Event:
        try:
            for beacon in self._sources.beacons.nodes:
                if beacon.digest == command.beacon:
                    await beacon.probe()
        except ChainError as error:
            return events.BeaconProbed(command.beacon, str(error))
        return events.BeaconProbed(command.beacon, None)

    async def listen(
        self, node: Node, addresses: Sequence[ChecksumAddress], hint: Callable[[Node, Log], None]
    ) -> None:
        """A notification is never believed: it brings the next poll forward, and is a hint."""
        wake, second_look = self._wakeups[node.digest].wake, list[asyncio.TimerHandle]()

        def notify(announced: Log | None) -> None:
            if announced and announced.address in addresses:
                hint(node, announced)
            wake()
            # A node may announce a block's logs just before it serves the block as its latest.
            for timer in second_look:
                timer.cancel()
            second_look[:] = [asyncio.get_running_loop().call_later(_SECOND_LOOK_SECONDS, wake)]

        failures = 0
        while True:
            began = time.monotonic()
            try:
                await node.subscribe(addresses, notify)
            except ChainError as error:
                if not failures:
                    log.warning("subscription_failed", cause=str(error))
            else:
                log.info("subscribed", endpoint=node.name)
                wake()
                await node.wait_unsubscribed()
            failures = 1 if time.monotonic() - began > _STEADY_SECONDS else failures + 1
            await asyncio.sleep(backoff_seconds(failures, first=0.2, longest=60))
