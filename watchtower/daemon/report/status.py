"""The daemon's present state as plain data: the source of the API, the page and the gauges."""

import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Final

from watchtower.chain.rpc.beacon import Beacon
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.challenge.wallet import Wallet
from watchtower.daemon.loops import Watchdog
from watchtower.daemon.report.ceremonies import Json, describe_ceremony
from watchtower.daemon.report.health import Health
from watchtower.daemon.watch.heads import Follower
from watchtower.daemon.watch.sources import Sources
from watchtower.daemon.watcher import Shared, Watcher
from watchtower.support.redact import redact

VERSION: Final = version("watchtower")


@dataclass(frozen=True, slots=True)
class Status:
    shared: Shared
    watchers: Sequence[Watcher]
    sources: Sources
    wallet: Wallet | None
    health: Health
    outbox: Outbox
    watchdog: Watchdog

    def snapshot(self) -> Json:
        heads, unready = self.shared.heads, self.health.why_unready()
        middle = heads.middle or next(iter(heads.followers.values()))
        head = middle.pin and middle.pin.block
        return {
            "version": VERSION,
            "curve": self.backend_name,
            "chain_id": heads.endpoints.chain_id,
            "healthy": not self.watchdog.stuck_loops(),
            "ready": not unready,
            "unready_because": unready,
            "head_block": head and head.number,
            "head_age_seconds": _age(middle.moved_at),
            "head_timestamp_age_seconds": head and max(0, round(time.time() - head.timestamp)),
            "quorum": heads.endpoints.needed,
            "state_writable": self.shared.store.failure is None,
            "ceremonies": [self._ceremony(each) for each in self.watchers],
            "endpoints": [self._endpoint(each) for each in heads.followers.values()],
            "beacons": [_beacon(*each) for each in self.sources.beacon_failures.items()],
            "wallet": self._wallet(self.wallet) if self.wallet else None,
            "conditions": [dataclasses.asdict(c.alert) for c in self.shared.alerts.conditions],
            "undelivered_alerts": {
                each.name: len(self.outbox.owed_to(each)) for each in self.outbox.receivers
            },
        }

    @property
    def backend_name(self) -> str:
        """The slowest that is in use."""
        names = {each.jury.rebuilder.backend.name for each in self.watchers}
        return "py_ecc" if "py_ecc" in names else "native"

    def _ceremony(self, watcher: Watcher) -> Json:
        heads, block = self.shared.heads, watcher.jury.tally.block
        return describe_ceremony(watcher) | {
            "confirmations": heads.config.chain.confirmations_on(heads.endpoints.chain_id),
            "awaits_finality": heads.finality == "finalized",
            "lag_blocks": block and max(0, heads.middle_height - block.number),
            "stale": self.health.is_stale(watcher.jury),
        }

    def _endpoint(self, follower: Follower) -> Json:
        heads, node = self.shared.heads, follower.node
        head = follower.head.number if follower.head else None
        return {
            "name": node.name,
            "up": follower.height >= 0,
            "followed": follower is heads.middle,
            "head_block": head,
            "lag_blocks": None if head is None else max(0, heads.middle_height - head),
            "lagging": self.health.lags(follower),
            "stale": follower.stale,
            "disagrees": self.health.disagreement(node) is not None,
            "failure": follower.polls.failure and redact(follower.polls.failure),
            "requests": node.requests,
            "errors": dict(node.errors),
        }

    @staticmethod
    def _wallet(wallet: Wallet) -> Json:
        """Wei are strings, since they outgrow the integers of JavaScript."""
        return {
            "address": wallet.sender.address,
            "signer": wallet.sender.signer.label,
            "balance_wei": None if wallet.balance_wei is None else str(wallet.balance_wei),
            "proofs_affordable": wallet.proofs_affordable,
            "spent_today_wei": str(wallet.sender.spent_today_wei()),
            "pending_transactions": sum(
                each.pending for each in wallet.sender.snapshot().unsettled
            ),
        }


def _beacon(beacon: Beacon, failure: str | None) -> Json:
    return {
        "name": beacon.name,
        "up": failure is None,
        "failure": failure and redact(failure),
        "requests": beacon.requests,
        "errors": dict(beacon.errors),
    }


def _age(monotonic: float) -> float:
    return round(time.monotonic() - monotonic, 3)
