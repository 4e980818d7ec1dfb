"""What `verify`, `convert`, `seed`, `export` and `trace` say of a file's origin."""

import pytest

from tests.formats.samples import powers, swapped, written
from tests.harness import SHARED_DATA
from tests.harness.ceremony import Ceremony
from tests.harness.command import answer, at, invoke, refusal
from tests.harness.faults import damage
from watchtower.curve import BN254
from watchtower.formats.keys import q1_text

pytestmark = pytest.mark.native

WARNING = "THE SECRET IS PUBLIC: τ = 5"
HERMEZ = "Perpetual Powers of Tau, as Hermez prepared it"


@pytest.fixture
def outside():
    if not (folder := SHARED_DATA / "outside").exists():
        pytest.skip("../shared/data/outside is absent")
    return folder


@pytest.fixture
def write(tmp_path):
    def file(string, kind="json"):
        (path := tmp_path / "setup").write_bytes(written(kind, string))
        return path

    return file


@pytest.mark.parametrize(
    ("name", "g2", "origin", "tau"),
    [
        ("ark-srs-aztec20-1024.bin", None, "Aztec Ignition, sealed", None),
        ("avail-dusk-pp_1024.data", None, "Filecoin's Powers of Tau, challenge 19", None),
        (
            "eigenda-mainnet-g1.point",
            "eigenda-mainnet-g2.point.powerOf2",
            "Perpetual Powers of Tau, challenge 0085",
            None,
        ),
        ("plonkit-setup_1024.key", None, None, "42"),
        ("anonklub-kzg_bn254_8.srs", None, None, "1282315212751442506480446609571855846940068"),
        ("updatedContribution4096.json", None, None, str(0x111100)),
        ("consensus-specs-3583-wrong.json", None, None, None),
    ],
)
def test_real_files(outside, name, g2, origin, tau):
    files = outside / name, *(["--g2", outside / g2] if g2 else [])
    verified = answer("verify", *files, "--strict", status=int(bool(tau)))
    traced = answer("trace", *files, status=int(not origin))
    for found in verified, traced:
        assert (found["q1"], found["origin"]) == (verified["q1"], origin)
        assert found["public_secret"]["tau"].startswith(tau) if tau else not found["public_secret"]
    assert (verified["well_formed"], traced["round"], traced["safe"]) == (True, None, None)


def test_a_key_and_a_lone_q1_in_a_file_or_typed(outside):
    found = answer("trace", outside / "snarkjs-verification_key.json")
    assert (found["origin"], found["curve"]) == (HERMEZ, "bn254")
    assert answer("trace", found["q1"])["origin"] == HERMEZ
    assert "Ignition" in invoke("trace", outside / "barretenberg-bn254_g2.dat").stdout


def test_a_known_q1_does_not_excuse_the_rest_of_a_file(outside, tmp_path):
    content = (outside / "ark-srs-aztec20-1024.bin").read_bytes()
    (path := tmp_path / "swapped").write_bytes(swapped(content, 8 + 5 * 64, 64))
    found = answer("trace", path, status=1)
    assert found["origin"] == "Aztec Ignition, sealed"
    assert found["message"].startswith("It is ill-formed at (1, 5)")


def test_an_invalid_q1_is_a_fault_with_no_origin(write):
    path = write(damage(2, 1, "outside the subgroup")(powers(BN254, 8)))
    assert answer("verify", path, status=1)["q1"] is None
    assert answer("trace", path, status=1)["q1"] is None


def test_a_secret_is_never_called_private(write):
    shown = invoke("verify", write(powers(BN254, 8, tau=3**99)), "--strict")
    assert "No public secret was found. The search tried the published secrets" in shown.stdout
    assert ("private" in shown.stdout, shown.stderr) == (False, "")


def test_every_command_warns_of_a_public_secret_and_keeps_its_status(write, ceremony, tmp_path):
    path, out = write(string := powers(BN254, 8)), tmp_path / "out"
    account = ceremony.devnet.funded_account()
    for command in (
        ("verify", path),
        ("convert", path, "--format", "halo2", "--out", out),
        ("seed", path, *at(ceremony)),
        ("export", *at(ceremony), "--out", out),
    ):
        shown = invoke(*command, "--json", account=account)
        assert WARNING in shown.stderr
        assert '"public_secret": {"tau": "5"' in shown.stdout
        assert q1_text(BN254, string.element(2, 1)) in shown.stdout
    assert WARNING in invoke("verify", path, "--strict", status=1).stdout
    found = answer("trace", path, *at(ceremony), status=1)
    assert (found["round"], found["safe"], found["outcome"]) == (1, True, "fails")


def test_a_string_that_repeats_itself_is_refused(write, devnet):
    path, ceremony = write(powers(BN254, 8, tau=BN254.group_order - 1)), Ceremony.deploy(devnet)
    found = answer("verify", path, status=1)
    assert (found["well_formed"], found["degenerate"]) == (True, True)
    assert found["public_secret"]["tau"] == "-1"
    sent = answer("seed", path, *at(ceremony), account=devnet.funded_account(), status=1)
    assert ("τ^2 = 1, so it repeats itself" in sent["message"], ceremony.count()) == (True, 0)


def test_arguments_that_make_no_sense(write, tmp_path):
    path, address = write(powers(BN254, 8)), "0x" + "11" * 20
    assert "either FILE" in refusal("trace")
    assert "either FILE" in refusal("trace", path, "--verifier", address)
    assert "need --rpc" in refusal("trace", "--verifier", address)
    assert "need --rpc" in refusal("trace", path, "--address", address)
    assert f"give --verifier {address}" in refusal("trace", address)
    assert "No such file" in refusal("trace", tmp_path / "none")
    assert "no valid point" in refusal("trace", "0x" + "11" * 128)
    path.write_text('{"protocol": "groth16", "curve": "bn128", "nPublic": 1}')
    assert "Groth16" in refusal("trace", path)
