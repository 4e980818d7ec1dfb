"""Puts the daemon together, and runs it until it is cancelled."""

import asyncio
import contextlib
import itertools
from collections.abc import Coroutine, Iterator
from functools import partial
from typing import Any

import aiohttp
import structlog
from eth_account.signers.local import LocalAccount

from watchtower.chain.rpc.node import Node
from watchtower.chain.rpc.pool import Pool, open_pool
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.chain.sending.keys import load_key
from watchtower.chain.sending.nonces import Submission
from watchtower.chain.sending.sender import Policy, Sender
from watchtower.curve.interface import Backend
from watchtower.daemon.alerts.conditions import CHALLENGE_KINDS, Alerts
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.alerts.receivers import make_receivers
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.challenge.wallet import Wallet
from watchtower.daemon.loops import Loop, Pulse
from watchtower.daemon.report import systemd
from watchtower.daemon.report.health import Monitor
from watchtower.daemon.report.metrics import Gauges
from watchtower.daemon.report.routes import make_application
from watchtower.daemon.report.status import VERSION, Status
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.letters import Condition, Letter
from watchtower.daemon.store.write_behind import Saved, Store, open_store
from watchtower.daemon.watch.crosscheck import CrossCheck
from watchtower.daemon.watch.heads import Heads
from watchtower.daemon.watch.subjects import settle_subjects
from watchtower.daemon.watcher import Shared, Watcher
from watchtower.support.serving import serving
from watchtower.support.worker import Worker

log = structlog.get_logger(__name__)


async def run_daemon(config: Config, backend: Backend) -> None:
    async with contextlib.AsyncExitStack() as stack:
        status = await _assemble(config, backend, stack)
        status.shared.meters.registry.register(Gauges(status.snapshot))
        url = await stack.enter_async_context(serving(make_application(status), config.http.listen))
        _announce(status, url)
        stack.callback(log.info, "stopped")
        async with asyncio.TaskGroup() as tasks:
            for job in _jobs(status):
                tasks.create_task(job)


async def _assemble(config: Config, backend: Backend, stack: contextlib.AsyncExitStack) -> Status:
    enter, timeout = stack.enter_async_context, config.chain.request_timeout_seconds
    account = load_key(config.wallet.keystore, config.wallet.password_file, config.wallet.key_file)
    receivers = make_receivers(config.alerts, await enter(aiohttp.ClientSession()))
    store, saved = await enter(open_store(config.state.path))
    pool = await enter(open_pool([url.get_secret_value() for url in config.chain.rpc], timeout))
    subjects = await settle_subjects(config, pool, saved)
    store.put(subjects.chain)
    for ceremony in subjects.ceremonies.values():
        store.put(ceremony)

    private = None
    if url := config.wallet.private_rpc:
        [private] = (await enter(open_pool([url.get_secret_value()], timeout, "private"))).nodes
    sender = _make_sender(config, pool, account, private, store, saved) if account else None
    outbox = Outbox(store, receivers, saved.all(Letter))
    alerts = Alerts(store, outbox, saved.all(Condition))
    checker = stack.enter_context(contextlib.closing(Worker("checker")))
    heads = Heads(pool, config.chain.poll_interval_seconds)
    meters = Meters(each.name for each in config.ceremony)
    shared = Shared(config, backend, heads, store, alerts, meters, checker, sender)
    watchers = [Watcher(*each, shared, saved) for each in subjects.ceremonies.items()]
    wallet = Wallet(sender, heads, alerts, meters, config.wallet.min_proofs) if sender else None

    alerts.end_all_but(
        [each.address for each in config.ceremony]
        + ([node.name for node in pool.nodes] if len(pool.nodes) > 1 else [])
        + ([sender.address] if sender else [])
    )
    if not sender:
        for kind, each in itertools.product(CHALLENGE_KINDS, config.ceremony):
            alerts.end(kind, "This watchtower no longer has a key.", each.address)
    return Status(shared, watchers, wallet, Monitor(shared, watchers), outbox, Pulse())


def _make_sender(
    config: Config,
    pool: Pool,
    account: LocalAccount,
    private: Node | None,
    store: Store,
    saved: Saved,
) -> Sender:
    policy = Policy(
        fee_ceiling_wei=round(config.wallet.fee_ceiling_gwei * GWEI),
        daily_cap_wei=round(config.wallet.daily_cap_eth * ETHER),
        replace_after_seconds=config.wallet.replace_after_seconds,
        confirmations=config.chain.confirmations_on(pool.chain_id),
        owns_account=True,
    )
    restored = saved.all(Submission)
    return Sender(pool, account, policy, journal=store, restored=restored, private=private)


def _jobs(status: Status) -> Iterator[Coroutine[Any, Any, None]]:
    heads, watchers, pulse = status.shared.heads, status.watchers, status.pulse
    contracts = [watcher.view.contract for watcher in watchers]
    hints = {each.view.contract.address: each.prefetcher.hear for each in watchers}

    def doubt_views() -> None:
        for watcher in watchers:
            watcher.view.doubt()

    for endpoint in heads.endpoints:
        yield heads.poll(endpoint, partial(pulse.beat, f"polling of {endpoint.node.name}"))
        if endpoint.node.can_subscribe:
            yield heads.listen(endpoint, hints)
    if len(heads.endpoints) > 1:
        yield CrossCheck(heads, contracts, doubt_views).run()
    for watcher in watchers:
        heads.listeners.append(watcher.passes.wake)
        yield watcher.run(pulse)
    if status.wallet:
        status.wallet.serve([each.challenger for each in watchers if each.challenger])
        yield Loop("the wallet", status.wallet.step, heads.poll_seconds).run(pulse)
    for receiver in status.outbox.receivers:
        yield status.outbox.serve(receiver)
    yield status.shared.store.run()
    yield status.monitor.run()
    yield systemd.report(pulse, lambda: "; ".join(status.monitor.why_unready()) or "watching")


def _announce(status: Status, url: str) -> None:
    log.info(
        "started",
        version=VERSION,
        chain_id=status.shared.heads.pool.chain_id,
        ceremonies=", ".join(each.name for each in status.watchers),
        backend=status.shared.backend.name,
        account=status.wallet and status.wallet.sender.address,
        url=url,
    )
    if status.shared.backend.name != "native":
        log.warning("slow_curve", message="Checks run on py_ecc. Install with Rust for speed.")
    if not status.wallet:
        log.warning("no_key", message="Frauds will be alerted, and not disproved.")
    if not status.outbox.receivers:
        log.warning("no_receivers", message="Alerts will reach only the log and the metrics.")
