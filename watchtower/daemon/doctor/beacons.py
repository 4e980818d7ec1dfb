"""Each beacon endpoint: whether it is of this chain, and whether it can serve blobs."""

from collections.abc import AsyncIterator, Sequence

from watchtower.chain.records import is_development_chain
from watchtower.chain.rpc.beacon import RETENTION_SECONDS, Beacon, Beacons
from watchtower.chain.rpc.errors import NoCustody, NodeBehind
from watchtower.daemon.doctor.ceremonies import Sample
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt


async def check_beacons(
    beacons: Beacons, chain_id: int | None, samples: Sequence[Sample]
) -> AsyncIterator[Check]:
    """`chain_id` is None if the chain cannot be reached."""
    for beacon in beacons.nodes:
        remedy = "Correct or remove it in chain.beacon."
        yield (reached := await attempt(beacon.name, _readiness(beacon, chain_id), remedy))
        for sample in samples:
            if reached.result is Result.OK and sample.contract.shape.blobs_per_chunk:
                remedy = "Use a node of this chain that keeps at least half of the columns."
                yield await attempt(
                    f"{beacon.name} blobs", _blobs(beacons.only(beacon), sample), remedy
                )


async def _readiness(beacon: Beacon, chain_id: int | None) -> str:
    clock = await beacon.clock()
    # A development chain's two halves are seldom given the same id.
    if chain_id and not is_development_chain(chain_id) and beacon.chain_id not in (None, chain_id):
        detail = f"{beacon.host} serves chain {beacon.chain_id}, not chain {chain_id}"
        raise Finding(Result.FAILED, detail, "Correct it in chain.beacon.")
    try:
        await beacon.probe()
    except NoCustody as error:
        remedy = (
            "Change that before any round is posted: it will not fetch the blobs that it missed."
        )
        raise Finding(Result.FAILED, str(error), remedy) from None
    except NodeBehind as error:
        remedy = "Wait until it has caught up. Until then it has no new round's blobs."
        raise Finding(Result.FAILED, str(error), remedy) from None
    return f"{beacon.host} has slots of {clock.slot_milliseconds / 1000:g} s"


async def _blobs(beacons: Beacons, sample: Sample) -> str:
    endpoints = sample.contract.endpoints
    if not (location := sample.locations.get(sample.rounds[-1]) if sample.rounds else None):
        return f"{sample.name} has no round to try it on"
    newest = f"round {sample.rounds[-1].number} of {sample.name}"
    mined_at = (await endpoints.ask(lambda node: node.block(location.block_number))).timestamp
    if (await endpoints.head()).timestamp - mined_at > RETENTION_SECONDS:
        remedy = "Unless the state holds its string, list a copy in the ceremony's `strings`."
        raise Finding(Result.WARNING, f"the blobs of {newest} have expired", remedy)
    hashes = (await endpoints.ask(lambda node: node.transaction(location))).blob_hashes
    await beacons.blobs(mined_at, hashes[: sample.contract.shape.blobs_per_chunk])
    return f"it serves those of {newest}"
