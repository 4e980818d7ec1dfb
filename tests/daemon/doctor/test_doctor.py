import asyncio
import json
import os
import socket

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from tests.harness import BACKEND
from tests.harness.ceremony import Ceremony
from tests.harness.process import COMMAND
from tests.harness.proxy import error, result
from tests.harness.tls import self_signed
from watchtower.daemon.doctor import examine
from watchtower.daemon.settings.toml import load_config
from watchtower.protocol.carrier import BLOBS

NOWHERE = "http://127.0.0.1:1"


def examined(daemon, test_alerts=False):
    async def collect():
        checks = examine(load_config(daemon.config), BACKEND, test_alerts)
        return {each.name: f"{each.result}: {each.detail}" async for each in checks}

    return asyncio.run(collect())


def test_it_says_what_the_endpoints_are_trusted_with(ceremony, devnet, make_daemon):
    daemon, urls = make_daemon(ceremony), [f"{devnet.url}/?{name}" for name in "abc"]
    assert "warning: the one endpoint is believed" in examined(daemon)["trust"]
    for chain, words in (
        ({"rpc": urls[:2]}, "ok: 2 of 2 endpoints must agree, so a liar is noticed"),
        ({"rpc": urls}, "ok: 2 of 3 endpoints must agree, so a liar is outvoted"),
        ({"quorum": 1}, "warning: 1 of 3 endpoints must agree, so a minority can"),
    ):
        daemon.configure(chain=chain)
        assert words in examined(daemon)["trust"]


def test_an_old_head_is_a_warning_except_on_a_development_chain(ceremony, proxy, make_daemon):
    daemon = make_daemon(ceremony, rpc=[proxy.url])
    proxy.edit("eth_getBlockByNumber", lambda block: block | {"timestamp": "0x5000"})
    assert examined(daemon)["rpc1"].startswith("ok")
    proxy.on("eth_syncing", result({"currentBlock": "0x1", "highestBlock": "0x900"}), times=1)
    assert "says that it is still syncing" in examined(daemon)["rpc1"]
    proxy.on("eth_chainId", result("0x1"))
    found = examined(daemon)["rpc1"]
    assert (found[:7], "old: it may be still syncing" in found) == ("warning", True)


@pytest.mark.parametrize(
    ("method", "reply", "missing"),
    [
        ("eth_getLogs", result([]), "log"),
        ("eth_getLogs", error("pruned history unavailable", 4444), "log"),
        ("eth_getTransactionByBlockHashAndIndex", result(None), "calldata"),
    ],
)
def test_pruning_is_named(ceremony, devnet, proxy, make_daemon, method, reply, missing):
    ceremony.publish()
    proxy.on(method, reply)
    daemon = make_daemon(ceremony, rpc=[proxy.url, devnet.url])
    checks = examined(daemon)
    assert checks["rpc1 old blocks"].startswith(
        f"warning: it does not have the {missing} of round 1 of main, so it has likely pruned"
    )
    assert checks["rpc2 old blocks"].startswith("ok: it has round 1 of main")
    assert checks["ceremony main"].startswith("ok")

    daemon.configure(chain={"rpc": [proxy.url]})
    alone = examined(daemon)["ceremony main"]
    assert alone.startswith(f"failed: no endpoint has the {missing} of round 1")


def test_a_port_that_is_taken_fails_unless_this_daemon_runs(ceremony, make_daemon):
    daemon = make_daemon(ceremony)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        daemon.configure(http={"listen": f"127.0.0.1:{taken.getsockname()[1]}"})
        found = examined(daemon)["http"]
        assert (found[:6], "already in use" in found) == ("failed", True)
    assert examined(daemon)["http"].startswith("ok")
    assert examined(daemon.start())["http"].startswith("warning")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
def test_a_database_that_root_left_in_the_service_s_folder_fails(ceremony, make_daemon):
    daemon = make_daemon(ceremony)
    daemon.database.touch(0o644)
    os.chown(daemon.database.parent, 65534, 65534)
    assert "watchtower.db belongs to root" in examined(daemon)["state"]


def test_the_signer_and_the_heartbeat_are_tried(ceremony, devnet, proxy, receiver, make_daemon):
    wallet = {"signer_url": proxy.url, "signer_address": devnet.rpc("eth_accounts")[1]}
    daemon = make_daemon(ceremony, wallet=wallet, alerts={"heartbeat_url": NOWHERE})
    checks = examined(daemon, test_alerts=True)
    assert [checks[name][:2] for name in ("key", "signer", "webhook1")] == ["ok"] * 3
    assert checks["heartbeat"] == "failed: connection refused"
    proxy.go_down()
    assert examined(daemon)["signer"].startswith("failed")


@pytest.mark.native
def test_each_beacon_is_asked_for_a_blob(devnet, make_daemon, start_beacon):
    ceremony = Ceremony.deploy(devnet, carrier=BLOBS)
    ceremony.publish()
    daemon = make_daemon(ceremony)
    assert "failed: its strings are in blobs" in examined(daemon)["ceremony main"]
    full, empty = start_beacon(), start_beacon()
    empty.forget()
    daemon.configure(chain={"beacon": [full.url, empty.url, NOWHERE]})
    checks = examined(daemon)
    assert checks["ceremony main"].startswith("ok: bonded contract on bn254 in blobs")
    names = ("beacon1 blobs", "beacon2", "beacon2 blobs", "beacon3")
    assert [checks[name].split(":")[0] for name in names] == ["ok", "ok", "failed", "failed"]


def test_every_client_takes_the_proxy_and_the_private_authority(
    ceremony, proxy, make_daemon, stack, background, tmp_path
):
    """In a process of its own, since aiohttp reads SSL_CERT_FILE when it is imported."""
    context, certificate = self_signed(tmp_path)
    server = RawTestServer(lambda _request: asyncio.sleep(0, web.Response()))
    background.run(server.start_server(ssl=context))
    stack.callback(lambda: background.run(server.close()))
    secure = f"127.0.0.1:{server.port}"
    alerts = {"webhooks": [f"https://{secure}"], "apprise": [f"jsons://{secure}"]}
    # Nothing listens there, so only the proxy can answer.
    daemon = make_daemon(ceremony, rpc=[NOWHERE], alerts=alerts)
    daemon.env |= {"http_proxy": proxy.url, "no_proxy": "", "REQUESTS_CA_BUNDLE": ""}

    def failures():
        checks = json.loads(daemon.run_once("doctor", "--test-alerts", "--json").stdout)["checks"]
        return {each["name"]: each["detail"] for each in checks if each["result"] == "failed"}

    refused = failures()
    assert list(refused) == ["webhook1", "apprise1"], refused
    assert "certificate is not trusted" in refused["webhook1"]
    daemon.env["SSL_CERT_FILE"] = str(certificate)
    daemon.command = COMMAND  # aiohttp reads the variable when it is imported
    assert failures() == {}
