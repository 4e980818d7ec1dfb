"""`status` and `export` must not mislead."""

import json
import time

import pytest

from tests.harness import lies
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.command import answer, at, invoke, refusal
from tests.harness.proxy import error, result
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


def test_settlement_excuses_a_fraud_only_once_its_block_is_confirmed(devnet, out):
    ceremony = Ceremony.deploy(devnet, n=7, terms=TERMS)
    ceremony.publish_bad()
    ceremony.publish()
    devnet.mine(12)
    ceremony.settle()
    flags = (*at(ceremony), "--confirmations", 12)
    export = ("export", *flags, "--out", out)
    for _ in range(2):
        status = answer("status", *flags, status=1)
        assert (status["safe_through"], status["settled_through"]) == (0, 2)
        for only_safe in (["--safe"], ["--safe", "--round", 2], ["--format", "halo2"]):
            assert "round 1" in answer(*export, *only_safe, status=1)["message"].lower()
        assert "as of a confirmed block" in answer(*export, "--settled", status=1)["message"]
        assert answer(*export)["safe"] is False
        devnet.mine(5)
    assert "settlement of round 2 is not confirmed" in invoke("status", *flags, status=1).stdout
    devnet.mine()
    assert answer("status", *flags)["safe_through"] == 2
    assert (answer(*export, "--safe")["round"], answer(*export, "--settled")["round"]) == (2, 2)


def test_an_ill_formed_settled_round_is_not_said_to_shield_those_before_it(devnet):
    ceremony = Ceremony.deploy(devnet, n=7, terms=TERMS)
    ceremony.publish_bad()
    ceremony.publish_bad()
    ceremony.settle()
    assert "no longer" not in invoke("status", *at(ceremony), status=1).stdout
    assert "disproved first" in refusal("disprove", *at(ceremony), "--dry-run", "--round", 1)


@pytest.mark.parametrize("reply", [error("finalized block not found"), result(None)])
def test_a_node_with_no_finalized_block_calls_nothing_safe(ceremony, proxy, out, reply):
    ceremony.publish()
    proxy.on("eth_getBlockByNumber", lambda params: reply if params[0] == "finalized" else None)
    flags = (*at(ceremony, proxy.url), "--confirmations", "finalized")
    status = answer("status", *flags)
    assert (status["well_formed_through"], status["safe_through"]) == (1, 0)
    assert "finalized block" in status["warnings"][0]
    assert "no round can be called safe" in refusal("export", *flags, "--safe", "--out", out)
    assert answer("export", *flags, "--out", out)["safe"] is False


@pytest.mark.parametrize("rounds_seen", [0, 1], ids=["before the deployment", "at round 1"])
def test_an_endpoint_that_is_behind_hides_no_fraud_and_confirms_no_later_round(
    ceremony, devnet, proxy, out, rounds_seen
):
    ceremony.publish()
    proxy.rules.append(lies.stuck_at(devnet.height() if rounds_seen else 0))
    ceremony.publish()
    ceremony.publish_bad()
    both = at(ceremony, proxy.url, devnet.url)
    status = answer("status", *both, status=1)
    assert (status["well_formed_through"], status["safe_through"]) == (2, rounds_seen)
    assert "rpc1 (127.0.0.1" in status["warnings"][0]
    exported = answer("export", *both, "--safe", "--out", out, status=1 - rounds_seen)
    assert exported.get("round", 0) == rounds_seen
    assert answer("disprove", *both, "--dry-run")["round"] == 3


def test_an_endpoint_that_invents_blocks_does_not_put_the_majority_behind(
    buried, devnet, start_proxy
):
    liar, honest = start_proxy(devnet), start_proxy(devnet)
    liar.on("eth_getCode", result("0x00"))
    liar.rules.append(lies.blocks_ahead(1000, buried.block))
    status = answer("status", *at(buried, liar.url, honest.url, devnet.url), status=1)
    assert (status["block"], status["warnings"]) == (devnet.height(), [])
