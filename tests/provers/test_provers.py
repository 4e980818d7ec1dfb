"""Each domain is above 32 points, where the provers' roots of unity differ."""

import json
import shutil

import pytest

from tests.formats.samples import judged, powers, written
from tests.harness import ROOT
from tests.harness.kzg import prove_with_ckzg
from tests.harness.process import run
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.formats.provers.gnark_lines import lines_bytes

pytestmark = [pytest.mark.provers, pytest.mark.timeout(1800)]

each_curve = pytest.mark.parametrize("curve", [BN254, BLS12_381], ids=lambda curve: curve.name)
CIRCOM_PRIMES = {BN254: "bn128", BLS12_381: "bls12381"}


@pytest.mark.parametrize(
    ("curve", "system", "least_n"),
    [(BN254, "plonk", 128 + 5), (BLS12_381, "plonk", 128 + 5), (BN254, "fflonk", 9 * 128 + 17)],
    ids=str,
)
def test_snarkjs(snarkjs, circom, ceremony_round, tmp_path, monkeypatch, curve, system, least_n):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/provers/snarkjs/squares.circom", ".")
    circom("squares.circom", "--r1cs", "--wasm", "--prime", CIRCOM_PRIMES[curve])
    (tmp_path / "input.json").write_text('{"x": 3}')
    snarkjs("wtns", "calculate", "squares_js/squares.wasm", "input.json", "witness")
    live = ceremony_round(curve, 2048)

    short, _ = live.export("ptau", "short.ptau", "--n", least_n - 1)
    refusal = snarkjs(system, "setup", "squares.r1cs", short, "key", fails=True)
    assert "too big for this power" in refusal or "not big enough" in refusal

    snarkjs(system, "setup", "squares.r1cs", live.export("ptau", "f", "--n", least_n)[0], "key")
    snarkjs("zkey", "export", "verificationkey", "key", "vk.json")
    snarkjs(system, "prove", "key", "witness", "proof.json", "public.json")
    snarkjs(system, "verify", "vk.json", "public.json", "proof.json")
    (tmp_path / "false.json").write_text('["4"]')
    snarkjs(system, "verify", "vk.json", "false.json", "proof.json", fails=True)


@each_curve
def test_we_read_what_snarkjs_prepares(snarkjs, tmp_path, monkeypatch, curve):
    monkeypatch.chdir(tmp_path)
    snarkjs("powersoftau", "new", CIRCOM_PRIMES[curve], 6, "new")
    snarkjs("powersoftau", "contribute", "new", "raised", "--entropy=a test")
    snarkjs("powersoftau", "prepare", "phase2", "raised", "prepared")
    report = json.loads(run("verify", "prepared", "--json").stdout)
    assert (report["well_formed"], report["curve"], report["warnings"]) == (True, curve.name, [])
    assert "the Lagrange points were judged" in report["scope"]


@each_curve
def test_gnark(gnark, ceremony_round, tmp_path, curve):
    file, rows = ceremony_round(curve, 256).export("gnark", "setup", "--n", 130)
    assert rows == 128
    assert gnark(curve.name, "prove", file, rows) == "verified, rows: 128\n"
    gnark(curve.name, "prove", file, rows + 1, fails=True)
    honest = "true opening accepted: true\nfalse opening accepted: false\n"
    assert gnark(curve.name, "open", file) == honest

    content, unsound = file.read_bytes(), tmp_path / "unsound"
    unsound.write_bytes(content[: -2 * lines_bytes(curve)].ljust(len(content), b"\0"))
    assert "false opening accepted: true" in gnark(curve.name, "open", unsound)
    assert (run("verify", file).returncode, run("verify", unsound).returncode) == (0, 1)


@each_curve
def test_we_write_and_read_what_gnark_writes(gnark, tmp_path, curve):
    string = powers(curve, 70, 1)
    own, compressed = tmp_path / "own", tmp_path / "compressed"
    gnark(curve.name, "own", own, 71)
    assert own.read_bytes() == written("gnark", string)
    (tmp_path / "own.lagrange").write_bytes(written("gnark-lagrange", string))
    for suffix in "", ".lagrange":
        gnark(curve.name, "rewrite", f"{own}{suffix}", f"{compressed}{suffix}")
    assert compressed.stat().st_size < own.stat().st_size
    assert judged(compressed) == (string, None, None)


def test_halo2(halo2, ceremony_round, tmp_path):
    live = ceremony_round(BN254, 1024)
    file, rows = live.export("halo2", "10.srs")
    assert rows == 1024
    for power in 10, 8:
        assert halo2(file, power, tmp_path / "theirs") == "K = 10\n"
        ours, _ = live.export("halo2", "ours", "--n", 2**power - 1)
        assert ours.read_bytes() == (tmp_path / "theirs").read_bytes()


def test_ckzg(ceremony_round):
    live = ceremony_round(BLS12_381, 4096, 64)
    text, as_json = (live.export(kind, kind)[0] for kind in ("ckzg", "ckzg-json"))
    prove_with_ckzg(text, live.string)
    lists = json.loads(as_json.read_text())
    points = [*lists["g1_lagrange"], *lists["g2_monomial"], *lists["g1_monomial"]]
    assert [point[2:] for point in points] == text.read_text().split()[2:]
