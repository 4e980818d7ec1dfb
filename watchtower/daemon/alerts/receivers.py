"""Where alerts go: JSON webhooks, and anything that Apprise can reach."""

import contextlib
import dataclasses
import hashlib
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, Protocol

import aiohttp

from watchtower.daemon.alerts.wording import body_of, closes, title_of
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.alerts import Alert
from watchtower.errors import InputError, WatchtowerError
from watchtower.support.network import describe_failure
from watchtower.support.threads import Hung, WatchedWorker

if TYPE_CHECKING:
    from apprise import Apprise

_TIMEOUT: Final = aiohttp.ClientTimeout(total=10)
_APPRISE_PATIENCE_SECONDS: Final = 20


class NotDelivered(WatchtowerError):
    """The receiver did not accept the alert."""


class Receiver(Protocol):
    """One configured destination of alerts."""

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
    """A receiver that takes each alert as JSON, in a POST."""

    fans_out = False

    def __init__(self, name: str, url: str, session: aiohttp.ClientSession) -> None:
        self.name = name
        self.digest = _digest(url)
        self._url = url
        self._session = session

    async def deliver(self, alert: Alert) -> None:
        await call(self._session, "POST", self._url, dataclasses.asdict(alert))


class _Apprise:
    """A receiver that Apprise reaches, such as a chat, a mailbox or a pager.

    Apprise blocks, and can hang on a server, a name or the folder in which it keeps its incidents.
    While a call hangs, alerts go through a spare client, which uses no folder.
    """

    def __init__(self, number: int, url: str, folder: Path | None) -> None:
        self.name = f"apprise{number}"
        self.digest = _digest(url)
        if os.environ.get("SSL_CERT_FILE") and not os.environ.get("REQUESTS_CA_BUNDLE"):
            os.environ["REQUESTS_CA_BUNDLE"] = os.environ["SSL_CERT_FILE"]  # its client's name
        if url.lower().startswith("pagerduty:") and "action=" not in url:
            url += "&action=map" if "?" in url else "?action=map"  # or an end would page again
        spare = _apprise_client(url, None)
        if not spare:
            raise InputError(f"alerts.apprise[{number}] is not a URL that Apprise can use")
        self.fans_out = sum(map(len, spare)) > 1
        # The usual client is made on its own thread, as even that may touch the folder.
        self._clients = {
            WatchedWorker(_APPRISE_PATIENCE_SECONDS): client
            for client in (cache(partial(_apprise_client, url, folder)), lambda: spare)
        }

    async def deliver(self, alert: Alert) -> None:
        for worker, client in self._clients.items():
            with contextlib.suppress(Hung):
                if await worker.run(_notify, client, alert):
                    return
                who = "one of its targets" if self.fans_out else "the service"
                raise NotDelivered(f"{who} could not be reached, or did not accept it")
        raise NotDelivered("no answer in time")


def _apprise_client(url: str, folder: Path | None) -> "Apprise":
    """It is empty if Apprise cannot use the URL."""
    import apprise  # slow to load, so only those who use it pay

    asset = apprise.AppriseAsset(
        app_id="watchtower", storage_path=str(folder) if folder else None, storage_mode="flush"
    )
    client = apprise.Apprise(asset=asset)
    if not client.add(url):
        client.clear()
    return client


def _notify(client: Callable[[], "Apprise"], alert: Alert) -> bool:
    # To a pager, `info` and `success` only touch an open incident, and otherwise send nothing.
    opens_as = "failure" if alert.severity == "critical" else "warning"
    accepted = client().notify(
        title=title_of(alert),
        body=body_of(alert),
        notify_type="success" if closes(alert) else opens_as,
        body_format="text",
    )
    return bool(accepted)
