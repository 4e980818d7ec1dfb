"""The receivers of alerts, and the dead man's switch."""

import time
from collections.abc import AsyncIterator

import aiohttp

from watchtower.daemon.alerts.kinds import Kind, make_alert
from watchtower.daemon.alerts.receivers import Receiver, call, make_receivers
from watchtower.daemon.doctor.checks import Check, Finding, Result, attempt
from watchtower.daemon.settings.config import Config
from watchtower.errors import WatchtowerError
from watchtower.support.network import open_session

_REMEDY = (
    "Check its URL in [alerts], and that this machine can reach it. "
    "A private certificate authority needs SSL_CERT_FILE."
)


async def check_receivers(config: Config, send: bool) -> AsyncIterator[Check]:
    async with open_session() as session:
        try:
            receivers = make_receivers(config, session, remember=False)
        except WatchtowerError as error:
            yield Check("alerts", Result.FAILED, str(error), "See Apprise's manual for its form.")
            return
        if not receivers:
            remedy = "Set alerts.webhooks or alerts.apprise."
            yield Check("alerts", Result.FAILED if send else Result.WARNING, "no receiver", remedy)
        for receiver in receivers:
            yield await attempt(receiver.name, _test_alert(receiver, send), _REMEDY)
        if url := config.alerts.heartbeat_url:
            yield await attempt("heartbeat", _beat(session, url.get_secret_value(), send), _REMEDY)


async def _test_alert(receiver: Receiver, send: bool) -> str:
    if send:
        await receiver.deliver(
            make_alert(Kind.TEST, "A test from watchtower doctor. All is well.", time.time())
        )
    detail = "accepted a test alert" if send else "configured; --test-alerts sends it a test"
    if receiver.fans_out:
        remedy = "Give each target its own URL, or one that fails makes the others hear repeats."
        raise Finding(Result.WARNING, f"{detail}, but it has several targets", remedy)
    return detail


async def _beat(session: aiohttp.ClientSession, url: str, send: bool) -> str:
    if not send:
        return "configured; --test-alerts calls it once"
    await call(session, "GET", url)
    return "accepted a call"
