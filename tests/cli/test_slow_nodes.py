"""Commands cope with nodes that lag or are slow, and say what they wait for."""

import itertools
import json
import random

import pytest
import typer

from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.command import answer, at, invoke
from tests.harness.faults import well_formed
from tests.harness.proxy import error, result
from watchtower.cli.main import app
from watchtower.formats.export import export_pieces
from watchtower.protocol.carrier import BLOBS
from watchtower.support import delays


@pytest.fixture
def impatient(monkeypatch):
    """A wait is explained at once."""
    monkeypatch.setattr(delays.waiting_for.__wrapped__, "__defaults__", (0.2,))


@pytest.fixture
def powers(tmp_path):
    (path := tmp_path / "powers").write_bytes(b"".join(export_pieces(well_formed(9, 2, 5), {})))
    return path


def two_nodes_a_block_apart(devnet, goes_to_the_older):
    async def rule(method, params, forward):
        if not next(goes_to_the_older):
            return None
        head = devnet.rpc("eth_getBlockByNumber", "latest", False)
        names = (head["number"], head["hash"], {"blockHash": head["hash"]})
        if method == "eth_getLogs" and params[0]["toBlock"] == head["number"]:
            return error("block range extends beyond current head block")
        if method.startswith(("eth_getBlockBy", "eth_getTransactionByBlock")):
            if params[0] in names:
                return result(None)
        elif params and params[-1] in names:
            return error("header not found")
        older = hex(int(head["number"], 16) - 1)
        return await forward([older if each == "latest" else each for each in params])

    return rule


@pytest.mark.parametrize("order", ["in turn", "at random"])
def test_two_nodes_behind_one_url_fail_no_command(devnet, proxy, powers, tmp_path, order):
    ceremony, account = Ceremony.deploy(devnet, terms=TERMS), devnet.funded_account()
    devnet.mine()
    coin = random.Random(5)
    flips = (coin.random() < 0.5 for _ in itertools.count())
    choices = itertools.cycle([False, True]) if order == "in turn" else flips
    proxy.rules.append(two_nodes_a_block_apart(devnet, choices))
    target = at(ceremony, proxy.url)

    assert answer("seed", powers, *target, account=account)["round"] == 1
    devnet.mine()
    for _ in range(3):
        assert answer("status", *target)["safe_through"] == 1
    assert answer("export", *target, "--safe", "--out", tmp_path / "out")["round"] == 1
    assert answer("drill", *target, account=account)["round"] == 2
    devnet.mine()
    assert answer("disprove", *target, account=account)["round"] == 2
    assert ceremony.count() == 1


def test_every_command_that_takes_an_endpoint_takes_a_timeout():
    for name, command in typer.main.get_command(app).commands.items():
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert ("--rpc" in flags) == ("--timeout-seconds" in flags), name


@pytest.mark.native
@pytest.mark.usefixtures("impatient")
def test_a_slow_beacon_node_is_waited_for_as_long_as_the_user_says(devnet, beacon):
    ceremony = Ceremony.deploy(devnet, carrier=BLOBS)
    ceremony.publish()
    beacon.blob_seconds = 1.5
    status = ("status", *at(ceremony), "--beacon", beacon.url, "--json", "--timeout-seconds")
    patient = invoke(*status, 60)
    assert json.loads(patient.stdout)["safe_through"] == 1
    assert "Waiting for beacon1" in patient.stderr
    assert "for up to 60 seconds" in patient.stderr


@pytest.mark.usefixtures("impatient")
def test_a_wait_shows_the_node_s_last_refusal(ceremony, proxy):
    proxy.on("eth_call", error("header not found"), times=8)
    waited = invoke("status", *at(ceremony, proxy.url)).stderr
    assert "Waiting for rpc1" in waited
    assert "answered: header not found" in waited


def test_the_timeout_applies_to_the_node(ceremony, proxy):
    proxy.hang()
    outcome = invoke("status", *at(ceremony, proxy.url), "--timeout-seconds", 0.1, status=2)
    assert "cannot reach the chain" in outcome.stderr
