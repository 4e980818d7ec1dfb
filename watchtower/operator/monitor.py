"""`/healthz` and `/metrics`"""

from collections.abc import Iterator

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from watchtower.operator.batch_builder import BatchBuilder
from watchtower.operator.publisher import Publisher
from watchtower.operator.state import DISK_HANGS, Folder


class Monitor(Collector):
    """Serves the operator's health and its metrics."""

    def __init__(self, builder: BatchBuilder, publisher: Publisher, folder: Folder) -> None:
        self._folder = folder
        self._builder = builder
        self._publisher = publisher
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self.routes = [web.get("/healthz", self._health), web.get("/metrics", self._metrics)]

    @property
    def _trouble(self) -> str | None:
        return DISK_HANGS if self._folder.hangs else self._publisher.trouble

    def collect(self) -> Iterator[Metric]:
        builder, publisher = self._builder, self._publisher
        for name, description, value in [
            ("healthy", "1 unless its work keeps failing", not self._trouble),
            ("paused", "1 while it gives no turns", bool(builder.obstacle)),
            ("waiting", "Contributors in the queue", builder.turns.present),
            (
                "contributions",
                "In the batch in hand",
                len(builder.batch.keys) if builder.batch else 0,
            ),
            ("losses", "Paid for and lost in the last 24 hours", len(publisher.losses.recent)),
            ("bonds", "Its bonds that are yet to come back", len(publisher.stake.bonds)),
        ]:
            yield GaugeMetricFamily(f"watchtower_operator_{name}", description, value)
        batches = CounterMetricFamily("watchtower_operator_batches", "Closed", labels=["state"])
        for state, count in builder.closed.items():
            batches.add_metric([state], count)
        yield batches

    async def _health(self, _request: web.Request) -> web.Response:
        trouble = self._trouble
        return web.Response(text=f"{trouble or 'ok'}\n", status=503 if trouble else 200)

    async def _metrics(self, _request: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        return web.Response(body=generate_latest(self._registry), headers=headers)
