"""How long a new daemon takes to check a ceremony's history."""

import asyncio
import time
from collections import defaultdict
from typing import Any, Final

import aiohttp

from benchmarks.contenders import BenchmarkError
from benchmarks.daemon.devnet import Ceremony, running_devnet
from benchmarks.daemon.releases import Release, comparison, in_turns, medians
from benchmarks.markdown import duration, power_of_two
from watchtower import String, check_string
from watchtower.chain.ceremony import abi
from watchtower.chain.records import to_hex
from watchtower.curve import default_backend
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import Shape

_N: Final = 2**10
_ROUNDS: Final = 1000
_TRIALS: Final = 3


def report() -> str:
    return asyncio.run(_measure())


async def _measure() -> str:
    orders = in_turns(_TRIALS)
    seconds, cpu_seconds = (
        defaultdict[Release, list[float]](list),
        defaultdict[Release, list[float]](list),
    )
    async with running_devnet() as devnet:
        ceremony = await devnet.deploy(Shape(_N, 1, _N))
        await ceremony.fill(_ROUNDS)
        bare_seconds = await _fetch_and_check(ceremony)
        for order in orders:
            for release in order:
                async with release.watching(ceremony) as daemon:
                    cpu_at_start = daemon.cpu_seconds()
                    seconds[release].append(
                        await daemon.await_verdicts(_ROUNDS) - daemon.started_at
                    )
                    cpu_seconds[release].append(daemon.cpu_seconds() - cpu_at_start)
    rows = [
        ("from the start to the last verdict", medians(seconds), duration),
        ("the daemon's CPU time in that", medians(cpu_seconds), duration),
    ]
    return (
        comparison(f"catching up on {_ROUNDS:,} rounds of {power_of_two(_N)}", rows)
        + f"\n\nBare fetching and checking takes {duration(bare_seconds)}."
    )


async def _fetch_and_check(ceremony: Ceremony) -> float:
    """One request for the logs, then each round in turn: its transaction, commitment and check."""
    async with aiohttp.ClientSession() as session:

        async def ask(method: str, *params: object) -> Any:
            message = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
            async with session.post(ceremony.devnet.url, json=message) as response:
                return (await response.json())["result"]

        backend, began = default_backend(), time.perf_counter()
        for log in await ask("eth_getLogs", {"address": ceremony.address, "fromBlock": "0x0"}):
            location = (log["blockHash"], log["transactionIndex"])
            calldata = (await ask("eth_getTransactionByBlockHashAndIndex", *location))["input"]
            call = abi.PLAIN.decode_update(bytes.fromhex(calldata[2:]), ceremony.shape)
            string = String(call.head, call.g2)
            if to_hex(commit(backend, string)) != log["topics"][2] or check_string(string).fault:
                raise BenchmarkError("an honest round failed its check")
        return time.perf_counter() - began
