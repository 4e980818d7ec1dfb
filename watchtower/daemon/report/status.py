"""The core's snapshot as plain data: the source of the API, the page and the gauges."""

import dataclasses
from dataclasses import dataclass
from importlib.metadata import version
from typing import Final

from watchtower.chain.rpc.endpoint import Endpoint
from watchtower.chain.sending.signers import Signer
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.core.snapshot import EndpointSnapshot, Snapshot, WalletSnapshot
from watchtower.daemon.drivers.origins import OriginDriver
from watchtower.daemon.drivers.sources import Sources
from watchtower.daemon.drivers.strings import StringDriver
from watchtower.daemon.report.ceremonies import Json, describe_ceremony
from watchtower.daemon.report.counters import Meters
from watchtower.daemon.runtime import Runtime
from watchtower.support.redact import redact

VERSION: Final = version("watchtower")


@dataclass(slots=True)
class Status:
    """What the routes read: the runtime's snapshot, and the tallies that the drivers keep."""

    runtime: Runtime
    sources: Sources
    strings: StringDriver
    origins: OriginDriver
    outbox: Outbox
    meters: Meters
    signer: Signer | None
    explorer_url: str | None = None

    @property
    def backend_name(self) -> str:
        """The slowest that is in use."""
        names = {each.backend.name for each in self.sources.rebuilders.values()}
        return "py_ecc" if "py_ecc" in names else "native"

    def now(self) -> Json:
        return self.describe(self.runtime.snapshot())

    def describe(self, snapshot: Snapshot) -> Json:
        head, finalized_age = snapshot.head, snapshot.finalized_age_seconds
        beacons = zip(snapshot.beacons, self.sources.beacons.nodes, strict=True)
        return {
            "version": VERSION,
            "curve": self.backend_name,
            "chain_id": snapshot.settings.chain_id,
            "healthy": not self.runtime.watchdog.stuck_loops(),
            "ready": not snapshot.unready_because,
            "unready_because": snapshot.unready_because,
            "head_block": head and head.number,
            "head_age_seconds": round(snapshot.head_age_seconds, 3),
            "head_timestamp_age_seconds": head and max(0, round(snapshot.time - head.timestamp)),
            "finalized_age_seconds": finalized_age and round(finalized_age, 3),
            "quorum": snapshot.quorum,
            "state_writable": snapshot.state_writable,
            "ceremonies": [describe_ceremony(snapshot, each) for each in snapshot.ceremonies],
            "endpoints": [self._endpoint(snapshot, each) for each in snapshot.endpoints],
            "beacons": [_health(node, not failure, failure) for (_, failure), node in beacons],
            "wallet": snapshot.wallet and self.signer and _wallet(snapshot.wallet, self.signer),
            "conditions": [dataclasses.asdict(each) for each in snapshot.conditions],
            "undelivered_alerts": {
                each.name: len(self.outbox.owed_to(each)) for each in self.outbox.receivers
            },
        }

    def _endpoint(self, snapshot: Snapshot, each: EndpointSnapshot) -> Json:
        own, head = each.head_block, snapshot.head.number if snapshot.head else -1
        return _health(self.sources.nodes[each.settings.digest], each.up, each.failure) | {
            "followed": each.followed,
            "head_block": own,
            "lag_blocks": None if own is None else max(0, head - own),
            "lagging": each.lagging,
            "stale": each.stale,
            "disagrees": each.disagrees,
        }


def _health(endpoint: Endpoint, up: bool, failure: str | None) -> Json:
    return {
        "name": endpoint.name,
        "up": up,
        "failure": failure and redact(failure),
        "requests": endpoint.requests,
        "errors": dict(endpoint.errors),
    }


def _wallet(wallet: WalletSnapshot, signer: Signer) -> Json:
    """Wei are strings, since they outgrow the integers of JavaScript."""
    return {
        "address": signer.address,
        "signer": signer.label,
        "balance_wei": None if wallet.balance_wei is None else str(wallet.balance_wei),
        "proofs_affordable": wallet.proofs_affordable,
        "spent_today_wei": str(wallet.spent_today_wei),
        "pending_transactions": wallet.pending_transactions,
    }
