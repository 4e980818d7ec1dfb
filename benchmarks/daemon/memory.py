"""The daemon's peak memory, on a backlog of the largest strings that ends in a fraud."""

import asyncio
from collections.abc import Sequence
from typing import Final

from benchmarks.contenders import BenchmarkError, peak_memory_bytes
from benchmarks.daemon.devnet import new_string, running_devnet
from benchmarks.daemon.releases import Row, comparison, releases
from benchmarks.markdown import megabytes, power_of_two
from watchtower.chain.ceremony.terms import Terms
from watchtower.protocol.carrier import BLOBS, CALLDATA, Carrier
from watchtower.protocol.string import Shape, String

_N: Final = 2**20


def report() -> str:
    releases()
    strings = [new_string(Shape.fitting(_N, 1)) for _ in range(3)]
    backlogs = (CALLDATA, None, strings), (BLOBS, Terms(), strings[:1])
    rows = [asyncio.run(_measure(*each)) for each in backlogs]
    return comparison(f"peak memory, n = {power_of_two(_N)}", rows)


async def _measure(carrier: Carrier, terms: Terms | None, strings: Sequence[String]) -> Row:
    peaks, rounds = {}, len(strings) + 1
    async with running_devnet(with_beacon=carrier == BLOBS) as devnet:
        ceremony = await devnet.deploy(Shape.fitting(_N, 1, carrier=carrier), terms)
        for each in strings:
            await ceremony.publish(ceremony.sign(each))
        await ceremony.publish(ceremony.sign(strings[0], faulty=True))
        for release in releases():
            before_the_proof = await devnet.ask("evm_snapshot")
            async with release.watching(ceremony) as daemon:
                await daemon.await_verdicts(rounds)
                await ceremony.await_proof()
                await daemon.reports.expect(kind="fraud_disproved")
                if (peak_bytes := peak_memory_bytes(daemon.reports.process_id)) is None:
                    raise BenchmarkError("this system does not report a process's peak memory")
                peaks[release] = peak_bytes
            await devnet.ask("evm_revert", before_the_proof)
    return f"{rounds} rounds in {carrier.name}", peaks, megabytes
