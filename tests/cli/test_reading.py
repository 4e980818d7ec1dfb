"""`status` and `export` must not mislead."""

import json
import time

import pytest

from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.command import answer, at, invoke, refusal
from tests.harness.proxy import result
from watchtower.chain.ceremony import abi
from watchtower.cli.anvil import OSAKA


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def buried(ceremony):
    """Good, bad, good."""
    ceremony.publish()
    ceremony.publish_bad()
    ceremony.publish()
    return ceremony


def test_a_round_on_top_of_a_fraud_is_never_exported_in_silence(buried, out):
    export = ("export", *at(buried), "--out", out)
    last = invoke(*export)
    assert "Round 3 is not safe: it builds on round 2, which is ill-formed" in last.stderr
    assert (json.loads(out.read_text())["round"], answer(*export)["safe"]) == (3, False)

    assert "Round 2 is not safe" in invoke(*export, "--safe").stderr
    assert json.loads(out.read_text())["round"] == 1
    assert invoke(*export, "--round", 1).stderr == ""

    out.unlink()
    for only_safe in (["--safe"], ["--format", "halo2"]):
        assert answer(*export, *only_safe, "--round", 3, status=1)["out"] is None
    assert not out.exists()
    written = answer(*export, "--format", "halo2", "--n", 3)
    assert (written["round"], written["n"], written["safe"]) == (1, 3, True)
    assert answer("verify", out)["well_formed"]


def test_a_dead_fallback_is_named_and_stops_no_command(ceremony, devnet, proxy):
    ceremony.publish()
    proxy.go_down()
    outcome = invoke("status", *at(ceremony, devnet.url, proxy.url), "--json")
    assert "rpc2" in outcome.stderr
    assert json.loads(outcome.stdout)["safe_through"] == 1


def test_a_round_is_safe_only_once_it_is_deep_enough_and_checked(ceremony, devnet, proxy, out):
    ceremony.publish()
    devnet.mine(2)
    ceremony.publish()
    export = ("export", "--out", out, "--safe")
    assert answer(*export, *at(ceremony), "--confirmations", 2)["round"] == 1
    status = answer("status", *at(ceremony), "--confirmations", 2)
    assert (status["safe_through"], status["well_formed_through"]) == (1, 2)
    unconfirmed = answer(*export, *at(ceremony), "--confirmations", "finalized", status=1)
    assert "not yet confirmed" in unconfirmed["message"]
    assert "--confirmations must be" in refusal(*export, *at(ceremony), "--confirmations", 0)
    proxy.on("eth_getLogs", result([]))
    assert "could not be checked" in refusal(*export, *at(ceremony, proxy.url))


def test_a_lying_endpoint_is_outvoted_or_else_nothing_is_said(buried, devnet, start_proxy, out):
    liar, honest = start_proxy(devnet), start_proxy(devnet)
    second = f"0x{abi.encode_call('rounds', 2).hex()}"
    lie = result(f"0x{buried.read('rounds', 1).hex()}")
    liar.on("eth_call", lambda params: lie if second in params[0].values() else None)
    three = answer("status", *at(buried, f"{liar.url},{honest.url}", devnet.url), status=1)
    assert [each["safe"] for each in three["rounds"]] == [True, False, False]
    twice = at(buried, liar.url, f"{liar.url}/", devnet.url)
    assert "majority" in refusal("export", *twice, "--safe", "--out", out)


def test_status_keeps_to_a_provider_s_rate_limit(ceremony, proxy):
    for _ in range(12):
        ceremony.publish()
    admitted = []

    def limit(_params):
        if len([each for each in admitted if time.monotonic() - each < 1]) >= 15:
            return {"error": {"code": -32007, "message": "15/second request limit reached"}}
        return admitted.append(time.monotonic())

    proxy.on("*", limit)
    assert answer("status", *at(ceremony, proxy.url))["safe_through"] == 12
    assert len(admitted) < len(proxy.requests)


def test_status_warns_of_an_old_head_and_of_a_node_that_syncs(start_anvil, start_proxy):
    devnet = start_anvil(*OSAKA, "--timestamp", str(int(time.time()) - 3 * 86_400))
    ceremony, proxy = Ceremony.deploy(devnet), start_proxy(devnet)
    ceremony.publish()
    proxy.on("eth_syncing", result({"currentBlock": "0x3", "highestBlock": "0x5000"}))
    old, syncing = answer("status", *at(ceremony, proxy.url))["warnings"]
    assert ("3 days old" in old, "still syncing" in syncing) == (True, True)


def test_on_the_bonded_contract_only_rounds_that_can_be_disproved_count(devnet, out):
    ceremony = Ceremony.deploy(devnet, n=7, terms=TERMS)
    ceremony.publish_bad()
    ceremony.publish()
    export = ("export", *at(ceremony), "--out", out)
    assert "has not settled" in answer(*export, "--settled", status=1)["message"]
    ceremony.settle()
    ceremony.publish()

    status = answer("status", *at(ceremony))
    rounds = [(each["round"], each["safe"], each["settled"]) for each in status["rounds"]]
    assert (rounds, status["contract"]) == ([(2, True, True), (3, True, False)], "bonded")
    assert (answer(*export, "--settled")["round"], answer(*export, "--safe")["round"]) == (2, 3)
    assert answer("verify", out)["warnings"] == []
    assert answer(*export, "--safe", "--round", 1, status=1)["out"] is None
    assert answer("disprove", *at(ceremony), "--dry-run")["fault"] is None
    assert "no longer" in refusal("disprove", *at(ceremony), "--dry-run", "--round", 1)
