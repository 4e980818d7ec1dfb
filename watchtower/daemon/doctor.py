"""A preflight check of all that the daemon depends on. It changes nothing."""

import os
import shutil
from collections.abc import AsyncIterator, Awaitable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Final

import aiohttp

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.rpc.errors import NodeRefused, RangeTooWide
from watchtower.chain.rpc.node import Node
from watchtower.chain.rpc.pool import Pool, open_pool
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.keys import KEY_VARIABLE, load_key
from watchtower.curve.interface import Backend
from watchtower.daemon.alerts.conditions import Kind, make_alert
from watchtower.daemon.alerts.receivers import Receiver, make_receivers
from watchtower.daemon.challenge.wallet import proof_price_wei
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.records import Chain
from watchtower.daemon.store.write_behind import Saved
from watchtower.daemon.watch.subjects import bind, discover, identify_chain
from watchtower.errors import WatchtowerError

_LEAST_FREE_BYTES: Final = 2**28
_PROBE_SPAN_BLOCKS: Final = 1000
_COMFORTABLE_PROOFS: Final = 10


class Result(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    result: Result
    detail: str
    remedy: str | None = None


async def examine(config: Config, backend: Backend, test_alerts: bool) -> AsyncIterator[Check]:
    yield _backend(backend)
    state, stored = _state(config.state.path)
    yield state
    urls = [url.get_secret_value() for url in config.chain.rpc]
    async with open_pool(urls, config.chain.request_timeout_seconds) as pool:
        chain = await _attempt(
            "chain",
            _chain(config, pool, stored),
            "Check the URLs in chain.rpc, that the nodes run, and that all serve the one chain.",
        )
        yield chain
        reachable = chain.result is Result.OK
        if reachable:
            async for check in _ceremonies_and_endpoints(config, pool):
                yield check
        yield await _attempt(
            "key",
            _wallet(config, pool if reachable else None),
            f"Correct the [wallet] section, or {KEY_VARIABLE}.",
        )
    if config.wallet.private_rpc:
        remedy = "Correct wallet.private_rpc. Until then proofs go to the public endpoints."
        yield await _attempt("private1", _private(config, pool), remedy, Result.WARNING)
    async for check in _alerts(config, test_alerts):
        yield check


async def _attempt(
    name: str, probe: Awaitable[Check | str], remedy: str, on_failure: Result = Result.FAILED
) -> Check:
    try:
        outcome = await probe
    except WatchtowerError as error:
        return Check(name, on_failure, str(error), remedy)
    return outcome if isinstance(outcome, Check) else Check(name, Result.OK, outcome)


def _backend(backend: Backend) -> Check:
    if backend.name == "native":
        return Check("curve", Result.OK, "native")
    remedy = "Install Rust, and then install watchtower again."
    return Check("curve", Result.WARNING, "py_ecc, which is far slower", remedy)


def _state(path: Path) -> tuple[Check, Chain | None]:
    folder = path.parent
    writable = os.access(folder, os.W_OK) and (not path.exists() or os.access(path, os.W_OK))
    if not (folder.is_dir() and writable):
        remedy = "Create the folder for the user that runs the daemon, or change state.path."
        return Check("state", Result.FAILED, f"{path} cannot be written", remedy), None
    try:
        stored = next(iter(Saved.read(path).all(Chain)), None)
    except WatchtowerError as error:
        return Check("state", Result.FAILED, str(error), "Or point state.path elsewhere."), None
    free_bytes = shutil.disk_usage(folder).free
    detail = f"{path} {'is sound' if stored else 'will be created'}, {free_bytes >> 20:,} MiB free"
    if free_bytes < _LEAST_FREE_BYTES:
        return Check("state", Result.WARNING, detail, "Make room on this disk."), stored
    return Check("state", Result.OK, detail), stored


async def _chain(config: Config, pool: Pool, stored: Chain | None) -> str:
    chain_id = (await identify_chain(config, pool, stored)).chain_id
    return f"id {chain_id}, confirmations: {config.chain.confirmations_on(chain_id)}"


async def _ceremonies_and_endpoints(config: Config, pool: Pool) -> AsyncIterator[Check]:
    contracts: list[Contract] = []
    for each in config.ceremony:
        yield await _attempt(
            f"ceremony {each.name}",
            _ceremony(each, pool, contracts),
            "Take the address and the block from what `watchtower deploy` printed, on this chain.",
        )
    for node in pool.nodes:
        reached = await _attempt(node.name, _head(node), "Correct or remove it in chain.rpc.")
        yield reached
        if reached.result is Result.OK and contracts:
            oldest = min(contracts, key=lambda contract: contract.first_block)
            remedy = "Use an endpoint that serves eth_getLogs, and eth_call at a block hash."
            yield await _attempt(f"{node.name} logs", _logs(node, oldest), remedy)
            remedy = "Add an endpoint that keeps history back to the deployment."
            yield await _attempt(
                f"{node.name} old blocks", _old(node, oldest), remedy, Result.WARNING
            )
            remedy = "Enable eth_subscribe on it. Polling goes on without."
            probe = _subscription(node, oldest, config.chain.poll_interval_seconds)
            yield await _attempt(f"{node.name} subscription", probe, remedy, Result.WARNING)


async def _ceremony(config: CeremonyConfig, pool: Pool, found: list[Contract]) -> Check:
    ceremony, head = await discover(config, pool), await pool.head()
    shape, name = ceremony.shape, f"ceremony {config.name}"
    contract = bind(config, ceremony, pool)
    found.append(contract)
    if not abi.is_our_code(await pool.ask(lambda node: node.code(config.address, head.number))):
        detail = f"{config.address} speaks the Lite-PoT ABI, but its code is not this contract's"
        remedy = "Check the address. If it is another build on purpose, audit it: `run` accepts it."
        return Check(name, Result.FAILED, detail, remedy)
    count = await contract.round_count(head)
    if count and config.start_block:
        first = await contract.round(1, head)
        if not await History(contract).find_updates([first], 0, head.number):
            detail = f"round 1 has no log from block {config.start_block} on"
            return Check(
                name, Result.FAILED, detail, "Lower start_block to the deployment's block."
            )
    detail = (
        f"n = {shape.n}, k = {shape.k}, from block {contract.first_block}, live rounds: {count}"
    )
    return Check(name, Result.OK, detail)


async def _head(node: Node) -> str:
    return f"{node.host} is at block {(await node.block()).number}"


async def _logs(node: Node, contract: Contract) -> str:
    head = await node.block()
    await contract.as_told_by([node]).round_count(head)
    topics = [[abi.CONTRACT_UPDATE]]
    await node.logs(contract.address, topics, head.number, head.number)
    try:
        await node.logs(
            contract.address, topics, max(0, head.number - _PROBE_SPAN_BLOCKS), head.number
        )
    except (RangeTooWide, NodeRefused):
        return "served, in short ranges only: catching up will be slower"
    return "served"


async def _old(node: Node, contract: Contract) -> str:
    first = min(contract.first_block, (await node.block()).number)
    await node.block(first)
    await node.logs(contract.address, [[abi.CONTRACT_UPDATE]], first, first)
    return f"served back to block {first}"


async def _subscription(node: Node, contract: Contract, poll_seconds: float) -> str:
    if not node.can_subscribe:
        return f"none over HTTP, so it is polled every {poll_seconds:g} s"
    await node.subscribe([contract.address], lambda _log: None)
    return "accepted"


async def _wallet(config: Config, pool: Pool | None) -> Check:
    wallet = config.wallet
    account = load_key(wallet.keystore, wallet.password_file, wallet.key_file)
    if account is None:
        remedy = f"Set wallet.keystore, wallet.key_file or {KEY_VARIABLE}."
        return Check("key", Result.WARNING, "none: frauds are alerted, and not disproved", remedy)
    if pool is None:
        remedy = "Mend the chain first."
        return Check("key", Result.WARNING, f"{account.address}, balance unknown", remedy)
    balance_wei = await pool.ask(lambda node: node.balance_wei(account.address))
    price_wei = await pool.ask(proof_price_wei)
    proofs = balance_wei // price_wei
    detail = f"{account.address} holds {format_ether(balance_wei)}, enough for {proofs:,} proofs"
    if proofs >= _COMFORTABLE_PROOFS:
        return Check("key", Result.OK, detail)
    remedy = f"Send it at least {format_ether(_COMFORTABLE_PROOFS * price_wei)}."
    return Check("key", Result.WARNING if proofs else Result.FAILED, detail, remedy)


async def _private(config: Config, public: Pool) -> str:
    urls = [url.get_secret_value() for url in filter(None, [config.wallet.private_rpc])]
    async with open_pool(urls, config.chain.request_timeout_seconds, "private") as pool:
        pool.expect_chain(public.chain_id)
        return f"serves chain {await pool.nodes[0].chain_id()}"


async def _alerts(config: Config, send: bool) -> AsyncIterator[Check]:
    async with aiohttp.ClientSession() as session:
        try:
            receivers = make_receivers(config.alerts, session)
        except WatchtowerError as error:
            yield Check("alerts", Result.FAILED, str(error), "See Apprise's manual for its form.")
            return
        if not receivers:
            remedy = "Set alerts.webhooks or alerts.apprise."
            yield Check("alerts", Result.FAILED if send else Result.WARNING, "no receiver", remedy)
        for receiver in receivers:
            remedy = "Check its URL in [alerts], and that this machine can reach it."
            yield await _attempt(receiver.name, _test_alert(receiver, send), remedy)


async def _test_alert(receiver: Receiver, send: bool) -> str:
    if not send:
        return "configured; --test-alerts sends it a test"
    await receiver.deliver(make_alert(Kind.TEST, "A test from `watchtower doctor`. All is well."))
    return "accepted a test alert"
