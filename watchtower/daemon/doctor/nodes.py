"""The chain, what its endpoints are trusted with, and whether each has what the daemon asks for."""

import contextlib
import time
from collections.abc import AsyncIterator, Sequence
from typing import Final

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.quorum import Quorum
from watchtower.chain.records import is_development_chain, is_stale
from watchtower.chain.rpc.beacon import Beacon, Beacons, make_beacons
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import BadAnswer, ChainError, NodeRefused, Pruned, RangeTooWide
from watchtower.chain.rpc.node import Node
from watchtower.daemon.doctor.ceremonies import Sample
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.records import Chain
from watchtower.daemon.store.write_behind import Saved
from watchtower.daemon.watch.subjects import identify_chain
from watchtower.support.network import open_session
from watchtower.support.words import duration

_PROBE_SPAN_BLOCKS: Final = 1000
_BLOB_LIFE_SECONDS: Final = 18 * 24 * 60 * 60


async def check_chain(config: Config, endpoints: Endpoints, saved: Saved | None) -> Check:
    async def probe() -> str:
        stored = next(iter(saved.all(Chain)), None) if saved else None
        chain_id = (await identify_chain(config, endpoints, stored)).chain_id
        depth = config.chain.confirmations or config.chain.confirmations_on(chain_id)
        reversible = depth != "finalized" and not is_development_chain(chain_id)
        advice = ' ("finalized" is safer)' if reversible else ""
        return f"id {chain_id}, confirmations: {depth}{advice}"

    remedy = "Check the URLs in chain.rpc, that the nodes run, and that all serve the one chain."
    return await attempt("chain", probe(), remedy)


def check_trust(config: Config, endpoints: Endpoints) -> Check:
    count, hosts = len(endpoints.nodes), len({node.host for node in endpoints.nodes})
    needed = Quorum(tuple(node.digest for node in endpoints.nodes), config.chain.quorum).to_reassure
    if count == 1:
        detail = (
            "the one endpoint is believed about which rounds are live, and about prices. It cannot "
            "forge a string, but it could hide a fraud, or invent a round that is then called safe"
        )
        remedy = "Unless it is your own node, add two independent providers to chain.rpc."
        return Check("trust", Result.WARNING, detail, remedy)
    detail = f"{needed} of {count} endpoints must agree"
    if 2 * needed <= count:
        detail += ", so a minority can make a round safe"
        return Check("trust", Result.WARNING, detail, "Raise chain.quorum, or remove it.")
    detail += ", so a liar is outvoted" if needed < count else ", so a liar is noticed"
    shared = "; some share a provider, and could be wrong together" if hosts < count else ""
    return Check("trust", Result.OK, detail + shared)


async def check_nodes(
    config: Config, endpoints: Endpoints, samples: Sequence[Sample]
) -> AsyncIterator[Check]:
    for node in endpoints.nodes:
        remedy = "Correct or remove it in chain.rpc."
        yield (reached := await attempt(node.name, _head(config, node, endpoints.chain_id), remedy))
        if reached.result is Result.FAILED or not samples:
            continue
        contract = samples[0].contract.as_told_by([node])
        remedy = "Use an endpoint that serves eth_getLogs, and eth_call at a block hash."
        yield await attempt(f"{node.name} logs", _logs(node, contract), remedy)
        remedy = "Keep another endpoint that has history back to the deployment."
        yield await attempt(f"{node.name} old blocks", _old(node, samples), remedy, Result.WARNING)
        remedy = "Enable eth_subscribe on it. Polling goes on without."
        probe = _subscription(node, contract, config.chain.poll_interval_seconds)
        yield await attempt(f"{node.name} subscription", probe, remedy, Result.WARNING)


async def _head(config: Config, node: Node, chain_id: int) -> str:
    head, now, syncing = await node.block(), time.time(), False
    with contextlib.suppress(ChainError):
        syncing = await node.is_syncing()
    age = duration(max(0, now - head.timestamp))
    detail = f"{node.host} is at block {head.number}, which is {age} old"
    if config.chain.confirmations == "finalized":
        try:
            detail += f"; block {(await node.block('finalized')).number} is finalized"
        except ChainError as error:
            remedy = "Set chain.confirmations to a number of blocks, or use another endpoint."
            raise Finding(Result.FAILED, f"it has no finalized block: {error}", remedy) from None
    old = is_stale(head, now, config.alerts.stale_head_after_seconds)
    if syncing or (old and not is_development_chain(chain_id)):
        raise Finding(
            Result.WARNING,
            f"{detail}: it {'says that it is' if syncing else 'may be'} still syncing",
            "Wait until it has caught up, and check this machine's clock. It shows no later fraud.",
        )
    return detail


async def _logs(node: Node, contract: Contract) -> str:
    head = await node.block()
    await contract.round_count(head)
    topics = [[abi.CONTRACT_UPDATE]]
    await node.logs(contract.address, topics, head.number, head.number)
    try:
        await node.logs(
            contract.address, topics, max(0, head.number - _PROBE_SPAN_BLOCKS), head.number
        )
    except (RangeTooWide, NodeRefused):
        return "served, in short ranges only: catching up will be slower"
    return "served"


async def _old(node: Node, samples: Sequence[Sample]) -> str:
    return "; ".join([await _oldest_round(node, sample) for sample in samples])


async def _oldest_round(node: Node, sample: Sample) -> str:
    """A pruned node may answer with an error, with null, or with no logs and no complaint."""
    contract, topics = sample.contract, [[abi.CONTRACT_UPDATE]]
    place = sample.places.get(sample.rounds[0]) if sample.rounds else None
    number = place.block_number if place else min(contract.first_block, (await node.block()).number)
    wanted = f"round {sample.rounds[0].number}" if sample.rounds else "the deployment"
    wanted += f" of {sample.name}"
    missing = f"it does not have the log of {wanted}"
    try:
        logs = await node.logs(contract.address, topics, number, number)
        if sample.rounds and not any(log.place == place for log in logs):
            raise Pruned("it sent none, and no error")
        missing = f"it does not have the {'calldata' if place else 'block'} of {wanted}"
        await (node.transaction(place) if place else node.block(number))
    except (NodeRefused, BadAnswer) as error:
        raise Pruned(f"{missing}, so it has likely pruned its history ({error})") from None
    return f"it has {wanted}, in block {number}"


async def _subscription(node: Node, contract: Contract, poll_seconds: float) -> str:
    if not node.can_subscribe:
        return f"none over HTTP, so it is polled every {poll_seconds:g} s"
    await node.subscribe([contract.address], lambda _log: None)
    return "accepted"


async def check_beacons(config: Config, samples: Sequence[Sample]) -> AsyncIterator[Check]:
    urls = [url.get_secret_value() for url in config.chain.beacon]
    async with open_session() as session:
        for beacon in make_beacons(session, urls, config.chain.request_timeout_seconds).nodes:
            remedy = "Correct or remove it in chain.beacon."
            yield (reached := await attempt(beacon.name, _clock(beacon), remedy))
            for sample in samples:
                if reached.result is Result.OK and sample.contract.shape.blobs_per_chunk:
                    remedy = "Use a node of this chain that keeps at least half of the columns."
                    yield await attempt(f"{beacon.name} blobs", _blobs(beacon, sample), remedy)


async def _clock(beacon: Beacon) -> str:
    return f"{beacon.host} has slots of {(await beacon.clock()).slot_milliseconds / 1000:g} s"


async def _blobs(beacon: Beacon, sample: Sample) -> str:
    endpoints = sample.contract.endpoints
    if not (place := sample.places.get(sample.rounds[-1]) if sample.rounds else None):
        return f"{sample.name} has no round to try it on"
    newest = f"round {sample.rounds[-1].number} of {sample.name}"
    mined_at = (await endpoints.ask(lambda node: node.block(place.block_number))).timestamp
    if (await endpoints.head()).timestamp - mined_at > _BLOB_LIFE_SECONDS:
        remedy = "Unless the state holds its string, list a copy in the ceremony's `strings`."
        raise Finding(Result.WARNING, f"the blobs of {newest} have expired", remedy)
    hashes = (await endpoints.ask(lambda node: node.transaction(place))).blob_hashes[:1]
    await Beacons([beacon]).blobs(mined_at, hashes)
    return f"it serves those of {newest}"
