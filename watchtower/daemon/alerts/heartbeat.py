"""The dead man's switch: a URL whose owner raises the alarm when the calls stop."""

import asyncio
import math
import time
from collections.abc import Callable

import aiohttp
import structlog

from watchtower.daemon.alerts.receivers import NotDelivered, call
from watchtower.daemon.settings.config import AlertsConfig

log = structlog.get_logger(__name__)


class Heartbeat:
    """The task that calls `heartbeat_url` for as long as the daemon is ready.

    The settings are read at every turn, so a reload needs to tell it nothing.
    """

    def __init__(
        self,
        session: aiohttp.ClientSession,
        settings: Callable[[], AlertsConfig],
        why_unready: Callable[[], list[str]],
    ) -> None:
        self._session = session
        self._settings = settings
        self._why_unready = why_unready

    async def run(self) -> None:
        called_at, failing = -math.inf, False
        while True:
            await asyncio.sleep(min(1, self._settings().heartbeat_seconds))
            url, seconds = self._settings().heartbeat_url, self._settings().heartbeat_seconds
            wait_seconds = min(seconds, 10) if failing else seconds
            if not url or time.monotonic() - called_at < wait_seconds or self._why_unready():
                continue
            called_at = time.monotonic()
            try:
                await call(self._session, "GET", url.get_secret_value())
            except NotDelivered as error:
                if not failing:
                    log.warning("heartbeat_not_delivered", cause=str(error))
                failing = True
            else:
                failing = False
