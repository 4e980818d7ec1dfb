"""The daemon's peak memory, on a backlog of the largest strings that ends in a fraud."""

import asyncio
from collections import defaultdict
from typing import Final

from benchmarks.contenders import BenchmarkError, peak_memory_bytes
from benchmarks.daemon.devnet import running_devnet
from benchmarks.daemon.releases import Release, Row, comparison, in_turns, medians
from benchmarks.markdown import megabytes, power_of_two
from watchtower.chain.ceremony.terms import Terms
from watchtower.protocol.carrier import BLOBS, CALLDATA, Carrier
from watchtower.protocol.string import Shape

_N: Final = 2**20
_TRIALS: Final = 2


def report() -> str:
    rows = [asyncio.run(_measure(CALLDATA, None, 4)), asyncio.run(_measure(BLOBS, Terms(), 2))]
    return comparison(f"peak memory, n = {power_of_two(_N)}", rows)


async def _measure(carrier: Carrier, terms: Terms | None, rounds: int) -> Row:
    orders, peaks = in_turns(_TRIALS), defaultdict[Release, list[float]](list)
    async with running_devnet(with_beacon=carrier == BLOBS) as devnet:
        ceremony = await devnet.deploy(Shape.fitting(_N, 1, carrier=carrier), terms)
        await ceremony.publish(rounds - 1)
        await ceremony.publish(faulty=True)
        for release in (each for order in orders for each in order):
            before_the_proof = await devnet.ask("evm_snapshot")
            async with release.watching(ceremony) as daemon:
                await daemon.await_verdicts(rounds)
                await ceremony.await_proof()
                await daemon.reports.expect(kind="fraud_disproved")
                if (peak_bytes := peak_memory_bytes(daemon.reports.process_id)) is None:
                    raise BenchmarkError("this system does not report a process's peak memory")
                peaks[release].append(peak_bytes)
            await devnet.ask("evm_revert", before_the_proof)
    return f"{rounds} rounds in {carrier.name}", medians(peaks), megabytes
