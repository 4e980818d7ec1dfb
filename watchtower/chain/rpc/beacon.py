"""Beacon API endpoints, which serve blobs. A blob counts only when it matches its hash."""

import asyncio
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
"""Room for all of a block's blobs, in hexadecimal."""
_MOST_BLOBS: Final = 48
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
_INSPECT_SECONDS: Final = 600
_REINSPECT_SECONDS: Final = 30
"""After a fault, so that its mending is soon seen."""
_SLOTS_TRIED: Final = 8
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
        self.chain_id: int | None = None
        """Known once its clock is, if it says."""
        self._extra_seconds = 0.0
        """Added to the time-out for blobs, which a node may first have to rebuild from columns."""
        self._fault: ChainError | None = None
        self._inspect_at = float("-inf")

    async def probe(self) -> None:
        """Raise why it could serve no new blob. Most calls make one small request."""
        try:
            await self.genesis_time()
        except ChainError:
            # It may come back with other settings.
            self._inspect_at = float("-inf")
            raise
        if time.monotonic() >= self._inspect_at:
            self._conclude(await self._inspect())
        if self._fault:
            raise self._fault.with_traceback(None)

    async def genesis_time(self) -> int:
        """The lightest question that every node answers, so it also shows that the node is up."""
        with self._reading("genesis"):
            return int((await self._get("eth/v1/beacon/genesis"))["genesis_time"])

    async def clock(self) -> SlotClock:
        if self._clock is None:
            genesis_time = await self.genesis_time()
            with self._reading("slot length"):
                spec = await self._get("eth/v1/config/spec")
                length = int(spec.get("SLOT_DURATION_MS") or 1000 * int(spec["SECONDS_PER_SLOT"]))
                if length <= 0:
                    raise ValueError
                self.chain_id = int(spec.get("DEPOSIT_CHAIN_ID", 0)) or None
            self._clock = SlotClock(genesis_time, length)
        return self._clock

    def forget_clock(self) -> None:
        """A wrong clock gives wrong slots, so it is asked for again after a miss."""
        self._clock = None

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
            blobs = [
                decode.data(each if isinstance(each, str) else each["blob"]) for each in served
            ]
        # Matching is slow, so a liar must not be able to ask for much of it.
        if len(blobs) > _MOST_BLOBS:
            raise self.bad_answer("sent more blobs than a block holds")
        return await asyncio.to_thread(match, blobs) if blobs else {}

    async def _inspect(self) -> ChainError | None:
        """What keeps it from serving blobs. An archive may answer none of these questions."""
        head_slot = None
        with suppress(*_MALFORMED):
            sync = await self._get_if_served("eth/v1/node/syncing")
            head_slot, behind = int(sync["head_slot"]), int(sync["sync_distance"])
            if behind > _MOST_SLOTS_BEHIND:
                return NodeBehind(f"{self.label} is still syncing, {behind:,} slots behind")
        groups = 0
        with suppress(*_MALFORMED):
            identity = await self._get_if_served("eth/v1/node/identity")
            groups = int(identity["metadata"]["custody_group_count"])
        if groups >= _LEAST_CUSTODY_GROUPS:
            return None
        # Behind a gateway, blobs may come from another node than the identity did.
        earlier = range(head_slot - 1, max(head_slot - _SLOTS_TRIED, 0), -1) if head_slot else ()
        try:
            for block_id in ("head", *earlier):
                if await self._get_if_served(f"eth/v1/beacon/blobs/{block_id}"):
                    return None
        except NoCustody as error:
            return error
        if groups > 0:
            return self._no_custody(
                f"holds {groups} custody groups of {_LEAST_CUSTODY_GROUPS} needed"
            )
        return None

    def _conclude(self, fault: ChainError | None) -> None:
        self._fault = fault
        self._inspect_at = time.monotonic() + (_REINSPECT_SECONDS if fault else _INSPECT_SECONDS)

    async def _get_if_served(self, path: str) -> Any:
        """None for a route that it need not have. Its lack is not counted as a failure."""
        with suppress(TimedOut, *_MALFORMED):
            response, body = await self._exchange(lambda: self._send(path, ()))
            if response.status == 200:
                return parse_json(body)["data"]
            if isinstance(refusal := self._refusal(response.status, body), NoCustody):
                raise refusal
        return None

    async def _get(
        self, path: str, query: Sequence[tuple[str, str]] = (), extra_seconds: float = 0
    ) -> Any:
        async def send() -> tuple[int, bytes]:
            response, body = await self._send(path, query)
            if response.status not in (200, *_REFUSALS):
                raise status_error(response, self.label)
            return response.status, body

        status, body = await self._exchange(send, extra_seconds=extra_seconds)
        if status != 200:
            self._note(refusal := self._refusal(status, body))
            raise refusal
        return parse_json(body)["data"]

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

    def _refusal(self, status: int, body: bytes) -> NodeRefused:
        cause = f"answered HTTP {status}"
        with suppress(*_MALFORMED):
            cause += f": {foreign(parse_json(body)['message'])}"
        if _CUSTODY_WORDS.search(cause):
            return self._no_custody(cause)
        return NodeRefused(f"{self.label} {cause}")

    def _no_custody(self, cause: str) -> NoCustody:
        return NoCustody(f"{self.label} {cause}. To serve blobs, {_CUSTODY_REMEDY}")

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        try:
            yield
        except _MALFORMED:
            raise self.bad_answer(f"sent a malformed {what}") from None


class Beacons(Failover[Beacon]):
    """The beacon endpoints of one chain."""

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
                beacon.forget_clock()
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
