"""Where alerts go: JSON webhooks, and anything that Apprise can reach."""

import dataclasses
import hashlib
from typing import Final, Protocol

import aiohttp

from watchtower.daemon.settings.config import AlertsConfig
from watchtower.daemon.store.letters import Alert
from watchtower.errors import InputError, WatchtowerError
from watchtower.support.network import describe_failure
from watchtower.support.worker import Worker

_TIMEOUT_SECONDS: Final = 10
_APPRISE_TYPES: Final = {"critical": "failure", "warning": "warning", "info": "success"}


class NotDelivered(WatchtowerError):
    """The receiver did not accept the alert."""

    def __init__(self, cause: str, content_refused: bool = False) -> None:
        super().__init__(cause)
        self.content_refused = content_refused


class Receiver(Protocol):
    name: str
    """For people and metrics, such as `webhook1`."""
    digest: str
    """Identifies its URL in the outbox, without holding the URL."""

    async def deliver(self, alert: Alert) -> None: ...


def make_receivers(config: AlertsConfig, session: aiohttp.ClientSession) -> list[Receiver]:
    webhooks = [
        _Webhook(f"webhook{number}", url.get_secret_value(), session)
        for number, url in enumerate(config.webhooks, start=1)
    ]
    services = [
        _Apprise(number, url.get_secret_value())
        for number, url in enumerate(config.apprise, start=1)
    ]
    return [*webhooks, *services]


def _digest(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()[:16]


class _Webhook:
    def __init__(self, name: str, url: str, session: aiohttp.ClientSession) -> None:
        self.name = name
        self.digest = _digest(url)
        self._url = url
        self._session = session

    async def deliver(self, alert: Alert) -> None:
        try:
            # A redirect would turn the POST into a GET, and lose the alert under a 200.
            async with self._session.post(
                self._url,
                json=dataclasses.asdict(alert),
                timeout=aiohttp.ClientTimeout(total=_TIMEOUT_SECONDS),
                allow_redirects=False,
            ) as response:
                status = response.status
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise NotDelivered(describe_failure(error)) from None
        if not 200 <= status < 300:
            raise NotDelivered(f"HTTP {status}", content_refused=status in (400, 409, 413, 422))


class _Apprise:
    def __init__(self, number: int, url: str) -> None:
        import apprise  # slow to load, so only those who use it pay

        self.name = f"apprise{number}"
        self.digest = _digest(url)
        self._service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="watchtower"))
        if not self._service.add(url):
            raise InputError(f"alerts.apprise[{number}] is not a URL that Apprise can use")
        self._worker = Worker(self.name)

    async def deliver(self, alert: Alert) -> None:
        subject = f" in {alert.ceremony}" if alert.ceremony else ""
        lines = [alert.message, f"Transaction {alert.transaction}" if alert.transaction else ""]
        accepted = await self._worker.run(
            self._service.notify,
            title=f"watchtower: {alert.kind.replace('_', ' ')}{subject}",
            body="\n".join([*filter(None, lines), f"Alert {alert.id}"]),
            notify_type=_APPRISE_TYPES[alert.severity],
            body_format="text",
        )
        if not accepted:
            raise NotDelivered("the service did not accept it")
