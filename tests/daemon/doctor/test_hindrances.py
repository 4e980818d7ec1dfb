"""Settings, nodes and chains under which a fraud would stay live, or nothing become safe."""

import os
from unittest import mock

import pytest
from aiohttp import web

from tests.daemon.doctor.test_doctor import NOWHERE, examined
from tests.harness.ceremony import Ceremony
from tests.harness.proxy import error
from watchtower.cli.anvil import OSAKA
from watchtower.formats.export import export_pieces
from watchtower.protocol.carrier import BLOBS


def troubles(daemon):
    """All but the warning that every single endpoint gets, and that for a missing extension."""
    with mock.patch.dict(os.environ, daemon.env):
        checks = examined(daemon).items()
    return {n: text for n, text in checks if text[:2] != "ok" and n not in ("trust", "curve")}


@pytest.mark.parametrize(
    ("settings", "name", "words"),
    [
        ({"wallet": {"fee_ceiling_gwei": 0.01}}, "fee ceiling", "failed: 0.01 gwei, and gas goes"),
        ({"wallet": {"fee_ceiling_gwei": 2.5}}, "fee ceiling", "warning: 2.5 gwei"),
        ({"wallet": {"daily_cap_eth": 0.0001}}, "daily cap", "failed: 0.0001 ETH leaves main"),
        ({"start_block": 1000}, "ceremony main", "failed: start_block is 1000"),
    ],
)
def test_a_setting_that_stops_a_proof(ceremony, make_daemon, settings, name, words):
    [(found, text)] = troubles(make_daemon(ceremony, **settings)).items()
    assert (found, text[: len(words)]) == (name, words)


def test_the_daily_cap_counts_what_the_daemon_has_spent(ceremony, devnet, receiver, watch):
    ceremony.publish_bad()
    daemon = watch()
    receipt = devnet.receipt(receiver.wait("fraud_disproved")["transaction"])
    daemon.wait("transaction_settled")
    daemon.stop()
    spent_eth = int(receipt["gasUsed"], 16) * int(receipt["effectiveGasPrice"], 16) / 10**18
    daemon.configure(wallet={"daily_cap_eth": spent_eth})
    assert "leaves main 0 ETH today" in troubles(daemon)["daily cap"]


def test_a_quorum_that_cannot_be_met(ceremony, devnet, make_daemon):
    daemon = make_daemon(ceremony, rpc=[devnet.url, NOWHERE], chain={"quorum": 2})
    assert troubles(daemon)["quorum"].startswith("failed: chain.quorum is 2")


@pytest.mark.parametrize(
    "reply", [error("Method not found", -32601), lambda _: web.Response(status=403)]
)
def test_endpoints_that_only_read(ceremony, devnet, proxy, make_daemon, reply):
    proxy.on("eth_sendRawTransaction", reply)
    daemon = make_daemon(ceremony, rpc=[proxy.url, devnet.url])
    assert list(troubles(daemon)) == ["rpc1 sending"]
    daemon.configure(chain={"rpc": [proxy.url]})
    assert troubles(daemon)["sending"] == "failed: no endpoint would take a proof"


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (error("internal error"), "internal error"),
        (lambda _: web.Response(status=402), "its quota is spent"),
    ],
)
def test_an_error_on_logs_is_not_called_pruning(ceremony, proxy, make_daemon, reply, words):
    ceremony.publish()
    proxy.on("eth_getLogs", reply)
    found = troubles(make_daemon(ceremony, rpc=[proxy.url]))
    assert list(found) == ["ceremony main", "rpc1 logs", "rpc1 old blocks"]
    assert all(words in text and "prune" not in text for text in found.values()), found


def test_a_blob_ceremony_with_no_round_yet(devnet, proxy, beacon, make_daemon):
    ceremony = Ceremony.deploy(devnet, n=2**14, carrier=BLOBS)
    daemon = make_daemon(ceremony, rpc=[proxy.url, proxy.ws_url], chain={"beacon": [beacon.url]})
    assert troubles(daemon) == {}
    proxy.limit_bytes = 2**20
    beacon.lose_custody()
    found = troubles(daemon)
    assert list(found) == ["rpc1 sending", "rpc2 sending", "beacon1"]
    assert "HTTP 413 to a request of 1,10" in found["rpc1 sending"]
    assert "closed its websocket on a request of 1,10" in found["rpc2 sending"]
    assert (found["beacon1"][:6], "--semi-supernode" in found["beacon1"]) == ("failed", True)


def test_finality_that_stalls_or_is_missing(ceremony, devnet, proxy, make_daemon):
    daemon = make_daemon(ceremony, rpc=[proxy.url], chain={"confirmations": "finalized"})
    assert troubles(daemon) == {}
    devnet.pass_time(1900)
    assert "finality has stalled" in troubles(daemon)["finality"]
    daemon.configure(alerts={"finality_stalled_after_seconds": 3600})
    assert troubles(daemon) == {}
    missing = error("finalized block not found")
    proxy.on("eth_getBlockByNumber", lambda params: missing if "finalized" in params else None)
    assert troubles(daemon)["finality"].startswith("failed")


def test_each_file_and_verifier_in_use_is_traced(ceremony, make_daemon, tmp_path):
    strings = {"safe": ceremony.publish().string, "foreign": ceremony.string()}
    for name, string in strings.items():
        (tmp_path / name).write_bytes(b"".join(export_pieces(string, {})))
    entries = [*(str(tmp_path / name) for name in (*strings, "absent")), ceremony.address]
    daemon = make_daemon(ceremony)
    daemon.ceremonies[0]["in_use"] = entries
    daemon.configure()
    checks = examined(daemon)
    found = [checks[f"in use {entry}"] for entry in entries]
    assert [text.split(":")[0] for text in found] == ["ok", "failed", "failed", "failed"]
    assert "round 1" in found[0].lower()


class TestOnAPublicChain:
    @pytest.fixture
    def devnet(self, start_anvil, chain_id):
        return start_anvil(*OSAKA, "--chain-id", str(chain_id))

    @pytest.mark.parametrize(
        ("chain_id", "block_seconds", "chain", "words"),
        [
            (1, 12, {}, "ok: 12 blocks take about 2.4 minutes"),
            (137, 2, {}, "warning: 12 blocks take about 24 seconds"),
            (8453, 2, {}, "ok: a block counts once it is finalized"),
            (8453, 2, {"confirmations": 50}, "warning: 50 blocks take about 100 seconds"),
        ],
    )
    def test_confirmations(self, ceremony, devnet, make_daemon, block_seconds, chain, words):
        for _ in range(5):
            devnet.pass_time(block_seconds)
        assert examined(make_daemon(ceremony, chain=chain))["confirmations"].startswith(words)

    @pytest.mark.parametrize("chain_id", [1])
    def test_a_beacon_node_of_another_chain(self, ceremony, beacon, make_daemon):
        spec = {"SECONDS_PER_SLOT": "12", "DEPOSIT_CHAIN_ID": "11155111"}
        beacon.answers["/eth/v1/config/spec"] = spec
        found = troubles(make_daemon(ceremony, chain={"beacon": [beacon.url]}))
        assert found["beacon1"].endswith("serves chain 11155111, not chain 1")
