"""The outbox and Apprise in this process, against services on loopback."""

import asyncio
import contextlib
import json
import re
import threading
import time
from dataclasses import replace

import apprise.plugins.discord
import apprise.plugins.opsgenie
import apprise.plugins.pagerduty
import pytest
from aiohttp import web

from watchtower.daemon.alerts import delivery
from watchtower.daemon.alerts.heartbeat import Heartbeat
from watchtower.daemon.alerts.kinds import About, Kind, make_alert, recovery_from
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.alerts.receivers import make_receivers
from watchtower.daemon.settings.config import Config
from watchtower.daemon.store.write_behind import open_store
from watchtower.support.network import open_session
from watchtower.support.serving import serving
from watchtower.support.waiting import beside


class Service:
    """Takes any request. `status` is a function of the body."""

    def __init__(self):
        self.heard = []
        self.accepted = []
        self.status = lambda _body: 200

    async def hear(self, request):
        body = json.loads(await request.read() or "{}") | {"path": request.path}
        self.heard.append(body)
        if (status := self.status(body)) == 200:
            self.accepted.append(body)
        return web.json_response({"requestId": f"r{len(self.heard)}"}, status=status)

    def messages(self):
        return [each["message"] for each in self.accepted]


@pytest.fixture
async def service():
    service, application = Service(), web.Application()
    application.router.add_route("*", "/{path:.*}", service.hear)
    async with serving(application, "127.0.0.1:0") as service.url:
        yield service


@pytest.fixture
async def session():
    async with open_session() as opened:
        yield opened


@pytest.fixture
def configure(tmp_path):
    least = {
        "chain": {"rpc": "http://127.0.0.1:1"},
        "ceremony": [{"name": "main", "address": "11" * 20}],
        "state": {"path": tmp_path / "state.db"},
    }
    return lambda **alerts: Config.model_validate(least | {"alerts": alerts})


@pytest.fixture
def receivers(configure, session):
    return lambda **alerts: make_receivers(configure(**alerts), session)


@contextlib.asynccontextmanager
async def running(receivers, tmp_path):
    async with open_store(tmp_path / "state.db") as (store, _):
        outbox = Outbox(store, receivers, [])
        async with beside(outbox.run()):
            yield outbox


async def until(probe):
    async with asyncio.timeout(45):
        while not probe():
            await asyncio.sleep(0.005)


def trouble(message, kind=Kind.COULD_NOT_CHECK):
    return make_alert(kind, message, time.time(), About("main"))


@pytest.mark.parametrize("status", [400, 404, 500, 503])
async def test_no_alert_waits_behind_one_that_fails(service, receivers, tmp_path, status):
    service.status = lambda body: status if body["message"] == "first" else 200
    async with running(receivers(webhooks=service.url), tmp_path) as outbox:
        for alert in (
            first := trouble("first"),
            trouble("second"),
            recovery_from(first, "over", time.time()),
        ):
            outbox.post(alert)
        await until(lambda: service.messages() == ["second", "over"])
        service.status = lambda _body: 200
        await until(lambda: not outbox.owed_to(outbox.receivers[0]))
    assert service.messages() == ["second", "over", "first", "over"]


async def test_an_outage_leaves_the_order(service, receivers, tmp_path):
    service.status = lambda _body: 503
    async with running(receivers(webhooks=service.url), tmp_path) as outbox:
        for number in range(5):
            outbox.post(trouble(str(number)))
        await until(lambda: len(service.heard) % 5 == 0 < len(service.heard))
        service.status = lambda _body: 200
        await until(lambda: len(service.accepted) == 5)
    assert service.messages() == list("01234")


async def test_a_target_that_is_gone_costs_the_other_few_repeats(
    service, receivers, tmp_path, monkeypatch
):
    monkeypatch.setattr(delivery, "REPEAT_AFTER_SECONDS", (0.2, 0.01))
    service.status = lambda body: 404 if body["topic"] == "gone" else 200
    url = f"ntfy{service.url[4:]}/gone/there?mode=private&image=no"
    async with running(receivers(apprise=url), tmp_path) as outbox:
        outbox.post(trouble("first"))
        outbox.post(trouble("fraud", Kind.FRAUD_DETECTED))
        await until(lambda: not outbox.owed_to(outbox.receivers[0]))
    heard = [message.split()[0] for message in service.messages()]
    assert (heard[:2], sorted(heard)) == (["first", "fraud"], ["first"] * 3 + ["fraud"] * 3)


async def test_receivers_are_replaced_while_it_runs(service, receivers, tmp_path):
    kept, broken, mended = (f"{service.url}/{name}" for name in ("kept", "broken", "mended"))
    service.status = lambda body: 404 if body["path"] == "/broken" else 200
    async with running(receivers(webhooks=[broken, kept]), tmp_path) as outbox:
        outbox.post(trouble("one"))
        await until(lambda: not outbox.owed_to(outbox.receivers[1]))
        outbox.replace(receivers(webhooks=[kept, mended]))
        outbox.post(trouble("two"))
        await until(lambda: not any(map(outbox.owed_to, outbox.receivers)))
    assert sorted((each["path"], each["message"]) for each in service.accepted) == [
        (path, message) for path in ("/kept", "/mended") for message in ("one", "two")
    ]
    assert {each["message"] for each in service.heard if each["path"] == "/broken"} == {"one"}


def two_incidents():
    fraud, other = trouble("bad", Kind.FRAUD_DETECTED), trouble("worse", Kind.FRAUD_DETECTED)
    return fraud, other, replace(trouble("gone", Kind.FRAUD_DISPROVED), resolves=fraud.id)


async def test_opsgenie_hears_a_test_and_closes_an_incident_after_a_restart(
    service, receivers, monkeypatch
):
    monkeypatch.setitem(apprise.plugins.opsgenie.OPSGENIE_API_LOOKUP, "us", f"{service.url}/alerts")
    down = trouble("down", Kind.ENDPOINT_UNREACHABLE)
    for alert in (
        *two_incidents(),
        down,
        recovery_from(down, "up", time.time()),
        trouble("hi", Kind.TEST),
    ):
        [restarted] = receivers(apprise="opsgenie://key")
        await restarted.deliver(alert)
    paths = [each["path"].removeprefix("/alerts") for each in service.heard]
    assert paths == ["", "", "/r1/close", "", "/r4/close", ""]


async def test_pagerduty_resolves_the_incident_that_ended(service, receivers, monkeypatch):
    monkeypatch.setitem(apprise.plugins.pagerduty.PAGERDUTY_API_LOOKUP, "us", service.url)
    [pager] = receivers(apprise="pagerduty://integration@key")
    for alert in two_incidents():
        await pager.deliver(alert)
    fraud, other, end = service.heard
    assert [each["event_action"] for each in service.heard] == ["trigger", "trigger", "resolve"]
    assert fraud["dedup_key"] == end["dedup_key"] != other["dedup_key"]


async def test_a_node_s_words_stay_text_in_chat(service, receivers, monkeypatch):
    monkeypatch.setattr(apprise.plugins.discord.NotifyDiscord, "notify_url", service.url)
    words = "@everyone <!channel> <@1> &#64;all **a** __b__ `c` ~~d~~ ||e|| [f](http://g) www.h.i"
    [chat] = receivers(apprise=f"discord://{'1' * 18}/{'t' * 68}")
    await chat.deliver(trouble(f"P_5 is wrong, rpc1 said: {words}"))
    [heard] = service.heard
    assert "P_5 is wrong, rpc1 said: ＠everyone" in heard["content"]
    assert not re.search(r"[@<>&*`~|\[\]]|__|://|www\.", heard["content"])


async def test_the_heartbeat_is_called_only_while_the_daemon_is_ready(service, session, configure):
    settings = configure(heartbeat_url=f"{service.url}/ping", heartbeat_seconds=0.01).alerts
    problems, looks = [], []

    def why_unready():
        looks.append(problems.copy())
        return problems

    service.status = lambda _body: 500 if len(service.heard) == 1 else 200
    async with beside(Heartbeat(session, lambda: settings, why_unready).run()):
        await until(lambda: len(service.accepted) >= 2)
        problems.append("no endpoint answers")
        await until(lambda: looks.count(problems) >= 5)
    assert len(service.heard) == looks.count([])


async def test_a_hanging_call_of_apprise_holds_back_no_alert(service, receivers, monkeypatch):
    """As when the disk hangs under the folder in which it keeps its incidents."""
    released, notify, hung = threading.Event(), apprise.Apprise.notify, []

    def hanging(client, **options):
        if client.asset.storage_path:
            hung.append(options)
            return released.wait()
        return notify(client, **options)

    monkeypatch.setattr(apprise.Apprise, "notify", hanging)
    monkeypatch.setattr("watchtower.daemon.alerts.receivers._APPRISE_PATIENCE_SECONDS", 2)
    [receiver] = receivers(apprise=f"json{service.url[4:]}")
    for message in ("first", "second"):
        await receiver.deliver(trouble(message))
    released.set()
    assert ([each.split()[0] for each in service.messages()], len(hung)) == (["first", "second"], 1)
