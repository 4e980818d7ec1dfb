"""Each RPC endpoint: whether it has all that the daemon asks for."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from typing import Final

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.records import is_development_chain, is_stale
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import (
    BadAnswer,
    ChainError,
    NodeRefused,
    NoSuchMethod,
    Pruned,
    RangeTooWide,
    Rejected,
    SenderNotAllowed,
    TooLarge,
    Unreachable,
)
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.budget import PROOF_BYTES
from watchtower.daemon.doctor.ceremonies import SEARCH_SECONDS, Sample
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt
from watchtower.daemon.settings.config import Config
from watchtower.support.words import duration

_PROBE_SPAN_BLOCKS: Final = 1000
_WIRE_BYTES_PER_BLOB: Final = 137_500
"""With its commitment and its cell proofs."""


@dataclass(slots=True)
class Usable:
    """The endpoints that passed their checks, for the checks that rest on them."""

    readers: list[Node] = field(default_factory=list)
    senders: list[Node] = field(default_factory=list)


async def check_nodes(
    config: Config, endpoints: Endpoints, samples: Sequence[Sample], usable: Usable
) -> AsyncIterator[Check]:
    for node in endpoints.nodes:
        remedy = "Correct or remove it in chain.rpc."
        yield (last := await attempt(node.name, _head(config, node, endpoints.chain_id), remedy))
        if last.result is Result.FAILED:
            continue
        if samples:
            contract = samples[0].contract.as_told_by([node])
            remedy = "Use an endpoint that serves eth_getLogs, and eth_call at a block hash."
            yield (last := await attempt(f"{node.name} logs", _logs(node, contract), remedy))
            remedy = "Keep another endpoint that has history back to the deployment."
            probe = _old(node, samples)
            yield await attempt(f"{node.name} old blocks", probe, remedy, Result.WARNING)
            remedy = "Enable eth_subscribe on it. Polling goes on without."
            probe = _subscription(node, contract)
            yield await attempt(f"{node.name} subscription", probe, remedy, Result.WARNING)
        if last.result is not Result.FAILED:
            usable.readers.append(node)
        remedy = "Keep another endpoint that takes eth_sendRawTransaction."
        probe = _sending(node, samples, usable)
        yield await attempt(f"{node.name} sending", probe, remedy, Result.WARNING)


async def _head(config: Config, node: Node, chain_id: int) -> str:
    head, now, syncing = await node.block(), time.time(), False
    with contextlib.suppress(ChainError):
        syncing = await node.is_syncing()
    age = duration(max(0, now - head.timestamp))
    detail = f"{node.host} is at block {head.number}, which is {age} old"
    if config.chain.confirmations_on(chain_id) == "finalized":
        try:
            detail += f"; block {(await node.block('finalized')).number} is finalized"
        except (NodeRefused, BadAnswer) as error:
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
    contract, head = sample.contract, await node.block()
    wanted = f"round {sample.rounds[0].number}" if sample.rounds else "the deployment"
    wanted += f" of {sample.name}"
    part = "log"
    try:
        if sample.rounds:
            known = sample.locations.get(oldest := sample.rounds[0])
            span = (known.block_number,) * 2 if known else (0, head.number)
            async with asyncio.timeout(SEARCH_SECONDS):
                pages = [page async for _, page in History(contract).updates(node, [oldest], *span)]
            if not (pages and pages[-1]):
                raise Pruned("it sent none, and no error")
            part, location = "calldata", pages[-1][oldest].place
            await node.transaction(location)
            return f"it has {wanted}, in block {location.block_number}"
        number = min(contract.first_block, head.number)
        await node.logs(contract.address, [[abi.CONTRACT_UPDATE]], number, number)
        part = "block"
        return f"it has {wanted}, in block {(await node.block(number)).number}"
    except (Pruned, BadAnswer) as error:
        raise Pruned(
            f"it does not have the {part} of {wanted}, so it has likely pruned its history "
            f"({error})"
        ) from None
    except NodeRefused as error:
        raise NodeRefused(f"it refuses to give the {part} of {wanted} ({error})") from None
    except TimeoutError:
        raise ChainError(f"it did not find the log of {wanted} in {SEARCH_SECONDS} s") from None


async def _subscription(node: Node, contract: Contract) -> str:
    if not node.can_subscribe:
        return "none over HTTP, so it is polled"
    await node.subscribe([contract.address], lambda _log: None)
    return "accepted"


async def _sending(node: Node, samples: Sequence[Sample], usable: Usable) -> str:
    await _offer_zeros(node, PROOF_BYTES)
    usable.senders.append(node)
    if not samples:
        return "it takes requests as large as a proof"
    largest = max(samples, key=_posting_bytes)
    try:
        await _offer_zeros(node, size := _posting_bytes(largest))
    except (TooLarge, Unreachable) as error:
        over_http = "Use its HTTP URL for those, or r" if node.can_subscribe else "R"
        raise Finding(
            Result.WARNING,
            f"it takes proofs, but `seed` and the operator could not post a round of "
            f"{largest.name} through it: {error}",
            f"{over_http}aise its limit on a request's size. The daemon sends nothing so large.",
        ) from None
    return f"it takes requests as large as a proof, or a round's transaction of {size:,} bytes"


def _posting_bytes(sample: Sample) -> int:
    kind, shape = sample.contract.kind, sample.contract.shape
    return kind.update_transaction_bytes(shape) + shape.blobs_per_chunk * _WIRE_BYTES_PER_BLOB


async def _offer_zeros(node: Node, size: int) -> None:
    """They are no transaction, so a complaint of that shows that the request got through."""
    try:
        await node.broadcast(bytes(size))
    except (NoSuchMethod, TooLarge, SenderNotAllowed):
        raise
    except (NodeRefused, Rejected):
        return
