"""Metrics that count events. Those that describe the present are in report/metrics.py."""

from typing import Final

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from watchtower.chain.records import Receipt
from watchtower.chain.sending.fees import ETHER

_OUTCOMES: Final = ("won", "rival", "failed")
_RESULTS: Final = ("succeeded", "reverted", "cancelled")


class Meters:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="watchtower", registry=self.registry)
        self.check_seconds = Histogram(
            "watchtower_check_duration_seconds",
            "Time that CheckWellForm took on a round.",
            ["ceremony"],
            buckets=(0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100),
            registry=self.registry,
        )
        self.proof_seconds = Histogram(
            "watchtower_proof_latency_seconds",
            "Time from the timestamp of an ill-formed round's block to the broadcast of its proof.",
            ["ceremony"],
            buckets=(1, 2, 4, 8, 12, 24, 60, 300, 3600),
            registry=self.registry,
        )
        self.frauds = self._counter("frauds_detected", "Ill-formed rounds found.", "ceremony")
        self.challenges = self._counter(
            "challenges",
            "Challenges that we won, that a rival won, and attempts that failed.",
            "ceremony",
            "outcome",
        )
        self.rewards = self._counter("rewards_eth", "Ether that our proofs earned.", "ceremony")
        self._transactions = self._counter("transactions", "Settled transactions.", "result")
        self._gas = self._counter("gas_used", "Gas used by settled transactions.")
        self._fees = self._counter("fees_spent_eth", "Ether paid for settled transactions.")

        for result in _RESULTS:
            self._transactions.labels(result)

    def expect(self, ceremony: str) -> None:
        """A series that appears only with its first event hides that event from increase()."""
        for meter in (self.check_seconds, self.proof_seconds, self.frauds, self.rewards):
            meter.labels(ceremony)
        for outcome in _OUTCOMES:
            self.challenges.labels(ceremony, outcome)

    def spent(self, result: str, receipt: Receipt) -> None:
        self._transactions.labels(result).inc()
        self._gas.inc(receipt.gas_used)
        self._fees.inc(receipt.cost_wei / ETHER)

    def _counter(self, name: str, description: str, *labels: str) -> Counter:
        return Counter(f"watchtower_{name}_total", description, labels, registry=self.registry)
