"""Beacon API endpoints, which serve blobs. A blob counts only when it matches its hash."""

import asyncio
import copy
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Final

import aiohttp
from yarl import URL

from watchtower.chain.records import to_hex
from watchtower.chain.rpc import decode
from watchtower.chain.rpc.endpoint import Endpoint
from watchtower.chain.rpc.errors import (
    BadAnswer,
    BlobsMissing,
    ChainError,
    NoCustody,
    NodeBehind,
    NodeRefused,
    TimedOut,
)
from watchtower.chain.rpc.failover import Failover
from watchtower.chain.rpc.transport import status_error
from watchtower.protocol.kzg import match
from watchtower.support.codec import parse_json
from watchtower.support.network import read_bounded
from watchtower.support.redact import foreign
from watchtower.support.urls import HTTP_SCHEMES

RETENTION_SECONDS: Final = 4096 * 32 * 12
"""For how long Ethereum's nodes must keep a blob."""

_MAX_REPLY_BYTES: Final = 2**25
"""Room for over 120 blobs in hexadecimal. It also bounds the matching that a liar can ask for."""
_WAYS: Final = (("blobs", None), ("blobs", 0), ("blob_sidecars", 0), ("blobs", 1))
"""The ways to ask, in order: a route, and how many hashes to filter by, where None is all.

A filter is cheapest, but a node may fail one, and a proxy may cut it short. An archive may have
only the older route. A gateway may refuse both a repeated parameter and a whole block's size.
"""
_MOST_EXTRA_SECONDS: Final = 30
_REFUSALS: Final = (400, 404, 500, 503)
"""The statuses under which the Beacon API explains itself."""
_MALFORMED: Final = (ValueError, TypeError, LookupError, AttributeError, OverflowError)

_LEAST_CUSTODY_GROUPS: Final = 64
_CUSTODY_WORDS: Final = re.compile("custod|(insufficient|enough) (data )?columns", re.IGNORECASE)
_CUSTODY_REMEDY: Final = (
    "start it with --semi-supernode (Lighthouse, Prysm), --semiSupernode (Lodestar), "
    "--light-supernode (Nimbus) or --p2p-subscribe-all-custody-subnets-enabled (Teku)"
)
_INSPECT_SECONDS: Final = 300
_REINSPECT_SECONDS: Final = 30
"""After a fault, so that its mending is soon seen."""
_SLOTS_TRIED: Final = 8
_NO_BLOB: Final = (("versioned_hashes", to_hex(b"\x01" + bytes(31))),)
"""A filter that draws a node's refusal, if it has one, and downloads nothing."""
_MOST_SLOTS_BEHIND: Final = 32


@dataclass(frozen=True, slots=True)
class SlotClock:
    """A chain's rule for which slot a block's timestamp falls in."""

    genesis_time: int
    slot_milliseconds: int

    def slot_at(self, timestamp: int) -> int:
        return (timestamp - self.genesis_time) * 1000 // self.slot_milliseconds


class Beacon(Endpoint):
    """A consensus client, or an archive of blobs that speaks part of its API."""

    def __init__(
        self, session: aiohttp.ClientSession, url: str, name: str, timeout_seconds: float
    ) -> None:
        super().__init__(url, HTTP_SCHEMES, name, timeout_seconds)
        self._session = session
        self._clock: SlotClock | None = None
        self._clock_doubted = False
        self.peers: Sequence[Beacon] = ()
        """The beacon endpoints of its chain."""
        self.chain_id: int | None = None
        """Known once its clock is, if it says."""
        self._extra_seconds = 0.0
        """Added to the time-out for blobs, which a node may first have to rebuild from columns."""
        self._fault: ChainError | None = None
        self._inspect_at = float("-inf")

    async def probe(self) -> None:
        """Raise why it could serve no new blob. Most calls make one small request."""
        try:
            genesis_time = await self.genesis_time()
            if time.monotonic() >= self._inspect_at:
                await self.clock()
                archive = genesis_time is None
                self._fault = await (self._archive_fault() if archive else self._node_fault())
                pause = _REINSPECT_SECONDS if self._fault else _INSPECT_SECONDS
                self._inspect_at = time.monotonic() + pause
        except ChainError:
            # It may come back with other settings.
            self._inspect_at = float("-inf")
            raise
        if self._fault:
            raise self._fault.with_traceback(None)

    async def genesis_time(self) -> int | None:
        """The lightest question, so it shows that the node is up. An archive may lack its route."""
        with self._reading("genesis"):
            genesis = await self._get("eth/v1/beacon/genesis", may_lack=True)
            return None if genesis is None else int(genesis["genesis_time"])

    async def clock(self) -> SlotClock:
        """Its own, or for an archive that has none, that of another endpoint of the chain."""
        if self._clock and not self._clock_doubted:
            return self._clock
        clock = await self._own_clock()
        for peer in self.peers:
            if clock is None and peer is not self:
                with suppress(ChainError):
                    clock = peer._clock or await peer._own_clock()
        if clock is None:
            raise NodeRefused(
                f"{self.label} answered HTTP 404 for the chain's genesis. "
                "If it is an archive of blobs, list a beacon node beside it"
            )
        self._clock, self._clock_doubted = clock, False
        return clock

    def doubt_clock(self) -> None:
        """A wrong clock gives wrong slots, so it is asked for again after a miss."""
        self._clock_doubted = True

    async def blobs(
        self, timestamp: int, route: str, hashes: Sequence[bytes]
    ) -> dict[bytes, bytes]:
        """Whichever blobs it sends for the block with this timestamp, by their true hashes.

        With no `hashes` to filter by, it is asked for all.
        """
        path = f"eth/v1/beacon/{route}/{(await self.clock()).slot_at(timestamp)}"
        query = [("versioned_hashes", to_hex(each)) for each in hashes]
        with self._reading("list of blobs"):
            try:
                served = await self._get(path, query, self._extra_seconds)
            except TimedOut:
                longer = 2 * self._extra_seconds + self.timeout_seconds
                self._extra_seconds = min(longer, _MOST_EXTRA_SECONDS)
                raise
            except NoCustody:
                self._inspect_at = float("-inf")
                raise
            blobs = [
                decode.data(each if isinstance(each, str) else each["blob"]) for each in served
            ]
        return await asyncio.to_thread(match, blobs) if blobs else {}

    async def _own_clock(self) -> SlotClock | None:
        if (genesis_time := await self.genesis_time()) is None:
            return None
        with self._reading("slot length"):
            spec = await self._get("eth/v1/config/spec")
            length = int(spec.get("SLOT_DURATION_MS") or 1000 * int(spec["SECONDS_PER_SLOT"]))
            if length <= 0:
                raise ValueError
            self.chain_id = int(spec.get("DEPOSIT_CHAIN_ID", 0)) or None
        return SlotClock(genesis_time, length)

    async def _node_fault(self) -> ChainError | None:
        """What keeps it from serving blobs. A gateway need answer none of these questions."""
        head_slot = groups = 0
        with suppress(NodeRefused, *_MALFORMED):
            sync = await self._get_if_served("eth/v1/node/syncing")
            head_slot, behind = int(sync["head_slot"]), int(sync["sync_distance"])
            if behind > _MOST_SLOTS_BEHIND:
                return NodeBehind(f"{self.label} is still syncing, {behind:,} slots behind")
        with suppress(NodeRefused, *_MALFORMED):
            identity = await self._get_if_served("eth/v1/node/identity")
            groups = int(identity["metadata"]["custody_group_count"])
        # Behind a gateway, blobs may come from another node than the identity did.
        try:
            if groups >= _LEAST_CUSTODY_GROUPS:
                await self._get_if_served("eth/v1/beacon/blobs/head", _NO_BLOB)
                return None
            for block_id in ("head", *range(head_slot - 1, max(head_slot - _SLOTS_TRIED, 0), -1)):
                if await self._get_if_served(f"eth/v1/beacon/blobs/{block_id}"):
                    return None
        except NoCustody as error:
            return error
        cause = f"holds {groups} custody groups, and needs {_LEAST_CUSTODY_GROUPS}"
        return self._no_custody(cause) if groups > 0 else None

    async def _archive_fault(self) -> ChainError | None:
        """Any web server answers 404 for the genesis, so it must show some route of the API."""
        for path in ("eth/v1/node/version", "eth/v1/beacon/blob_sidecars/head"):
            if await self._get_if_served(path) is not None:
                return None
        return NodeRefused(f"{self.label} has no route of the Beacon API: check its URL")

    async def _get_if_served(self, path: str, query: Sequence[tuple[str, str]] = ()) -> Any:
        """None if it does not serve the route, which is not counted as a failure.

        It raises if the refusal shows a lack of custody. Lodestar's status for that is 503.
        """
        with suppress(TimedOut, *_MALFORMED):
            response, body = await self._exchange(lambda: self._send(path, query))
            if response.status == 200:
                return parse_json(body)["data"]
            cause = _cause(response.status, body)
            if response.status == 503 or _CUSTODY_WORDS.search(cause):
                raise self._no_custody(cause)
        return None

    async def _get(
        self,
        path: str,
        query: Sequence[tuple[str, str]] = (),
        extra_seconds: float = 0,
        may_lack: bool = False,
    ) -> Any:
        async def send() -> tuple[int, bytes]:
            response, body = await self._send(path, query)
            if response.status not in (200, *_REFUSALS):
                raise status_error(response, self.label)
            return response.status, body

        status, body = await self._exchange(send, extra_seconds=extra_seconds)
        if status == 200:
            return parse_json(body)["data"]
        if status == 404 and may_lack:
            return None
        cause = _cause(status, body)
        thin = _CUSTODY_WORDS.search(cause)
        refusal = self._no_custody(cause) if thin else NodeRefused(f"{self.label} {cause}")
        self._note(refusal)
        raise refusal

    async def _send(
        self, path: str, query: Sequence[tuple[str, str]]
    ) -> tuple[aiohttp.ClientResponse, bytes]:
        base = URL(self._url)
        url = (base / path).with_query([*base.query.items(), *query])
        async with self._session.get(
            url, headers={"Accept": "application/json"}, allow_redirects=False
        ) as response:
            body = await read_bounded(response, _MAX_REPLY_BYTES)
        if body is None:
            raise BadAnswer(f"{self.label} sent over {_MAX_REPLY_BYTES:,} bytes")
        return response, body

    def _no_custody(self, cause: str) -> NoCustody:
        return NoCustody(f"{self.label} {cause}. To serve blobs, {_CUSTODY_REMEDY}")

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        try:
            yield
        except _MALFORMED:
            raise self.bad_answer(f"sent a malformed {what}") from None


def _cause(status: int, body: bytes) -> str:
    with suppress(*_MALFORMED):
        return f"answered HTTP {status}: {foreign(parse_json(body)['message'])}"
    return f"answered HTTP {status}"


class Beacons(Failover[Beacon]):
    """The beacon endpoints of one chain."""

    def __init__(self, nodes: Sequence[Beacon]) -> None:
        super().__init__(nodes)
        self.replace(nodes)

    def replace(self, nodes: Sequence[Beacon]) -> None:
        """Use these from now on. Each may borrow another's clock."""
        self.nodes = tuple(nodes)
        for node in self.nodes:
            node.peers = self.nodes

    def only(self, beacon: Beacon) -> "Beacons":
        part = copy.copy(self)
        part.nodes = (beacon,)
        return part

    async def blobs(
        self,
        timestamp: int,
        hashes: Sequence[bytes],
        keep: Callable[[bytes, bytes], None] = lambda _hash, _blob: None,
    ) -> list[bytes]:
        """In the order of their hashes, which may repeat. Several endpoints may each give some.

        `keep` is given each as it arrives, so that a failure later on loses none.
        """
        found: dict[bytes, bytes] = {}
        ways = {beacon: iter(_WAYS) for beacon in self.nodes}
        failures: dict[Beacon, ChainError] = {}
        """Each one's first, since a later way may be a route that it never had."""

        async def fetch(beacon: Beacon) -> None:
            if isinstance(failures.get(beacon), TimedOut) and any(
                not isinstance(failures.get(other), TimedOut) for other in self.nodes
            ):
                raise failures[beacon]
            route, filter_size = next(ways[beacon])
            try:
                while missing := [each for each in dict.fromkeys(hashes) if each not in found]:
                    served = await beacon.blobs(timestamp, route, missing[:filter_size])
                    if not (arrived := [each for each in missing if each in served]):
                        raise beacon.bad_answer(f"does not have the blob {to_hex(missing[0])}")
                    for each in arrived:
                        found[each] = served[each]
                        keep(each, served[each])
            except ChainError as error:
                beacon.doubt_clock()
                failures.setdefault(beacon, error)
                raise

        if not self.nodes:
            raise BlobsMissing([ChainError("no beacon endpoint is configured")])
        try:
            await self.ask(fetch, sweeps=len(_WAYS))
        except ChainError:
            raise BlobsMissing([failures[beacon] for beacon in self.nodes]) from None
        return [found[each] for each in hashes]


def make_beacons(
    session: aiohttp.ClientSession, urls: Sequence[str], timeout_seconds: float
) -> Beacons:
    """Endpoints named `beacon1`, `beacon2` and so on. No request is made yet."""
    numbered = enumerate(urls, start=1)
    return Beacons([Beacon(session, url, f"beacon{n}", timeout_seconds) for n, url in numbered])
