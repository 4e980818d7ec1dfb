"""Beacon API endpoints, which serve blobs. A blob counts only when it matches its hash."""

import asyncio
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Final

import aiohttp
from yarl import URL

from watchtower.chain.records import to_hex
from watchtower.chain.rpc.endpoint import Endpoint
from watchtower.chain.rpc.errors import ChainError, NodeRefused
from watchtower.chain.rpc.failover import Failover
from watchtower.chain.rpc.transport import status_error
from watchtower.protocol.kzg import match
from watchtower.support.codec import parse_json
from watchtower.support.network import read_bounded
from watchtower.support.redact import foreign
from watchtower.support.urls import HTTP_SCHEMES

_MAX_REPLY_BYTES: Final = 2**25
"""A node that ignores the filter sends all of a block's blobs, in hexadecimal."""
_MOST_BLOBS: Final = 48
_REFUSALS: Final = (400, 404, 500, 503)
"""The statuses under which the Beacon API explains itself."""


@dataclass(frozen=True, slots=True)
class SlotClock:
    genesis_time: int
    slot_milliseconds: int

    def slot_at(self, timestamp: int) -> int:
        return (timestamp - self.genesis_time) * 1000 // self.slot_milliseconds


class Beacon(Endpoint):
    def __init__(
        self, session: aiohttp.ClientSession, url: str, name: str, timeout_seconds: float
    ) -> None:
        super().__init__(url, HTTP_SCHEMES, name, timeout_seconds)
        self._session = session
        self._clock: SlotClock | None = None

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
            self._clock = SlotClock(genesis_time, length)
        return self._clock

    async def blobs(self, timestamp: int, hashes: Collection[bytes]) -> dict[bytes, bytes]:
        """Those of these blobs that it has, from the block with this timestamp, by hash."""
        slot = (await self.clock()).slot_at(timestamp)
        query = [("versioned_hashes", to_hex(each)) for each in sorted(set(hashes))]
        with self._reading("list of blobs"):
            served = await self._get(f"eth/v1/beacon/blobs/{slot}", query)
            candidates = [bytes.fromhex(each.removeprefix("0x")) for each in served]
        # Matching is slow, so a liar must not be able to ask for much of it.
        if len(candidates) > _MOST_BLOBS:
            raise self.bad_answer("sent more blobs than a block holds")
        matched = await asyncio.to_thread(match, candidates)
        return {each: matched[each] for each in hashes if each in matched}

    def forget_clock(self) -> None:
        """A wrong clock gives wrong slots, so it is asked for again after a miss."""
        self._clock = None

    async def _get(self, path: str, query: Sequence[tuple[str, str]] = ()) -> Any:
        base = URL(self._url)
        url = (base / path).with_query([*base.query.items(), *query])

        async def send() -> Any:
            async with self._session.get(
                url, headers={"Accept": "application/json"}, allow_redirects=False
            ) as response:
                body = await read_bounded(response, _MAX_REPLY_BYTES)
            if body is None:
                raise self.bad_answer(f"sent over {_MAX_REPLY_BYTES:,} bytes")
            if response.status not in (200, *_REFUSALS):
                raise status_error(response, self.label)
            return response.status, body

        status, body = await self._exchange(send)
        if status != 200:
            raise self._refusal(status, body)
        return parse_json(body)["data"]

    def _refusal(self, status: int, body: bytes) -> ChainError:
        try:
            words = f": {foreign(parse_json(body)['message'])}"
        except (ValueError, TypeError, LookupError):
            words = ""
        error = NodeRefused(f"{self.label} answered HTTP {status}{words}")
        self._note(error)
        return error

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
            raise self.bad_answer(f"sent a malformed {what}") from None


class Beacons(Failover[Beacon]):
    async def blobs(self, timestamp: int, hashes: Sequence[bytes]) -> list[bytes]:
        """In the order of their hashes, which may repeat. Several endpoints may each give some."""
        found: dict[bytes, bytes] = {}

        async def fetch(beacon: Beacon) -> None:
            try:
                found.update(await beacon.blobs(timestamp, set(hashes) - found.keys()))
                if missing := set(hashes) - found.keys():
                    raise beacon.bad_answer(f"does not have the blob {to_hex(min(missing))}")
            except ChainError:
                beacon.forget_clock()
                raise

        if not self.nodes:
            raise ChainError("no beacon endpoint is configured")
        await self.ask(fetch)
        return [found[each] for each in hashes]


def make_beacons(
    session: aiohttp.ClientSession, urls: Sequence[str], timeout_seconds: float
) -> Beacons:
    """Endpoints named `beacon1`, `beacon2` and so on. No request is made yet."""
    numbered = enumerate(urls, start=1)
    return Beacons([Beacon(session, url, f"beacon{n}", timeout_seconds) for n, url in numbered])
