import asyncio
import re
import signal
import socket
import subprocess
import tempfile

import pytest

from tests.harness import PATIENCE_SECONDS, ROOT
from watchtower.daemon.loops import STUCK_SECONDS, Watchdog
from watchtower.daemon.report import systemd

UNIT = ROOT / "deploy/watchtower.service"


@pytest.fixture
def manager(stack):
    """systemd's end of the notify socket. pytest's own folders are too deep for its path."""
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    listener = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    listener.bind(f"{folder}/notify")
    listener.settimeout(PATIENCE_SECONDS)
    return listener


def hear(manager, wanted):
    while manager.recv(4096).decode() != wanted:
        pass


def test_the_unit_verifies(program):
    done = subprocess.run(
        [program("systemd-analyze"), "verify", UNIT], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    newer = "Unknown key.*(RestartSteps|RestartMaxDelaySec)"
    assert [
        line
        for line in done.stderr.splitlines()
        if "watchtower" in line and not re.search(newer, line)
    ] == []


def test_the_unit_s_exposure_is_at_most_two(program):
    command = [program("systemd-analyze"), "security", "--offline=true", UNIT]
    report = subprocess.run(command, capture_output=True, text=True).stdout
    assert float(re.search(r"exposure level for watchtower.service: ([\d.]+)", report)[1]) <= 2.0


def test_the_unit_loads_every_credential_that_its_configuration_names():
    named = re.findall(
        r'(?m)^\w.*"credential:([\w-]+)"', (ROOT / "config/service.toml").read_text()
    )
    loaded = re.findall(r"LoadCredential=([\w-]+):", UNIT.read_text())
    assert set(loaded) == {*named, "keystore-password"}


def test_the_notify_protocol_through_an_outage(ceremony, proxy, make_daemon, manager):
    daemon = make_daemon(ceremony, rpc=[proxy.url], alerts={"unreachable_after_seconds": 2})
    daemon.env |= {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "600000"}
    daemon.launch()
    assert manager.recv(4096) == b"READY=1"
    hear(manager, "STATUS=watching")
    proxy.go_down()
    hear(manager, "STATUS=no endpoint answers")
    assert manager.recv(4096) == b"WATCHDOG=1"
    daemon.process.send_signal(signal.SIGTERM)
    hear(manager, "STOPPING=1")
    assert daemon.process.wait(5) == 0


async def test_the_watchdog_starves_when_a_loop_is_stuck(manager, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.getsockname())
    monkeypatch.setenv("WATCHDOG_USEC", "30000")
    now = [0]
    watchdog = Watchdog(lambda: now[0])
    watchdog.beat("a loop")
    now[0] = STUCK_SECONDS + 1
    reporting = asyncio.create_task(systemd.report(watchdog, lambda: "fine"))
    heard = [await asyncio.to_thread(manager.recv, 4096) for _ in range(4)]
    assert heard == [b"READY=1", *[b"STATUS=fine"] * 3]
    watchdog.beat("a loop")
    await asyncio.to_thread(hear, manager, "WATCHDOG=1")
    reporting.cancel()
