"""The provers' own Solidity verifiers: compiled, deployed, and traced to their round."""

import json
import shutil

import pytest

from tests.harness import ROOT
from tests.harness.command import answer, at, refusal
from watchtower.curve.bn254 import BN254
from watchtower.formats.keys import q1_text

pytestmark = [pytest.mark.provers, pytest.mark.timeout(1800)]

SETTINGS = [{"optimizer": {"enabled": True, "runs": runs}} for runs in (1, 1_000_000)]
"""With few runs solc moves constants to the end of the code, and with many it pushes them."""


@pytest.fixture
def deploy(solc, devnet):
    def compiled(source, name, settings=SETTINGS[0]):
        code = bytes.fromhex(solc(source, name, json.dumps(settings)))
        return devnet.send(None, code)["contractAddress"]

    return compiled


def assert_traced_to_round_2(live, *traced):
    found = answer("trace", *traced, *at(live.ceremony))
    assert (found["round"], found["safe"]) == (2, True)
    assert found["q1"] == q1_text(BN254, live.string.element(2, 1))
    assert len(found["points"]) == 1


@pytest.mark.parametrize(
    ("system", "name", "n"), [("plonk", "PlonkVerifier", 133), ("fflonk", "FflonkVerifier", 1169)]
)
def test_snarkjs(snarkjs, circom, ceremony_round, deploy, tmp_path, monkeypatch, system, name, n):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/provers/snarkjs/squares.circom", ".")
    circom("squares.circom", "--r1cs")
    live = ceremony_round(BN254, 2048)
    snarkjs(system, "setup", "squares.r1cs", live.export("ptau", "f", "--n", n)[0], "key")
    snarkjs("zkey", "export", "verificationkey", "key", "vk.json")
    snarkjs("zkey", "export", "solidityverifier", "key", "verifier.sol")
    live.ceremony.publish()

    for file in "f", "key", "vk.json":
        assert_traced_to_round_2(live, file)
    for settings in SETTINGS:
        assert_traced_to_round_2(live, "--verifier", deploy("verifier.sol", name, settings))


def test_gnark(gnark, ceremony_round, deploy, tmp_path):
    live, source = ceremony_round(BN254, 256), tmp_path / "verifier.sol"
    file, rows = live.export("gnark", "setup", "--n", 130)
    source.write_text(gnark("bn254", "plonk-verifier", file, rows))
    live.ceremony.publish()

    assert_traced_to_round_2(live, file)
    for settings in SETTINGS:
        address = deploy(source, "PlonkVerifier", settings)
        assert_traced_to_round_2(live, "--verifier", address)
    found = answer("trace", "--verifier", address, "--rpc", live.ceremony.devnet.url, status=1)
    assert (found["origin"], found["public_secret"]) == (None, None)


def test_gnark_s_groth16_verifier_has_no_q1(gnark, deploy, devnet, tmp_path):
    gnark("bn254", "groth16-verifier", source := tmp_path / "verifier.sol")
    address = deploy(source, "Verifier")
    assert "Groth16" in refusal("trace", "--verifier", address, "--rpc", devnet.url)
