"""The real daemon on a local node, which shares the machine with it."""

import asyncio
import contextlib
import statistics
import tempfile
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Final

import aiohttp
import psutil

from benchmarks.ceremony import BACKEND, Ceremony, local_ceremony
from benchmarks.contenders import peak_memory_bytes
from benchmarks.markdown import duration, megabytes, ratio, table
from watchtower import String, check_string
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import to_hex
from watchtower.chain.sending.blobs import make_blobs
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.posting import transact
from watchtower.cli.anvil import OSAKA, funded_account
from watchtower.cli.demo_daemon import Reports, running_daemon
from watchtower.errors import WatchtowerError
from watchtower.protocol.carrier import BLOBS, CALLDATA
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Update
from watchtower.support.waiting import beside

_N: Final = 2**15
_TRIALS: Final = 9
_CATCH_UP_ROUNDS: Final = 1000
_CATCH_UP_TRIALS: Final = 3
_BLOCK_GAP_SECONDS: Final = 1
_IDLE_SECONDS: Final = 10

_Rows = list[tuple[str, str]]


def report() -> str:
    rows = [row for part in (_latency, _catch_up, _memory) for row in asyncio.run(part())]
    return table(["the daemon, k = 1", ""], rows)


@dataclass(slots=True)
class _Trials:
    """Seconds, for each trial."""

    latencies: list[float] = field(default_factory=list)
    clean_checks: list[float] = field(default_factory=list)
    faulty_checks: list[float] = field(default_factory=list)
    probes: list[float] = field(default_factory=list)
    idle_share: float = 0

    @property
    def latency(self) -> float:
        return statistics.median(self.latencies)


@contextlib.asynccontextmanager
async def _watching(ceremony: Ceremony, scheme: str, endpoints: int = 1) -> AsyncIterator[Reports]:
    account = await funded_account(ceremony.contract.endpoints)
    url = scheme + ceremony.url.removeprefix("http")
    urls = ",".join(f"{url}/?{number}" for number in range(endpoints))
    with tempfile.TemporaryDirectory() as folder:
        async with running_daemon(
            Path(folder), urls, ceremony.contract.address, account, [ceremony.beacon_url]
        ) as reports:
            yield reports


def _seconds_to_check(string: String) -> float:
    began = time.perf_counter()
    check_string(string)
    return time.perf_counter() - began


async def _latency() -> _Rows:
    calldata = Shape.fitting(_N, 1)
    one, three = [await _race(calldata, None, endpoints) for endpoints in (1, 3)]
    blobs = await _race(Shape.fitting(_N, 1, carrier=BLOBS), Terms(), 1)
    clean, faulty = map(statistics.median, (one.clean_checks, one.faulty_checks))
    probes = one.probes + three.probes + blobs.probes
    return [
        ("update mined to proof broadcast, n = 2^15, websocket", duration(one.latency)),
        (f"÷ the bare check of that string ({duration(faulty)})", ratio(one.latency, faulty)),
        (f"÷ the bare check of a well-formed one ({duration(clean)})", ratio(one.latency, clean)),
        ("the same with three endpoints", duration(three.latency)),
        ("÷ one endpoint", ratio(three.latency, one.latency)),
        ("the same with the string in 8 blobs", duration(blobs.latency)),
        ("÷ calldata", ratio(blobs.latency, one.latency)),
        (f"slowest of {len(probes)} answers from /healthz meanwhile", duration(max(probes))),
        ("share of one core when idle, one endpoint", f"{one.idle_share:.1%}"),
        ("share of one core when idle, three endpoints", f"{three.idle_share:.1%}"),
    ]


async def _race(shape: Shape, terms: Terms | None, endpoints: int) -> _Trials:
    """Each trial is a new string, wrong in its last element, which is the slowest to find."""
    trials = _Trials()
    async with (
        local_ceremony(OSAKA, shape, terms) as ceremony,
        _watching(ceremony, "ws", endpoints) as reports,
    ):
        [node] = ceremony.contract.endpoints.nodes
        url = (await reports.expect(event="started"))["url"]
        honest = await ceremony.contribution()
        await ceremony.publish(honest)
        for _ in range(_TRIALS):
            bad = await ceremony.contribution(wrong_at=(1, shape.n))
            trials.clean_checks.append(_seconds_to_check(honest.string))
            trials.faulty_checks.append(_seconds_to_check(bad.string))
            await _stage(ceremony, bad)
            async with beside(_probe_health(url, trials.probes)):
                await node.request("evm_mine", [])
                mined_at = time.monotonic()
                trials.latencies.append((await reports.expect(event="proof_sent"))["at"] - mined_at)
            await node.request("evm_mine", [])
            await node.request("evm_setAutomine", [True])
            await reports.expect(kind="fraud_disproved")
        trials.idle_share = await _idle_share(reports.process_id)
    return trials


async def _stage(ceremony: Ceremony, update: Update) -> None:
    """Mine the chunks, and leave the update in the pool for the next block."""
    contract = ceremony.contract
    posting = contract.kind.encode_posting(BACKEND, contract.shape, update)

    async def call(payload: abi.Payload, name: bytes, value_wei: int = 0) -> Call:
        blobs = await make_blobs(b"".join(payload.blobs))
        return Call(contract.address, payload.data, name.hex(), value_wei=value_wei, blobs=blobs)

    await transact(ceremony.sender, [await call(c, root) for root, c in posting.chunks.items()])
    await contract.endpoints.nodes[0].request("evm_setAutomine", [False])
    bond_wei = contract.terms.bond_wei if contract.terms else 0
    await ceremony.sender.send(await call(posting.update, posting.commitment, bond_wei))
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
            call = abi.PLAIN.decode_update(bytes.fromhex(calldata[2:]), ceremony.contract.shape)
            string = String(call.head, call.g2)
            if to_hex(commit(BACKEND, string)) != log["topics"][2] or check_string(string).fault:
                raise WatchtowerError("an honest round failed its check")
        return time.perf_counter() - began


async def _memory() -> _Rows:
    """A backlog of well-formed rounds and then a fraud, all of the largest size."""
    n, rows = 2**20, []
    for carrier, terms, honest in ((CALLDATA, None, 3), (BLOBS, Terms(), 1)):
        async with local_ceremony(OSAKA, Shape.fitting(n, 1, carrier=carrier), terms) as ceremony:
            for wrong_at in [*[None] * honest, (1, n)]:
                await ceremony.publish(await ceremony.contribution(wrong_at))
            async with _watching(ceremony, "http") as reports:
                await reports.expect(kind="fraud_disproved")
                peak = megabytes(peak_memory_bytes(reports.process_id))
        rows.append((f"peak memory on {honest + 1} rounds of 2^20 in {carrier.name}", peak))
    return rows
