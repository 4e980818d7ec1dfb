"""Metrics that describe the present, read from the status at each scrape."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Final

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from watchtower.chain.rpc.endpoint import FAILURE_KINDS
from watchtower.chain.sending.fees import ETHER
from watchtower.daemon.alerts.kinds import CONDITION_KINDS
from watchtower.daemon.report.ceremonies import Json
from watchtower.support.logs import dropped_lines

_Reading = tuple[str, str, Callable[[Json], Any]]
"""A gauge's name, its description, and how to read it. It is left out while that gives None."""


def _ether(wei: str | None) -> float | None:
    return None if wei is None else int(wei) / ETHER


_OF_DAEMON: Final[tuple[_Reading, ...]] = (
    ("healthy", "1 while none of its tasks hangs.", lambda s: s["healthy"]),
    ("ready", "1 while every ceremony is in line with a moving chain.", lambda s: s["ready"]),
    ("can_challenge", "1 if there is a key to send proofs with.", lambda s: bool(s["wallet"])),
    (
        "state_writable",
        "1 unless the last write of the state failed.",
        lambda s: s["state_writable"],
    ),
    (
        "head_block",
        "The height that half of the endpoints have reached.",
        lambda s: s["head_block"],
    ),
    ("head_age_seconds", "Time since the head last changed.", lambda s: s["head_age_seconds"]),
    (
        "head_timestamp_age_seconds",
        "The age of the head by its own timestamp.",
        lambda s: s["head_timestamp_age_seconds"],
    ),
    (
        "finalized_age_seconds",
        "Time since the finalized block last advanced.",
        lambda s: s["finalized_age_seconds"],
    ),
    (
        "log_lines_dropped_total",
        "Lines that the log's reader was too slow for.",
        lambda _: dropped_lines(),
    ),
)
_OF_CEREMONY: Final[tuple[_Reading, ...]] = (
    ("lag_blocks", "Blocks between the head and the last pass.", lambda c: c["lag_blocks"]),
    ("pass_age_seconds", "Time since the contract was last read.", lambda c: c["pass_age_seconds"]),
    ("safe_round", "The last round that is safe to use, or 0.", lambda c: c["safe_round"] or 0),
    (
        "oldest_fraud_age_seconds",
        "Time since the oldest live fraud was detected, or 0.",
        lambda c: c["oldest_fraud_age_seconds"] or 0,
    ),
    (
        "last_fraud_timestamp_seconds",
        "When the last fraud was detected, or 0.",
        lambda c: c["frauds"][0]["detected_at"] if c["frauds"] else 0,
    ),
    ("settled_round", "The last round that has settled, or 0.", lambda c: c["settled_round"]),
    (
        "proof_deadline_seconds",
        "Time until the earliest unchecked or ill-formed round settles.",
        lambda c: c["proof_deadline_seconds"],
    ),
    (
        "frauds_past_proof",
        "Frauds that outlasted their deadline.",
        lambda c: c["frauds_past_proof"],
    ),
)
_OF_BEACON: Final[tuple[_Reading, ...]] = (
    ("beacon_up", "1 if it answered the last probe.", lambda b: b["up"]),
)
_OF_ENDPOINT: Final[tuple[_Reading, ...]] = (
    ("endpoint_up", "1 if it answered the last poll.", lambda e: e["up"]),
    ("endpoint_lag_blocks", "Blocks that it is behind the head.", lambda e: e["lag_blocks"]),
    ("endpoint_disagrees", "1 if it contradicts the other endpoints.", lambda e: e["disagrees"]),
)
_OF_WALLET: Final[tuple[_Reading, ...]] = (
    ("balance_eth", "The balance of the key.", lambda w: _ether(w["balance_wei"])),
    (
        "proofs_affordable",
        "Proofs that the balance pays for now.",
        lambda w: w["proofs_affordable"],
    ),
    (
        "spent_today_eth",
        "What counts against the daily spending cap.",
        lambda w: _ether(w["spent_today_wei"]),
    ),
    ("pending_transactions", "Transactions not yet mined.", lambda w: w["pending_transactions"]),
)


class Gauges(Collector):
    """The collector of every metric that is read from the status."""

    def __init__(self, snapshot: Callable[[], Json]) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        status = self._snapshot()
        ceremonies, endpoints = status["ceremonies"], status["endpoints"]
        yield from _read(_OF_DAEMON, [status])
        yield from _read(_OF_WALLET, [status["wallet"]] if status["wallet"] else [])
        yield from _read(_OF_CEREMONY, ceremonies, "ceremony")
        yield from _read(_OF_ENDPOINT, endpoints, "endpoint")
        yield from _read(_OF_BEACON, status["beacons"], "endpoint")
        yield from _traffic("rpc", endpoints)
        yield from _traffic("beacon", status["beacons"])
        holding = Counter(alert["kind"] for alert in status["conditions"])
        yield _family(
            "open_conditions",
            "Conditions that were alerted, and have not ended.",
            ["kind"],
            [([kind], holding[kind]) for kind in CONDITION_KINDS],
        )
        yield _family(
            "build_info",
            "The version, and the curve implementation: native, or the slow py_ecc.",
            ["version", "curve"],
            [([status["version"], status["curve"]], 1)],
        )
        yield _family(
            "live_rounds",
            "Live rounds by verdict.",
            ["ceremony", "verdict"],
            [([c["name"], verdict], n) for c in ceremonies for verdict, n in c["verdicts"].items()],
        )
        yield _family(
            "in_use_safe",
            "1 if a file or a verifier that is in use rests on a safe round.",
            ["ceremony", "item"],
            [([c["name"], each["item"]], each["safe"]) for c in ceremonies for each in c["in_use"]],
        )
        yield _family(
            "undelivered_alerts",
            "Alerts that a receiver has yet to accept.",
            ["receiver"],
            [([name], count) for name, count in status["undelivered_alerts"].items()],
        )


def _traffic(api: str, endpoints: list[Json]) -> Iterator[Metric]:
    yield _family(
        f"{api}_requests_total",
        "Requests made.",
        ["endpoint"],
        [([each["name"]], each["requests"]) for each in endpoints],
    )
    yield _family(
        f"{api}_errors_total",
        "Requests that failed, or whose answer proved wrong.",
        ["endpoint", "kind"],
        [
            ([each["name"], kind], each["errors"].get(kind, 0))
            for each in endpoints
            for kind in FAILURE_KINDS.values()
        ],
    )


def _read(
    readings: Iterable[_Reading], subjects: list[Json], label: str | None = None
) -> Iterator[Metric]:
    for name, description, read in readings:
        samples = [([each["name"]] if label else [], read(each)) for each in subjects]
        yield _family(name, description, [label] if label else [], samples)


def _family(
    name: str, description: str, labels: list[str], samples: Iterable[tuple[list[str], Any]]
) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"watchtower_{name}", description, labels=labels)
    for values, value in samples:
        if value is not None:
            family.add_metric(values, float(value))
    return family
