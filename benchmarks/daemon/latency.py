"""How long the daemon takes from a mined fraud to the broadcast of its proof."""

import asyncio
import contextlib
import statistics
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from typing import Final

import aiohttp

from benchmarks.daemon.devnet import (
    PATIENCE_SECONDS,
    Ceremony,
    Devnet,
    Round,
    new_string,
    running_devnet,
)
from benchmarks.daemon.releases import Daemon, Release, Row, comparison, in_turns, releases
from benchmarks.markdown import duration, power_of_two
from watchtower import String, check_string
from watchtower.chain.ceremony.terms import Terms
from watchtower.protocol.carrier import BLOBS
from watchtower.protocol.string import Shape
from watchtower.support.waiting import beside

_N: Final = 2**15
_TRIALS: Final = 9
_BLOCK_GAP_SECONDS: Final = 1
_PROBE_GAP_SECONDS: Final = 0.02


@dataclass(frozen=True, slots=True)
class _Case:
    """A row of the table."""

    name: str
    endpoints: int


@dataclass(slots=True)
class _Subject:
    """A daemon with a chain to itself, and the seconds that were measured of it."""

    daemon: Daemon
    ceremony: Ceremony
    latencies: list[float] = field(default_factory=list)
    probes: list[float] = field(default_factory=list)


_Subjects = dict[_Case, dict[Release, _Subject]]


def report() -> str:
    releases()
    calldata = [_Case("calldata, one endpoint", 1), _Case("calldata, three endpoints", 3)]
    in_calldata, strings = asyncio.run(_measure(Shape.fitting(_N, 1), None, calldata))
    blobs = [_Case("blobs, one endpoint", 1)]
    in_blobs, _ = asyncio.run(_measure(Shape.fitting(_N, 1, carrier=BLOBS), Terms(), blobs))
    subjects = in_calldata | in_blobs
    rows: list[Row] = [
        (case.name, {r: statistics.median(each.latencies) for r, each in pair.items()}, duration)
        for case, pair in subjects.items()
    ]
    slowest = {r: max(max(pair[r].probes) for pair in subjects.values()) for r in releases()}
    rows.append(("slowest answer from /healthz meanwhile", slowest, duration))
    bare_seconds = statistics.median(map(_seconds_to_check, strings))
    return (
        comparison(f"update mined to proof broadcast, n = {power_of_two(_N)}", rows)
        + f"\n\nThe bare check of such a string takes {duration(bare_seconds)}."
    )


async def _measure(
    shape: Shape, terms: Terms | None, cases: Sequence[_Case]
) -> tuple[_Subjects, list[String]]:
    """Every fraud is round 1, whose update any contract takes, so all are given the same ones."""
    async with contextlib.AsyncExitStack() as stack:
        subjects = {
            case: {
                release: await stack.enter_async_context(_subject(release, shape, terms, case))
                for release in releases()
            }
            for case in cases
        }
        author = subjects[cases[0]][releases()[0]].ceremony
        warm_up, *frauds = [author.sign(new_string(shape), faulty=True) for _ in range(1 + _TRIALS)]
        everyone = [each for pair in subjects.values() for each in pair.values()]
        await _trial([_Subject(each.daemon, each.ceremony) for each in everyone], warm_up)
        for fraud, order in zip(frauds, in_turns(_TRIALS), strict=True):
            await _trial([subjects[case][release] for case in cases for release in order], fraud)
    return subjects, [each.string for each in frauds]


@contextlib.asynccontextmanager
async def _subject(
    release: Release, shape: Shape, terms: Terms | None, case: _Case
) -> AsyncIterator[_Subject]:
    async with running_devnet(with_beacon=shape.carrier == BLOBS) as devnet:
        ceremony = await devnet.deploy(shape, terms)
        urls = [f"{devnet.ws_url}/?{number}" for number in range(case.endpoints)]
        async with release.watching(ceremony, rpc=urls) as daemon:
            for _ in urls:
                await daemon.reports.expect(event="subscribed")
            yield _Subject(daemon, ceremony)


async def _trial(subjects: Sequence[_Subject], fraud: Round) -> None:
    for each in subjects:
        await each.ceremony.stage(fraud)
    await asyncio.sleep(_BLOCK_GAP_SECONDS)
    for each in subjects:
        async with beside(_probe_health(each.daemon.url, each.probes)):
            each.latencies.append(await _seconds_to_broadcast(each.ceremony.devnet))
        await each.ceremony.await_proof()
        await each.daemon.reports.expect(event="transaction_settled")


async def _seconds_to_broadcast(devnet: Devnet) -> float:
    """Mine a block. The node says when the proof has come, whatever the daemon logs and when."""
    request = {"jsonrpc": "2.0", "id": 1, "method": "eth_subscribe"}
    async with aiohttp.ClientSession() as session, session.ws_connect(devnet.ws_url) as socket:
        await socket.send_json(request | {"params": ["newPendingTransactions"]})
        await socket.receive_json()
        await devnet.ask("evm_mine")
        mined_at = time.perf_counter()
        await socket.receive_json(timeout=PATIENCE_SECONDS)
        return time.perf_counter() - mined_at


async def _probe_health(url: str, seconds: list[float]) -> None:
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        while True:
            began = time.perf_counter()
            async with session.get(f"{url}/healthz"):
                seconds.append(time.perf_counter() - began)
            await asyncio.sleep(_PROBE_GAP_SECONDS)


def _seconds_to_check(string: String) -> float:
    began = time.perf_counter()
    check_string(string)
    return time.perf_counter() - began
