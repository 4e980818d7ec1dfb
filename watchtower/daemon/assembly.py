"""Puts the daemon's parts together, and gives them their settings."""

import asyncio
import contextlib
import dataclasses
import logging
import time
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Final

import aiohttp
import structlog

from watchtower.chain.rpc.endpoint import Endpoint
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.chain.sending.proofs import proof_gas
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import Signer, open_signer
from watchtower.chain.sending.submissions import Submission
from watchtower.daemon.alerts.heartbeat import Heartbeat
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.alerts.receivers import make_receivers
from watchtower.daemon.core import commands
from watchtower.daemon.core.configure import initial_state
from watchtower.daemon.core.events import Configured, Tick
from watchtower.daemon.core.settings import CeremonySettings, EndpointSettings, Settings
from watchtower.daemon.drivers.contracts import ContractDriver
from watchtower.daemon.drivers.discovery import discover_all
from watchtower.daemon.drivers.heads import HeadDriver
from watchtower.daemon.drivers.origins import OriginDriver
from watchtower.daemon.drivers.sources import Sources
from watchtower.daemon.drivers.strings import StringDriver
from watchtower.daemon.drivers.wallet import WalletDriver
from watchtower.daemon.loops import Job
from watchtower.daemon.report import systemd
from watchtower.daemon.report.counters import Meters
from watchtower.daemon.report.metrics import Gauges
from watchtower.daemon.report.status import Status
from watchtower.daemon.runtime import Runtime, now
from watchtower.daemon.settings.config import CeremonyConfig, Config
from watchtower.daemon.store.alerts import OutboxEntry
from watchtower.daemon.store.records import Ceremony
from watchtower.daemon.store.write_behind import Saved, Store, open_store
from watchtower.support.network import open_session

log = structlog.get_logger("watchtower.daemon")

_LOG_LEVELS: Final = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}


class Assembly:
    """The running daemon: the runtime, its drivers, and what reports on it."""

    def __init__(
        self,
        config: Config,
        session: aiohttp.ClientSession,
        sources: Sources,
        signer: Signer | None,
        store: Store,
        saved: Saved,
    ) -> None:
        self.config, self.session, self.sources, self.store = config, session, sources, store
        self.ceremonies: Mapping[CeremonyConfig, Ceremony] = {}
        self.sender: Sender | None = None
        if signer:
            restored = saved.all(Submission)
            self.sender = Sender(
                sources.endpoints, signer, Policy(), journal=store, restored=restored
            )
        self.outbox = Outbox(store, make_receivers(config, session), saved.all(OutboxEntry))
        account = self.sender.snapshot() if self.sender else None
        self.runtime = Runtime(initial_state(self._settings(), saved, account, now()))
        self._heads = HeadDriver(sources)
        self._strings = StringDriver(sources, store, self.runtime.handle)
        origins, meters = OriginDriver(sources, self._strings.string_of), Meters()
        self.status = Status(
            self.runtime, sources, self._strings, origins, self.outbox, meters, signer
        )
        meters.registry.register(Gauges(self.status.now))
        self._wire(origins, meters)

    def apply(
        self,
        config: Config,
        ceremonies: Mapping[CeremonyConfig, Ceremony],
        saved: Saved,
        lingering: Sequence[Node] = (),
    ) -> None:
        """Take on all of the settings at once. A ceremony that is new needs what was `saved`.

        While there are `lingering` endpoints they alone count, under the quorum that they had.
        """
        quorum = (self.config if lingering else config).chain.quorum
        self.config, self.ceremonies = config, ceremonies
        self.status.explorer_url = config.chain.explorer_url
        self.sources.apply(config, lingering)
        for settings, ceremony in ceremonies.items():
            self.sources.bind(settings, ceremony)
            self.store.put(ceremony)
            self.status.meters.expect(settings.name)
        if self.sender:
            self.sender.policy, self.sender.relay = _policy(config), self.sources.relay
            self.sender.sharers = [each.address for each in ceremonies]
        self.runtime.handle(
            Configured(dataclasses.replace(self._settings(lingering), quorum=quorum), saved)
        )

    def jobs(self) -> dict[Hashable, Job]:
        """All that should be running, each under a key that lasts as long as the job should."""
        runtime, addresses = self.runtime, tuple(each.address for each in self.ceremonies)
        jobs: dict[Hashable, Job] = {
            "store": self.store.run,
            "outbox": self.outbox.run,
            "runtime": runtime.run,
            "heartbeat": Heartbeat(
                self.session, lambda: self.config.alerts, runtime.why_unready
            ).run,
            "systemd": partial(
                systemd.report,
                runtime.watchdog,
                lambda: "; ".join(runtime.why_unready()) or "watching",
            ),
        }
        for address in addresses:
            jobs[address] = partial(self._strings.warm_up, address)
        for node in self.sources.endpoints.nodes:
            if node.can_subscribe:
                jobs[node] = partial(self._strings.fetch_ahead, node)
                jobs[node, addresses] = partial(
                    self._heads.listen, node, addresses, self._strings.hear
                )
        return jobs

    def close(self) -> None:
        self._strings.close()

    def _wire(self, origins: OriginDriver, meters: Meters) -> None:
        heads = self._heads
        strings = self._strings
        contracts = ContractDriver(self.sources, self.runtime.handle)
        self.runtime.effects = {
            commands.Put: lambda command: self.store.put(command.record),
            commands.Delete: lambda command: self.store.delete(command.record),
            commands.Announce: self._announce,
            commands.Log: lambda line: log.log(_LOG_LEVELS[line.level], line.event, **line.fields),
            commands.Measure: meters.add,
        }
        self.runtime.drivers = {
            commands.Wait: self._wait,
            commands.Poll: heads.poll,
            commands.FindAncestor: heads.find_ancestor,
            commands.ReadConfirmedBlock: heads.read_confirmed,
            commands.ReadSyncStatus: heads.read_sync_status,
            commands.CompareBlocks: heads.compare,
            commands.ProbeBeacon: heads.probe,
            commands.ReadState: contracts.read_state,
            commands.FindUpdates: contracts.find_updates,
            commands.FindProofs: contracts.find_proofs,
            commands.CheckRound: strings.check,
            commands.RestoreStrings: strings.restore,
            commands.DeleteStrings: strings.delete,
            commands.ReadItem: origins.read,
            commands.TraceItem: origins.trace,
        }
        if self.sender:
            wallet = WalletDriver(self.sender, self.sources)
            self.runtime.drivers |= {
                commands.SendProof: wallet.send_proof,
                commands.AdvanceAccount: wallet.advance,
                commands.InspectWallet: wallet.inspect,
            }

    async def _wait(self, command: commands.Wait) -> Tick:
        await asyncio.sleep(command.until - time.monotonic())
        return Tick(command.until, self.store.failure)

    def _announce(self, command: commands.Announce) -> None:
        alert = command.alert
        facts = {
            name: value
            for name, value in dataclasses.asdict(alert).items()
            if value is not None and name not in ("kind", "severity", "time")
        }
        log.log(_LOG_LEVELS[alert.severity], alert.kind, **facts)
        self.outbox.post(alert)

    def _settings(self, counted: Sequence[Node] = ()) -> Settings:
        chain, alerts, endpoints = self.config.chain, self.config.alerts, self.sources.endpoints

        def describe(each: Endpoint) -> EndpointSettings:
            joining = isinstance(each, Node) and bool(counted) and each not in counted
            return EndpointSettings(each.digest, each.name, each.label, joining)

        def ceremony(own: CeremonyConfig) -> CeremonySettings:
            contract = self.sources.rebuilders[own.address].contract
            in_use = tuple(map(str, own.in_use))
            return CeremonySettings(
                own.name, own.address, contract.shape, contract.terms, proof_gas(contract), in_use
            )

        return Settings(
            chain_id=endpoints.chain_id,
            endpoints=tuple(map(describe, endpoints.nodes)),
            beacons=tuple(map(describe, self.sources.beacons.nodes)),
            ceremonies=tuple(map(ceremony, self.ceremonies)),
            account=self.sender.address if self.sender else None,
            quorum=chain.quorum,
            finality=chain.confirmations_on(endpoints.chain_id),
            poll_seconds=chain.poll_interval_seconds,
            times_polls="poll_interval_seconds" not in chain.model_fields_set,
            daily_cap_wei=round(self.config.wallet.daily_cap_eth * ETHER),
            min_proofs=self.config.wallet.min_proofs,
            keep_strings=self.config.state.keep_strings,
            **{name: seconds for name, seconds in alerts if name.endswith("_after_seconds")},
        )


def _policy(config: Config) -> Policy:
    return Policy(
        fee_ceiling_wei=round(config.wallet.fee_ceiling_gwei * GWEI),
        daily_cap_wei=round(config.wallet.daily_cap_eth * ETHER),
        replace_after_seconds=config.wallet.replace_after_seconds,
        owns_account=True,
    )


async def assemble(config: Config, stack: contextlib.AsyncExitStack) -> Assembly:
    enter, timeout = stack.enter_async_context, config.chain.request_timeout_seconds
    signer = await enter(open_signer(config.wallet.key_source, timeout))
    session = await enter(open_session())
    store, saved = await enter(open_store(config.state.path))
    sources = await enter(contextlib.aclosing(Sources(session, config)))
    found = await discover_all(config, sources.endpoints, saved)
    store.put(found.chain)
    assembly = stack.enter_context(
        contextlib.closing(Assembly(config, session, sources, signer, store, saved))
    )
    assembly.apply(config, found.ceremonies, saved)
    return assembly
