"""The chain as a whole: which it is, what its endpoints are trusted with, and its finality."""

from collections.abc import Collection
from typing import Final

from watchtower.chain.quorum import Quorum
from watchtower.chain.records import ROLLUPS, is_development_chain
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import ChainError
from watchtower.chain.rpc.node import Node
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt
from watchtower.daemon.drivers.discovery import identify_chain
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.records import Chain
from watchtower.daemon.store.saved import Saved
from watchtower.support.words import duration

_LEAST_CONFIRMING_SECONDS: Final = 60
_TIMED_BLOCKS: Final = 1000


async def check_chain(config: Config, endpoints: Endpoints, saved: Saved | None) -> Check:
    async def probe() -> str:
        stored = next(iter(saved.all(Chain)), None) if saved else None
        chain_id = (await identify_chain(config, endpoints, stored)).chain_id
        name = f" ({ROLLUPS[chain_id].name})" if chain_id in ROLLUPS else ""
        finality = config.chain.confirmations_on(chain_id)
        reversible = finality != "finalized" and not is_development_chain(chain_id)
        advice = ' ("finalized" is safer)' if reversible else ""
        return f"id {chain_id}{name}, confirmations: {finality}{advice}"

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


def check_quorum(quorum: int, working: Collection[Node]) -> Check:
    detail = f"chain.quorum is {quorum}, and the endpoints that work number {len(working)}"
    if len(working) < quorum:
        remedy = "Mend the endpoints that failed above, or lower chain.quorum."
        return Check("quorum", Result.FAILED, f"{detail}, so no round can become safe", remedy)
    return Check("quorum", Result.OK, detail)


async def check_confirmations(config: Config, endpoints: Endpoints) -> Check:
    async def probe() -> str:
        chain_id = endpoints.chain_id
        if (finality := config.chain.confirmations_on(chain_id)) == "finalized":
            return "a block counts once it is finalized"
        if is_development_chain(chain_id):
            return f"{finality}, on a development chain"
        seconds = finality * await endpoints.ask(_block_seconds)
        detail = f"{finality:,} blocks take about {duration(seconds)}"
        if seconds < _LEAST_CONFIRMING_SECONDS or chain_id in ROLLUPS:
            risk = "the sequencer can undo" if chain_id in ROLLUPS else "a short reorg can undo"
            raise Finding(
                Result.WARNING, f"{detail}, so {risk} a round that is called safe", remedy
            )
        return detail

    remedy = 'Set chain.confirmations to "finalized", or on a chain without that to more blocks.'
    return await attempt("confirmations", probe(), remedy, Result.WARNING)


async def _block_seconds(node: Node) -> float:
    """The mean of late. The genesis block is left out, since its timestamp may be anything."""
    head = await node.block()
    if head.number < 2:
        raise ChainError("the chain has too few blocks to tell how long one takes")
    earlier = await node.block(max(1, head.number - _TIMED_BLOCKS))
    return (head.timestamp - earlier.timestamp) / (head.number - earlier.number)


async def check_finality(config: Config, endpoints: Endpoints) -> Check:
    """By the endpoint that is furthest on. One that lags has a check of its own."""
    relied_on = config.chain.confirmations_on(endpoints.chain_id) == "finalized"

    async def lag(node: Node) -> tuple[int, int]:
        finalized = await node.block("finalized")
        return finalized.number, max(0, (await node.block()).timestamp - finalized.timestamp)

    async def probe() -> str:
        if not relied_on and is_development_chain(endpoints.chain_id):
            return "not relied on, on a development chain"
        answers = await endpoints.ask_all(lag)
        if not answers.values:
            if relied_on:
                raise answers.failure()
            return "no endpoint gives a finalized block, and chain.confirmations needs none"
        number, seconds = max(answers.values.values())
        detail = f"block {number} is finalized, {duration(seconds)} behind the head"
        if seconds <= config.alerts.finality_stalled_after_seconds:
            return detail
        harm = "no later round can become safe" if relied_on else "a deep reorg is possible"
        raise Finding(
            Result.WARNING,
            f"{detail}: finality has stalled, so {harm}. Frauds are still disproved",
            "Compare with a block explorer, and check the node's consensus client. If this chain "
            "is always so slow, raise alerts.finality_stalled_after_seconds.",
        )

    remedy = "Set chain.confirmations to a number of blocks, or use another endpoint."
    return await attempt("finality", probe(), remedy)
