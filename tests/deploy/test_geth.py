"""The main scenario on go-ethereum, through its real transaction pool."""

import contextlib
import os
import subprocess

import pytest

from tests.harness import eventually
from tests.harness.ceremony import Ceremony
from tests.harness.devnet import Devnet
from tests.harness.faults import damage
from tests.harness.operator import Operator, contribute, free_port, inclusion

pytestmark = [pytest.mark.geth, pytest.mark.native]


class Geth(Devnet):
    def fund(self, address, ether):
        self.send(address, b"", value=hex(ether * 10**18))


@pytest.fixture
def devnet(tmp_path):
    port = str(free_port())
    command = [
        *(
            os.environ["GETH"],
            "--dev",
            "--dev.gaslimit",
            "60000000",
            "--datadir",
            tmp_path / "geth",
        ),
        *("--nodiscover", "--maxpeers", "0", "--nat", "none", "--ipcdisable", "--verbosity", "2"),
        *("--http", "--http.addr", "127.0.0.1", "--http.port", port),
        *("--ws", "--ws.addr", "127.0.0.1", "--ws.port", port),
    ]

    def connect():
        with contextlib.suppress(OSError):
            return Geth(f"http://127.0.0.1:{port}")

    with subprocess.Popen(command) as process:
        try:
            yield eventually(connect)
        finally:
            process.kill()


def test_the_main_scenario_at_full_size(devnet, receiver, make_daemon, stack, tmp_path):
    ceremony = Ceremony.deploy(devnet, 2**15, 2)
    daemon = make_daemon(ceremony, rpc=[f"ws{devnet.url[4:]}", devnet.url]).start()
    assert daemon.run_once("doctor").returncode == 0
    string = ceremony.publish().string
    daemon.await_safe(1)

    for done, (change, position) in enumerate(
        [(damage(1, 20_001), (1, 20_001)), (damage(2, 2, "outside the subgroup"), (2, 2))], start=1
    ):
        ceremony.publish(change, string)
        alert = receiver.wait("fraud_disproved", done)
        assert (alert["round"], alert["group"], alert["index"]) == (2, *position)
        assert devnet.receipt(alert["transaction"])["from"] == daemon.account.address.lower()
        assert ceremony.count() == 1

    operator = stack.enter_context(Operator(tmp_path / "operator", ceremony)).start()
    contribute(operator.url, tmp_path / "a", tmp_path / "b")
    daemon.await_safe(2)
    assert devnet.nonce(operator.account.address) == 16
    assert inclusion(ceremony, tmp_path / "a").outcome == "included"
    assert set(receiver.kinds()) == {"fraud_detected", "fraud_disproved"}
