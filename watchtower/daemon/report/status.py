"""The daemon's present state as plain data: the source of the API, the page and the gauges."""

import dataclasses
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Final

from watchtower.chain.ceremony.verdicts import Standing
from watchtower.chain.records import to_hex
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.challenge.wallet import Wallet
from watchtower.daemon.loops import Pulse
from watchtower.daemon.report.health import Monitor
from watchtower.daemon.store.records import Fraud
from watchtower.daemon.watch.heads import Follower
from watchtower.daemon.watch.sources import Sources
from watchtower.daemon.watch.tally import Round, Tally
from watchtower.daemon.watcher import Shared, Watcher
from watchtower.support.redact import redact

Json = dict[str, Any]

VERSION: Final = version("watchtower")
_FRAUDS_SHOWN: Final = 20


@dataclass(frozen=True, slots=True)
class Status:
    shared: Shared
    watchers: Sequence[Watcher]
    sources: Sources
    wallet: Wallet | None
    monitor: Monitor
    outbox: Outbox
    pulse: Pulse

    def snapshot(self) -> Json:
        heads, unready = self.shared.heads, self.monitor.why_unready()
        return {
            "version": VERSION,
            "curve": self.backend_name,
            "chain_id": heads.pool.chain_id,
            "healthy": not self.pulse.stuck_loops(),
            "ready": not unready,
            "unready_because": unready,
            "head_block": heads.middle_height if heads.middle else None,
            "head_age_seconds": _age(
                (heads.middle or next(iter(heads.followers.values()))).moved_at
            ),
            "state_writable": self.shared.store.failure is None,
            "ceremonies": [self._ceremony(each) for each in self.watchers],
            "endpoints": [self._endpoint(each) for each in heads.followers.values()],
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
        jury, tally, shape = watcher.jury, watcher.jury.tally, watcher.jury.contract.shape
        heads, oldest = self.shared.heads, watcher.frauds.oldest_live
        verdicts = Counter(each.standing for each in tally.rounds)
        verdicts[Standing.CHECKING] += tally.round_count - tally.span.first + 1 - len(tally.rounds)
        return {
            "name": watcher.name,
            "address": jury.address,
            "n": shape.n,
            "k": shape.k,
            "chunk_size": shape.chunk_size,
            "confirmations": heads.config.chain.confirmations_on(heads.pool.chain_id),
            "block": tally.block.number if tally.block else None,
            "lag_blocks": max(0, heads.middle_height - tally.block.number) if tally.block else None,
            "pass_age_seconds": round(jury.age_seconds, 3),
            "round_count": tally.round_count,
            "verdicts": {standing.value: verdicts[standing] for standing in Standing},
            "safe_round": tally.safe.number if tally.safe else None,
            "oldest_fraud_age_seconds": max(0, time.time() - oldest.detected_at)
            if oldest
            else None,
            "frauds": [_fraud(each) for each in watcher.frauds.all[-_FRAUDS_SHOWN:][::-1]],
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
            "lagging": self.monitor.lags(follower),
            "disagrees": self.monitor.disagreement(node) is not None,
            "failure": follower.polls.failure and redact(follower.polls.failure),
            "requests": node.requests,
            "errors": dict(node.errors),
        }

    @staticmethod
    def _wallet(wallet: Wallet) -> Json:
        """Wei are strings, since they outgrow the integers of JavaScript."""
        return {
            "address": wallet.sender.address,
            "balance_wei": None if wallet.balance_wei is None else str(wallet.balance_wei),
            "proofs_affordable": wallet.proofs_affordable,
            "spent_today_wei": str(wallet.sender.spent_today_wei()),
            "pending_transactions": sum(each.pending for each in wallet.sender.open),
        }


def describe_rounds(tally: Tally, rounds: Sequence[Round]) -> list[Json]:
    return [
        {
            "round": each.number,
            "commitment": to_hex(each.commitment),
            "verdict": each.standing.value,
            "safe": tally.is_safe(each),
            "fault": each.fault and dataclasses.asdict(each.fault),
            "failure": each.failure and redact(each.failure),
            "block": each.publication and each.publication.place.block_number,
            "transaction": each.publication and to_hex(each.publication.place.transaction),
        }
        for each in rounds
    ]


def _fraud(fraud: Fraud) -> Json:
    proof = fraud.proof_transaction
    return {
        "round": fraud.round,
        "commitment": to_hex(fraud.commitment),
        **dataclasses.asdict(fraud.fault),
        "state": fraud.ending or ("live" if fraud.live else "awaiting_confirmations"),
        "detected_at": fraud.detected_at,
        "update_transaction": fraud.update_transaction and to_hex(fraud.update_transaction),
        "proof_transaction": proof and to_hex(proof),
        "challenger": fraud.challenger,
    }


def _age(monotonic: float) -> float:
    return round(time.monotonic() - monotonic, 3)
