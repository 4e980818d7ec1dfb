"""Each ceremony: its contract, and whether the daemon could read its oldest round."""

import asyncio
import contextlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, TransactionLocation
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import ChainError
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.records import VerdictRecord
from watchtower.daemon.store.write_behind import Saved
from watchtower.daemon.watch.subjects import bind, discover

_SEARCH_SECONDS: Final = 60


@dataclass(slots=True)
class Sample:
    """A ceremony, with rounds that each endpoint is then asked for."""

    name: str
    contract: Contract
    rounds: list[LiveRound] = field(default_factory=list)
    """The oldest that still matters and the newest, if any is live."""
    places: dict[LiveRound, TransactionLocation] = field(default_factory=dict)


async def check_ceremony(
    config: Config,
    settings: CeremonyConfig,
    endpoints: Endpoints,
    saved: Saved | None,
    found: list[Sample],
) -> Check:
    async def probe() -> str:
        contract = bind(settings, await discover(settings, endpoints), endpoints)
        found.append(sample := Sample(settings.name, contract))
        head = await endpoints.head()
        await _require_our_code(contract, head)
        span = await contract.span(head)
        if span.count:
            sample.rounds = await contract.rounds([span.first, span.count], head)
            await _find_updates(sample, head, saved)
        _require_sources(config, settings, contract)
        settled = f", settled: {span.settled}" if contract.terms else ""
        return f"{_describe(contract)}, live rounds: {span.count}{settled}"

    remedy = "Take the address and the block from what `watchtower deploy` printed, on this chain."
    return await attempt(f"ceremony {settings.name}", probe(), remedy)


def _describe(contract: Contract) -> str:
    shape = contract.shape
    return (
        f"{contract.kind.name} contract on {shape.curve.name} in {shape.carrier.name}, "
        f"n = {shape.n}, k = {shape.k}, from block {contract.first_block}"
    )


async def _require_our_code(contract: Contract, head: Block) -> None:
    code = await contract.endpoints.agreed(lambda node: node.code(contract.address, head.number))
    if not contract.kind.is_our_code(code):
        raise Finding(
            Result.FAILED,
            f"{contract.address} speaks the Lite-PoT ABI, but its code is not this contract's",
            "Check the address. If it is another build on purpose, audit it: `run` accepts it.",
        )


async def _find_updates(sample: Sample, head: Block, saved: Saved | None) -> None:
    contract, oldest = sample.contract, sample.rounds[0]
    try:
        async with asyncio.timeout(_SEARCH_SECONDS):
            with contextlib.suppress(ChainError):  # each endpoint's own check gives its words
                sample.places = await History(contract).find_updates(sample.rounds, 0, head.number)
    except TimeoutError:
        raise Finding(
            Result.WARNING,
            f"the log of round {oldest.number} was not found in {_SEARCH_SECONDS} s",
            "A first start will be slow. Add an endpoint that serves logs in wider ranges.",
        ) from None
    try:
        missing = "log"
        place = sample.places[oldest]
        missing = "calldata"
        await contract.endpoints.first(lambda node: node.transaction(place))
    except (KeyError, ChainError):
        judged = saved.all(VerdictRecord, contract.address) if saved else []
        checked_before = any(each.commitment == oldest.commitment for each in judged)
        raise Finding(
            Result.WARNING if checked_before else Result.FAILED,
            f"no endpoint has the {missing} of round {oldest.number}, from block "
            f"{contract.first_block} on: they have pruned it, or start_block is too late",
            "Add an endpoint that keeps history, or lower start_block to the deployment's block.",
        ) from None


def _require_sources(config: Config, settings: CeremonyConfig, contract: Contract) -> None:
    if contract.shape.blobs_per_chunk and not config.chain.beacon:
        detail = "its strings are in blobs, which only a beacon endpoint serves"
        raise Finding(Result.FAILED, detail, "Set chain.beacon.")
    for source in settings.strings:
        if isinstance(source, Path) and not source.exists():
            raise Finding(Result.WARNING, f"{source} does not exist", "Correct it in `strings`.")
