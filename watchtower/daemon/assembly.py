"""Puts the daemon's parts together, and gives them their settings."""

import contextlib
import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import aiohttp

from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.chain.sending.nonces import Submission
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import Signer, open_signer
from watchtower.daemon.alerts.conditions import Alerts
from watchtower.daemon.alerts.heartbeat import Heartbeat
from watchtower.daemon.alerts.kinds import CHALLENGE_KINDS, Kind
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.alerts.receivers import make_receivers
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.challenge.wallet import Wallet
from watchtower.daemon.loops import Job, Loop, Watchdog
from watchtower.daemon.report import systemd
from watchtower.daemon.report.alarms import Alarms
from watchtower.daemon.report.health import Health
from watchtower.daemon.report.metrics import Gauges
from watchtower.daemon.report.status import Status
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.alerts import Condition, OutboxEntry
from watchtower.daemon.store.records import Ceremony
from watchtower.daemon.store.write_behind import Saved, Store, open_store
from watchtower.daemon.watch.heads import Heads
from watchtower.daemon.watch.sources import POLLS_BETWEEN_BEACON_PROBES, Sources
from watchtower.daemon.watch.subjects import settle_subjects
from watchtower.daemon.watcher import Shared, Watcher
from watchtower.support.network import open_session


class Assembly:
    def __init__(
        self,
        config: Config,
        session: aiohttp.ClientSession,
        sources: Sources,
        signer: Signer | None,
        store: Store,
        saved: Saved,
    ) -> None:
        self.session = session
        self.sources = sources
        self.ceremonies: Mapping[CeremonyConfig, Ceremony] = {}
        self._watchers: list[Watcher] = []
        heads, meters = Heads(sources.endpoints, config), Meters()
        outbox = Outbox(store, make_receivers(config, session), saved.all(OutboxEntry))
        alerts = Alerts(store, outbox, saved.all(Condition))
        restored = saved.all(Submission)
        sender = wallet = None
        if signer:
            sender = Sender(sources.endpoints, signer, Policy(), journal=store, restored=restored)
            wallet = Wallet(sender, heads, alerts, meters, config.wallet.min_proofs)
        self.shared = Shared(heads, store, alerts, meters, sender)
        health = Health(heads, self._watchers)
        self.status = Status(
            self.shared, self._watchers, sources, wallet, health, outbox, Watchdog()
        )
        meters.registry.register(Gauges(self.status.snapshot))

    @property
    def config(self) -> Config:
        return self.shared.heads.config

    def apply(
        self,
        config: Config,
        ceremonies: Mapping[CeremonyConfig, Ceremony],
        saved: Saved,
        lingering: Sequence[Node] = (),
    ) -> None:
        """Take on all of the settings at once. A ceremony that is new needs what was `saved`."""
        self.ceremonies = ceremonies
        self.sources.apply(config, lingering)
        self.shared.heads.apply(config)
        before = {each.jury.address: each for each in self._watchers}
        self._watchers[:] = [
            self._watcher(settings, ceremony, before.pop(ceremony.address, None), saved)
            for settings, ceremony in ceremonies.items()
        ]
        for gone in before.values():
            gone.jury.checker.close()
        if wallet := self.status.wallet:
            wallet.sender.policy = _policy(config, self.sources.endpoints.chain_id)
            wallet.sender.relay = self.sources.relay
            wallet.min_proofs = config.wallet.min_proofs
            wallet.serve([each.challenger for each in self._watchers if each.challenger])
        self._end_moot_conditions()

    def jobs(self) -> dict[Hashable, Job]:
        """All that should be running, each under a key that lasts as long as the job should."""
        status, heads, watchdog = self.status, self.shared.heads, self.status.watchdog
        health = status.health
        jobs: dict[Hashable, Job] = {
            "store": self.shared.store.run,
            "outbox": status.outbox.run,
            "alarms": Alarms(self.shared, self._watchers, self.sources, health).run,
            "forks": health.forks.run,
            "heartbeat": Heartbeat(
                self.session, lambda: self.config.alerts, health.why_unready
            ).run,
            "systemd": partial(
                systemd.report, watchdog, lambda: "; ".join(health.why_unready()) or "watching"
            ),
        }
        for node, follower in heads.followers.items():
            jobs[follower] = partial(follower.polls.run, watchdog)
            if node.can_subscribe:
                hints = {w.jury.address: w.jury.witnesses[node].hear for w in self._watchers}
                jobs[follower, frozenset(self._watchers)] = partial(follower.listen, hints)
        for beacon in self.sources.beacons.nodes:
            probe = partial(self.sources.probe, beacon)
            jobs[beacon] = Loop(
                lambda: "a beacon probe",
                probe,
                lambda: POLLS_BETWEEN_BEACON_PROBES * heads.poll_seconds,
            ).run
        for watcher in self._watchers:
            jobs |= watcher.jobs(watchdog)
        if wallet := status.wallet:
            loop = Loop(lambda: "the wallet", wallet.advance, lambda: heads.poll_seconds)
            jobs["wallet"] = partial(loop.run, watchdog)
            # These wait for slow endpoints and the signer, which must not delay a replacement.
            checks = Loop(lambda: "the wallet's checks", wallet.inspect, lambda: heads.poll_seconds)
            jobs["wallet's checks"] = checks.run
        return jobs

    def _watcher(
        self, settings: CeremonyConfig, ceremony: Ceremony, known: Watcher | None, saved: Saved
    ) -> Watcher:
        self.shared.store.put(ceremony)
        self.shared.meters.expect(settings.name)
        rebuilder = self.sources.rebuilder(settings, ceremony)
        if known:
            known.jury.name = settings.name
            known.jury.rebuilder = replace(rebuilder, cache=known.jury.rebuilder.cache)
            known.jury.seat()
        watcher = known or Watcher(settings.name, rebuilder, self.shared, saved)
        watcher.jury.strings.keep_count = self.config.state.keep_strings
        return watcher

    def _end_moot_conditions(self) -> None:
        alerts, sender, nodes = self.shared.alerts, self.shared.sender, self.sources.endpoints.nodes
        addresses = [each.address for each in self.config.ceremony]
        sources = [*(nodes if len(nodes) > 1 else ()), *self.sources.beacons.nodes]
        account = [sender.address] if sender else []
        alerts.end_all_but([*addresses, *(each.name for each in sources), *account])
        alerts.end(Kind.RELOAD_FAILED, "The configuration in the file is now in force.")
        if not sender:
            for kind, address in itertools.product(CHALLENGE_KINDS, addresses):
                alerts.end(kind, "This watchtower no longer has a key.", address)


async def assemble(config: Config, stack: contextlib.AsyncExitStack) -> Assembly:
    enter, timeout = stack.enter_async_context, config.chain.request_timeout_seconds
    signer = await enter(open_signer(config.wallet.key_source, timeout))
    session = await enter(open_session())
    store, saved = await enter(open_store(config.state.path))
    sources = await enter(contextlib.aclosing(Sources(session, config)))
    subjects = await settle_subjects(config, sources.endpoints, saved)
    store.put(subjects.chain)
    assembly = Assembly(config, session, sources, signer, store, saved)
    assembly.apply(config, subjects.ceremonies, saved)
    return assembly


def _policy(config: Config, chain_id: int) -> Policy:
    return Policy(
        fee_ceiling_wei=round(config.wallet.fee_ceiling_gwei * GWEI),
        daily_cap_wei=round(config.wallet.daily_cap_eth * ETHER),
        replace_after_seconds=config.wallet.replace_after_seconds,
        confirmations=config.chain.confirmations_on(chain_id),
        owns_account=True,
    )
