"""The real daemon on a local node, which shares the machine with it."""

import asyncio
import contextlib
import statistics
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, Final

import aiohttp
import psutil

from benchmarks.ceremony import BACKEND, Ceremony, local_ceremony
from benchmarks.contenders import peak_memory_bytes
from benchmarks.markdown import duration, megabytes, ratio, table
from watchtower import String, check_string
from watchtower.chain.ceremony import abi
from watchtower.chain.records import to_hex
from watchtower.chain.sending.nonces import Call
from watchtower.chain.sending.posting import split_update, transact
from watchtower.cli.anvil import OSAKA, funded_account
from watchtower.cli.demo_daemon import Reports, running_daemon
from watchtower.errors import WatchtowerError
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import Shape
from watchtower.support.waiting import beside

_TRIALS: Final = 9
_CATCH_UP_ROUNDS: Final = 1000
_CATCH_UP_TRIALS: Final = 3
_BLOCK_GAP_SECONDS: Final = 1
_IDLE_SECONDS: Final = 10

_Rows = list[tuple[str, str]]


def report() -> str:
    rows = [row for part in (_latency, _catch_up, _memory) for row in asyncio.run(part())]
    return table(["the daemon, k = 1", ""], rows)


@contextlib.asynccontextmanager
async def _watching(ceremony: Ceremony, scheme: str) -> AsyncIterator[Reports]:
    account = await funded_account(ceremony.contract.pool)
    url = scheme + ceremony.url.removeprefix("http")
    with tempfile.TemporaryDirectory() as folder:
        async with running_daemon(Path(folder), url, ceremony.contract.address, account) as reports:
            yield reports


def _seconds_to_check(string: String) -> float:
    began = time.perf_counter()
    check_string(string)
    return time.perf_counter() - began


async def _latency() -> _Rows:
    """Each trial is a new string, wrong in its last element, which is the slowest to find."""
    n = 2**15
    latencies, clean, faulty, probes = [], [], [], list[float]()
    async with (
        local_ceremony(OSAKA, Shape(n, 1, 2048)) as ceremony,
        _watching(ceremony, "ws") as reports,
    ):
        url = (await reports.expect(event="started"))["url"]
        honest = await ceremony.contribution()
        await ceremony.publish(honest)
        for _ in range(_TRIALS):
            bad = await ceremony.contribution(wrong_at=(1, n))
            clean.append(_seconds_to_check(honest.string))
            faulty.append(_seconds_to_check(bad.string))
            chunks, call = split_update(BACKEND, ceremony.contract.shape, bad)
            await _stage(ceremony, list(chunks.values()), abi.encode_update(call))
            async with beside(_probe_health(url, probes)):
                await ceremony.contract.pool.nodes[0].request("evm_mine", [])
                mined_at = time.monotonic()
                latencies.append((await reports.expect(event="proof_sent"))["at"] - mined_at)
            for method, params in (("evm_mine", []), ("evm_setAutomine", [True])):
                await ceremony.contract.pool.nodes[0].request(method, params)
            await reports.expect(kind="fraud_disproved")
        idle = await _idle_share(reports.process_id)
    latency, bare, bare_faulty = map(statistics.median, (latencies, clean, faulty))
    return [
        ("update mined to proof broadcast, n = 2^15, websocket", duration(latency)),
        (f"÷ the bare check of that string ({duration(bare_faulty)})", ratio(latency, bare_faulty)),
        (f"÷ the bare check of a well-formed one ({duration(bare)})", ratio(latency, bare)),
        (f"slowest of {len(probes)} answers from /healthz meanwhile", duration(max(probes))),
        ("share of one core when idle", f"{idle:.1%}"),
    ]


async def _stage(ceremony: Ceremony, chunks: list[bytes], update: bytes) -> None:
    """Mine the chunks, and leave the update in the pool for the next block."""
    address, node = ceremony.contract.address, ceremony.contract.pool.nodes[0]
    calls = [
        Call(address, abi.encode_call("publishChunk", each), each[:32].hex()) for each in chunks
    ]
    await transact(ceremony.sender, calls)
    await node.request("evm_setAutomine", [False])
    await ceremony.sender.send(Call(address, update, "update"))
    await asyncio.sleep(_BLOCK_GAP_SECONDS)


async def _probe_health(url: str, seconds: list[float]) -> None:
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        while True:
            began = time.perf_counter()
            async with session.get(f"{url}/healthz"):
                seconds.append(time.perf_counter() - began)
            await asyncio.sleep(0.02)


async def _idle_share(process_id: int) -> float:
    process = psutil.Process(process_id)
    process.cpu_percent()
    await asyncio.sleep(_IDLE_SECONDS)
    return process.cpu_percent() / 100


async def _catch_up() -> _Rows:
    ours, bare = [], []
    async with local_ceremony(OSAKA, Shape(2**10, 1, 2**10)) as ceremony:
        for _ in range(_CATCH_UP_ROUNDS):
            await ceremony.publish(await ceremony.contribution())
        for _ in range(_CATCH_UP_TRIALS):
            bare.append(await _fetch_and_check(ceremony))
            async with _watching(ceremony, "http") as reports:
                began = (await reports.expect(event="started"))["at"]
                checked = [
                    await reports.expect(event="round_checked", round=number, verdict="well_formed")
                    for number in range(1, _CATCH_UP_ROUNDS + 1)
                ]
                ours.append(max(each["at"] for each in checked) - began)
    seconds, bare_seconds = statistics.median(ours), statistics.median(bare)
    return [
        (f"catching up on {_CATCH_UP_ROUNDS:,} rounds of 2^10", duration(seconds)),
        (f"÷ bare fetching and checking ({duration(bare_seconds)})", ratio(seconds, bare_seconds)),
    ]


async def _fetch_and_check(ceremony: Ceremony) -> float:
    """One request for the logs, then each round in turn: its transaction, commitment and check."""
    async with aiohttp.ClientSession() as session:

        async def ask(method: str, *params: object) -> Any:
            message = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
            async with session.post(ceremony.url, json=message) as response:
                return (await response.json())["result"]

        began = time.perf_counter()
        for log in await ask(
            "eth_getLogs", {"address": ceremony.contract.address, "fromBlock": "0x0"}
        ):
            place = (log["blockHash"], log["transactionIndex"])
            calldata = (await ask("eth_getTransactionByBlockHashAndIndex", *place))["input"]
            call = abi.decode_update(bytes.fromhex(calldata[2:]), ceremony.contract.shape)
            string = String(call.head, call.g2)
            if to_hex(commit(BACKEND, string)) != log["topics"][2] or check_string(string).fault:
                raise WatchtowerError("an honest round failed its check")
        return time.perf_counter() - began


async def _memory() -> _Rows:
    """A backlog of three well-formed rounds and a fraud, all of the largest size."""
    n = 2**20
    async with local_ceremony(OSAKA, Shape(n, 1, 2048)) as ceremony:
        for wrong_at in (None, None, None, (1, n)):
            await ceremony.publish(await ceremony.contribution(wrong_at))
        async with _watching(ceremony, "http") as reports:
            await reports.expect(kind="fraud_disproved")
            peak_bytes = peak_memory_bytes(reports.process_id)
    return [("peak memory on a backlog of four rounds of 2^20", megabytes(peak_bytes))]
