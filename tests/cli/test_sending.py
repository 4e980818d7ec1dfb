"""`deploy`, `seed`, `drill`, `disprove` and `withdraw` on the bonded contract."""

import json
from dataclasses import replace

import pytest

from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.command import answer, at, invoke, refusal
from tests.harness.faults import well_formed
from tests.harness.proxy import error
from watchtower.chain.sending import posting
from watchtower.cli.anvil import OSAKA
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.formats.export import export_pieces

NOWHERE = "http://127.0.0.1:1"


@pytest.fixture
def powers(tmp_path):
    (path := tmp_path / "powers").write_bytes(b"".join(export_pieces(well_formed(9, 2, 5), {})))
    return path


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--challenge-period-seconds 599", "challenge period must be from 600 s"),
        ("--challenge-period-seconds 0", "challenge period must be from 600 s"),
        ("--slot-seconds 59", "a slot must last from 60 s"),
        ("--bond-eth 1e-19", "at least 1 wei"),
        ("--curve ed25519", "bn254 or bls12-381"),
        ("--carrier post", "calldata or blobs"),
        ("--carrier blobs --chunk-size 8", "from 4096 to 16384"),
        ("--bond-eth 1 --chunk-size 4096", "smaller --chunk-size"),
        ("--bond-eth 1 --chunk-size 1", "larger --chunk-size"),
        ("--curve bls12-381 --k 256", "geth relays at most"),
    ],
)
def test_deploy_refuses_bad_terms_before_it_needs_a_key_or_a_node(flags, cause):
    assert cause in refusal("deploy", "--rpc", NOWHERE, "--n", 8192, "--k", 1, *flags.split())


def test_deploy_names_a_chain_that_lacks_the_precompiles(start_anvil):
    devnet = start_anvil("--hardfork", "cancun")
    deploy = ("deploy", "--rpc", devnet.url, "--n", 4, "--k", 1, "--curve", "bls12-381")
    assert "EIP-2537" in refusal(*deploy, account=devnet.funded_account())


def test_a_bond_s_life(devnet, powers):
    owner, cheat, watcher = (devnet.funded_account() for _ in range(3))
    terms = ("--bond-eth", 1.1, "--challenge-period-seconds", 600)
    deployed = answer("deploy", "--rpc", devnet.url, "--n", 7, "--k", 2, *terms, account=owner)
    assert (deployed["contract"], deployed["bond_wei"]) == ("bonded", str(11 * 10**17))
    target = ("--rpc", devnet.url, "--address", deployed["address"])

    poor = devnet.funded_account(1)
    assert "needs 1.1 ETH for the bond" in refusal("seed", powers, *target, account=poor)
    assert devnet.nonce(poor.address) == 0
    seeded = invoke("seed", powers, *target, account=owner)
    assert "locks up a bond of 1.1 ETH until about 20" in seeded.stderr
    early = answer("withdraw", *target, account=owner)
    assert (early["withdrawn"], early["held"][0]["due_at"]) == ([], devnet.now() + 600)

    drilled = answer("drill", *target, account=cheat)
    assert answer("disprove", *target, account=watcher)["fault"]["index"] == drilled["index"]
    assert devnet.balance(watcher.address) == pytest.approx(10.55e18, rel=1e-3)

    devnet.pass_time(600)
    assert answer("withdraw", *target, account=cheat)["withdrawn"] == []
    assert answer("withdraw", *target, account=owner)["withdrawn_wei"] == deployed["bond_wei"]
    assert devnet.balance(deployed["address"]) == 55 * 10**16


def test_withdraw_collects_settled_and_voided_bonds_through_a_remote_signer(devnet):
    ceremony, own = Ceremony.deploy(devnet, terms=TERMS), devnet.accounts[1]
    for each in range(10):
        ceremony.publish(sender=own if each in (0, 9) else None)
    ceremony.settle()
    ceremony.publish(sender=own)
    bad = ceremony.publish_bad()
    ceremony.publish(sender=own)
    ceremony.disprove(12, bad)
    signer = ("--signer-url", devnet.url, "--signer-address", own)
    collected = answer("withdraw", *at(ceremony), *signer)
    assert [each["id"] for each in collected["withdrawn"]] == [1, 10, 13]
    assert [each["id"] for each in collected["held"]] == [11]
    assert [ceremony.bond(each)[2] for each in (1, 2, 10, 11, 13)] == [
        False,
        True,
        False,
        True,
        False,
    ]


def test_seed_pays_nothing_into_another_s_slot_or_for_the_wrong_curve(devnet, powers):
    account = devnet.funded_account()
    booked = Ceremony.deploy(devnet, terms=replace(TERMS, slot_seconds=600))
    booked.reserve()
    assert "have booked the ceremony" in refusal("seed", powers, *at(booked), account=account)
    other = Ceremony.deploy(devnet, curve=BLS12_381)
    cause = refusal("seed", powers, *at(other), account=account)
    assert "on bn254, and the ceremony is on bls12-381" in cause
    assert devnet.nonce(account.address) == 0


def test_there_is_no_drill_on_a_real_chain(start_anvil):
    devnet = start_anvil(*OSAKA, "--chain-id", "1")
    ceremony = Ceremony.deploy(devnet)
    assert "this is chain 1" in refusal("drill", *at(ceremony), account=devnet.funded_account())


def test_with_no_receipts_the_contract_s_state_decides(devnet, proxy, powers, monkeypatch):
    monkeypatch.setattr(posting, "_ASK_STATE_SECONDS", 0.1)
    ceremony, account = Ceremony.deploy(devnet, terms=TERMS), devnet.funded_account()
    proxy.on("eth_getTransactionReceipt", error("transaction indexing is in progress"))

    def without_receipts(*command):
        outcome = invoke(*command, *at(ceremony, proxy.url), "--json", account=account)
        assert "no endpoint gives the receipt" in outcome.stderr
        assert "indexing is in progress" in outcome.stderr
        return json.loads(outcome.stdout.splitlines()[-1])

    assert without_receipts("seed", powers)["gas_used"] is None
    assert without_receipts("drill")["round"] == 2
    disproved = without_receipts("disprove")
    assert (disproved["round"], disproved["gas"], ceremony.count()) == (2, None, 1)
    assert devnet.receipt(disproved["transaction"])["status"] == "0x1"
    ceremony.settle()
    assert without_receipts("withdraw")["withdrawn_wei"] == str(TERMS.bond_wei)
