"""The daemon's present state as plain data: the source of the API, the page and the gauges."""

import dataclasses
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Final

from watchtower.chain.records import to_hex
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.challenge.wallet import Wallet
from watchtower.daemon.loops import Pulse
from watchtower.daemon.report.health import Monitor
from watchtower.daemon.store.records import Fraud, Round, Standing
from watchtower.daemon.watch.heads import Endpoint
from watchtower.daemon.watcher import Shared, Watcher
from watchtower.protocol.string import Shape
from watchtower.support.codec import Codec
from watchtower.support.redact import redact

_SHAPE: Final = Codec(Shape)

Json = dict[str, Any]

VERSION: Final = version("watchtower")
_FRAUDS_SHOWN: Final = 20


@dataclass(frozen=True, slots=True)
class Status:
    shared: Shared
    watchers: Sequence[Watcher]
    wallet: Wallet | None
    monitor: Monitor
    outbox: Outbox
    pulse: Pulse

    def snapshot(self) -> Json:
        heads, unready = self.shared.heads, self.monitor.why_unready()
        return {
            "version": VERSION,
            "curve": self.shared.backend.name,
            "chain_id": heads.pool.chain_id,
            "healthy": not self.pulse.stuck_loops(),
            "ready": not unready,
            "unready_because": unready,
            "head_block": heads.pin.block.number if heads.pin else None,
            "head_age_seconds": _age(heads.moved_at),
            "state_writable": self.shared.store.failure is None,
            "ceremonies": [self._ceremony(each) for each in self.watchers],
            "endpoints": [self._endpoint(each) for each in heads.endpoints],
            "wallet": self._wallet(self.wallet) if self.wallet else None,
            "conditions": [dataclasses.asdict(c.alert) for c in self.shared.alerts.conditions],
            "undelivered_alerts": {
                each.name: len(self.outbox.owed_to(each)) for each in self.outbox.receivers
            },
        }

    def _ceremony(self, watcher: Watcher) -> Json:
        view, pin = watcher.view, self.shared.heads.pin
        verdicts = Counter(each.standing for each in view.rounds)
        verdicts[Standing.CHECKING] += view.round_count - len(view.rounds)
        safe, oldest = watcher.safe_round, watcher.frauds.oldest_live
        return {
            "name": watcher.name,
            "address": view.contract.address,
            **_SHAPE.dump(view.contract.shape),
            "confirmations": view.confirmations,
            "block": view.block.number if view.block else None,
            "lag_blocks": max(0, pin.block.number - view.block.number)
            if pin and view.block
            else None,
            "pass_age_seconds": _age(watcher.reconciled_at),
            "round_count": view.round_count,
            "verdicts": {standing.value: verdicts[standing] for standing in Standing},
            "safe_round": safe.number if safe else None,
            "oldest_fraud_age_seconds": max(0, time.time() - oldest.detected_at)
            if oldest
            else None,
            "frauds": [_fraud(each) for each in watcher.frauds.all[-_FRAUDS_SHOWN:][::-1]],
        }

    def _endpoint(self, endpoint: Endpoint) -> Json:
        pin, node = self.shared.heads.pin, endpoint.node
        head = endpoint.head.number if endpoint.head else None
        return {
            "name": node.name,
            "up": endpoint.height >= 0,
            "followed": pin is not None and pin.node is node,
            "head_block": head,
            "lag_blocks": max(0, pin.block.number - head) if pin and head is not None else None,
            "lagging": self.monitor.lags(endpoint),
            "disagrees": bool(endpoint.disagrees),
            "failure": endpoint.failure and redact(endpoint.failure),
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


def describe_rounds(watcher: Watcher, rounds: Sequence[Round]) -> list[Json]:
    safe = watcher.safe_round
    return [
        {
            "round": each.number,
            "commitment": to_hex(each.commitment),
            "verdict": each.standing.value,
            "safe": safe is not None and each.number <= safe.number,
            "fault": _fault(each),
            "failure": redact(each.failure) if each.failure and not each.judgement else None,
            "block": each.place.block_number if each.place else None,
            "transaction": to_hex(each.place.transaction) if each.place else None,
        }
        for each in rounds
    ]


def _fault(live: Round) -> Json | None:
    fault = live.judgement.fault if live.judgement else None
    return dataclasses.asdict(fault) if fault else None


def _fraud(fraud: Fraud) -> Json:
    proof = fraud.disproof.place.transaction if fraud.disproof else fraud.proof_transaction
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
