"""Where alerts go: JSON webhooks, and anything that Apprise can reach."""

import contextlib
import dataclasses
import hashlib
import os
from pathlib import Path
from typing import Any, Final, Protocol

import aiohttp

from watchtower.daemon.alerts.wording import body_of, closes, title_of
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.alerts import Alert
from watchtower.errors import InputError, WatchtowerError
from watchtower.support.network import describe_failure
from watchtower.support.worker import Worker

_TIMEOUT: Final = aiohttp.ClientTimeout(total=10)


class NotDelivered(WatchtowerError):
    """The receiver did not accept the alert."""


class Receiver(Protocol):
    name: str
    """For people and metrics, such as `webhook1`."""
    digest: str
    """Identifies its URL in the outbox, without holding the URL."""
    fans_out: bool
    """Whether it has several targets. Some of them may then have an alert that failed."""

    async def deliver(self, alert: Alert) -> None: ...


def make_receivers(
    config: Config, session: aiohttp.ClientSession, remember: bool = True
) -> list[Receiver]:
    """With `remember`, Apprise keeps the incidents that it opened in a folder beside the state."""
    folder = Path(f"{config.state.path}.apprise") if remember else None
    webhooks = [
        _Webhook(f"webhook{number}", url.get_secret_value(), session)
        for number, url in enumerate(config.alerts.webhooks, start=1)
    ]
    services = [
        _Apprise(number, url.get_secret_value(), folder)
        for number, url in enumerate(config.alerts.apprise, start=1)
    ]
    return [*webhooks, *services]


async def call(session: aiohttp.ClientSession, method: str, url: str, body: Any = None) -> None:
    try:
        # A redirect would turn a POST into a GET, and lose the alert under a 200.
        async with session.request(
            method, url, json=body, timeout=_TIMEOUT, allow_redirects=False
        ) as response:
            status = response.status
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise NotDelivered(describe_failure(error)) from None
    if not 200 <= status < 300:
        raise NotDelivered(f"HTTP {status}")


def _digest(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()[:16]


class _Webhook:
    fans_out = False

    def __init__(self, name: str, url: str, session: aiohttp.ClientSession) -> None:
        self.name = name
        self.digest = _digest(url)
        self._url = url
        self._session = session

    async def deliver(self, alert: Alert) -> None:
        await call(self._session, "POST", self._url, dataclasses.asdict(alert))


class _Apprise:
    def __init__(self, number: int, url: str, folder: Path | None) -> None:
        import apprise  # slow to load, so only those who use it pay

        self.name = f"apprise{number}"
        self.digest = _digest(url)
        if os.environ.get("SSL_CERT_FILE") and not os.environ.get("REQUESTS_CA_BUNDLE"):
            os.environ["REQUESTS_CA_BUNDLE"] = os.environ["SSL_CERT_FILE"]  # its client's name
        if url.lower().startswith("pagerduty:") and "action=" not in url:
            url += "&action=map" if "?" in url else "?action=map"  # or an end would page again
        asset = apprise.AppriseAsset(
            app_id="watchtower", storage_path=str(folder) if folder else None, storage_mode="flush"
        )
        self._service = apprise.Apprise(asset=asset)
        if not self._service.add(url):
            raise InputError(f"alerts.apprise[{number}] is not a URL that Apprise can use")
        self.fans_out = sum(map(len, self._service)) > 1

    async def deliver(self, alert: Alert) -> None:
        # To a pager, `info` and `success` only touch an open incident, and otherwise send nothing.
        opens_as = "failure" if alert.severity == "critical" else "warning"
        with contextlib.closing(Worker(self.name)) as worker:
            accepted = await worker.run(
                self._service.notify,
                title=title_of(alert),
                body=body_of(alert),
                notify_type="success" if closes(alert) else opens_as,
                body_format="text",
            )
        if not accepted:
            who = "one of its targets" if self.fans_out else "the service"
            raise NotDelivered(f"{who} could not be reached, or did not accept it")
