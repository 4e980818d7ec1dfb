"""Each ceremony: its contract, and whether the daemon could read its oldest round."""

import asyncio
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, TransactionLocation
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import BadAnswer, ChainError, Pruned
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt
from watchtower.daemon.drivers.discovery import bind, discover
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.records import VerdictRecord
from watchtower.daemon.store.saved import Saved

SEARCH_SECONDS: Final = 60


@dataclass(slots=True)
class Sample:
    """A ceremony, with rounds that each endpoint is then asked for."""

    name: str
    contract: Contract
    rounds: list[LiveRound] = field(default_factory=list)
    """The oldest that still matters and the newest, if any is live."""
    locations: dict[LiveRound, TransactionLocation] = field(default_factory=dict)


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
        _require_start(contract, head)
        _require_beacon(config, contract)
        span = await contract.span(head)
        if span.count:
            sample.rounds = await contract.rounds([span.first, span.count], head)
            await _find_updates(sample, head, saved)
        _require_copies(settings)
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


def _require_start(contract: Contract, head: Block) -> None:
    if contract.first_block > head.number:
        raise Finding(
            Result.FAILED,
            f"start_block is {contract.first_block}, and the chain is only at block {head.number}, "
            "so a round that was posted now could not be read",
            "Lower start_block to the deployment's block.",
        )


async def _find_updates(sample: Sample, head: Block, saved: Saved | None) -> None:
    contract, oldest = sample.contract, sample.rounds[0]
    part, cause = "log", "they have pruned it, or start_block is too late"
    try:
        async with asyncio.timeout(SEARCH_SECONDS):
            sample.locations = await History(contract).find_updates(sample.rounds, 0, head.number)
        if location := sample.locations.get(oldest):
            part = "calldata"
            await contract.endpoints.first(lambda node: node.transaction(location))
            return
    except TimeoutError:
        raise Finding(
            Result.WARNING,
            f"the log of round {oldest.number} was not found in {SEARCH_SECONDS} s",
            "A first start will be slow. Add an endpoint that serves logs in wider ranges.",
        ) from None
    except (Pruned, BadAnswer) as error:
        cause = str(error)
    except ChainError as error:
        detail = f"the {part} of round {oldest.number} could not be read: {error}"
        raise Finding(Result.FAILED, detail, "Mend that endpoint, or add another.") from None
    judged = saved.all(VerdictRecord, contract.address) if saved else []
    checked_before = any(each.commitment == oldest.commitment for each in judged)
    raise Finding(
        Result.WARNING if checked_before else Result.FAILED,
        f"no endpoint has the {part} of round {oldest.number}, from block "
        f"{contract.first_block} on: {cause}",
        "Add an endpoint that keeps history, or lower start_block to the deployment's block.",
    )


def _require_beacon(config: Config, contract: Contract) -> None:
    if contract.shape.blobs_per_chunk and not config.chain.beacon:
        detail = "its strings are in blobs, which only a beacon endpoint serves"
        raise Finding(Result.FAILED, detail, "Set chain.beacon.")


def _require_copies(settings: CeremonyConfig) -> None:
    for source in settings.strings:
        if isinstance(source, Path) and not source.exists():
            raise Finding(Result.WARNING, f"{source} does not exist", "Correct it in `strings`.")
