"""The files of the real snarkjs that we read and do not write."""

import json
import shutil

import pytest

from tests.formats.samples import judged, powers, written
from tests.harness import ROOT
from watchtower.curve import BLS12_381, BN254
from watchtower.formats.keys import Key, read_key

pytestmark = [pytest.mark.provers, pytest.mark.timeout(1800)]

NAMES = {BN254: "bn128", BLS12_381: "bls12381"}


@pytest.mark.parametrize("curve", NAMES, ids=str)
def test_a_challenge_and_its_response(snarkjs, tmp_path, monkeypatch, curve):
    monkeypatch.chdir(tmp_path)
    snarkjs("powersoftau", "new", NAMES[curve], 3, "new")
    snarkjs("powersoftau", "export", "challenge", "new", "first")
    snarkjs("powersoftau", "challenge", "contribute", NAMES[curve], "first", "response", "-e=a")
    snarkjs("powersoftau", "import", "response", "new", "response", "ptau")
    snarkjs("powersoftau", "export", "challenge", "ptau", "challenge")
    expected = judged(tmp_path / "ptau")[0], None, None
    assert judged(tmp_path / "response") == judged(tmp_path / "challenge") == expected


@pytest.mark.parametrize(
    ("curve", "system"), [(BN254, "plonk"), (BLS12_381, "plonk"), (BN254, "fflonk")], ids=str
)
def test_a_proving_key_and_its_verification_key(
    snarkjs, circom, tmp_path, monkeypatch, curve, system
):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/provers/snarkjs/squares.circom", ".")
    circom("squares.circom", "--r1cs", "--prime", NAMES[curve])
    string = powers(curve, 1200, 1)
    (tmp_path / "ptau").write_bytes(written("ptau", string))
    snarkjs(system, "setup", "squares.r1cs", "ptau", "zkey")
    snarkjs("zkey", "export", "verificationkey", "zkey", "json")
    assert json.loads((tmp_path / "json").read_text())["protocol"] == system
    assert read_key(tmp_path / "zkey") == Key("zkey", curve, string.g2)
    assert read_key(tmp_path / "json") == Key("snarkjs-key", curve, string.g2)
