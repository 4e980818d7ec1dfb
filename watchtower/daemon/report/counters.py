"""Metrics that count events. Those that describe the present are in report/metrics.py."""

from typing import Final

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from watchtower.daemon.core.commands import Measure

_OUTCOMES: Final = ("won", "rival", "failed")
_RESULTS: Final = ("succeeded", "reverted", "cancelled")
_HISTOGRAMS: Final = {
    "check_duration_seconds": (
        "Time that CheckWellForm took on a round.",
        (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100),
    ),
    "proof_latency_seconds": (
        "Time from the timestamp of an ill-formed round's block to the broadcast of its proof.",
        (1, 2, 4, 8, 12, 24, 60, 300, 3600),
    ),
}
_COUNTERS: Final = {
    "frauds_detected": ("Ill-formed rounds found.", "ceremony"),
    "challenges": (
        "Challenges that we won, that a rival won, and attempts that failed.",
        "ceremony",
        "outcome",
    ),
    "rewards_eth": ("Ether that our proofs earned.", "ceremony"),
    "transactions": ("Settled transactions.", "result"),
    "gas_used": ("Gas used by settled transactions.",),
    "fees_spent_eth": ("Ether paid for settled transactions.",),
}


class Meters:
    """The counters and histograms by name, and the registry of all metrics."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="watchtower", registry=self.registry)
        self._meters: dict[str, Counter | Histogram] = {}
        for name, (description, buckets) in _HISTOGRAMS.items():
            self._meters[name] = Histogram(
                f"watchtower_{name}",
                description,
                ["ceremony"],
                buckets=buckets,
                registry=self.registry,
            )
        for name, (description, *labels) in _COUNTERS.items():
            self._meters[name] = Counter(
                f"watchtower_{name}_total", description, labels, registry=self.registry
            )
        for result in _RESULTS:
            self._meters["transactions"].labels(result)

    def expect(self, ceremony: str) -> None:
        """A series that appears only with its first event hides that event from increase()."""
        for name in (*_HISTOGRAMS, "frauds_detected", "rewards_eth"):
            self._meters[name].labels(ceremony)
        for outcome in _OUTCOMES:
            self._meters["challenges"].labels(ceremony, outcome)

    def add(self, measure: Measure) -> None:
        meter = self._meters[measure.metric]
        meter = meter.labels(*measure.labels) if measure.labels else meter
        (meter.inc if isinstance(meter, Counter) else meter.observe)(measure.amount)
