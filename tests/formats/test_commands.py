"""`verify` and `convert`, as a user runs them."""

import json

import pytest
from typer.testing import CliRunner

from tests.formats.samples import G1, powers, swapped, transcript, written
from tests.harness.faults import damage
from watchtower.cli.main import app
from watchtower.curve.bn254 import BN254
from watchtower.protocol.string import String

pytestmark = pytest.mark.native


def report(*arguments, status=0):
    outcome = CliRunner().invoke(app, [*map(str, arguments), "--json"])
    assert outcome.exit_code == status, outcome.output
    return json.loads(outcome.stdout)


def test_a_string_goes_from_format_to_format(path, curve):
    path.write_bytes(written("json", powers(curve, 40)))
    ptau, gnark, back = (path.with_name(name) for name in ("a", "b", "c"))
    first = report("convert", path, "--out", ptau, "--format", "ptau", "--k", 1)
    assert (first["n"], first["k"], first["largest_circuit"]) == (40, 1, 32)
    assert "does not serve Groth16" in first["note"]
    second = report("convert", ptau, "--out", gnark, "--format", "gnark", "--n", 18)
    assert (second["files"], second["largest_circuit"]) == ([str(gnark), f"{gnark}.lagrange"], 16)
    verified = report("verify", gnark)
    assert (verified["format"], verified["curve"]) == ("gnark", curve.name)
    assert "the pairing lines and b.lagrange were judged" in verified["scope"]
    report("convert", gnark, "--out", back, "--format", "json")
    assert back.read_bytes() == written("json", powers(curve, 18, 1))


@pytest.mark.parametrize("verdict", ["ill-formed", "degenerate"])
def test_convert_writes_nothing_for_a_bad_string_though_its_prefix_be_good(path, verdict):
    bad = damage(1, 40)(powers(BN254, 40)) if verdict == "ill-formed" else String.initial(40, 1)
    path.write_bytes(written("json", bad))
    options = "--out", path.with_name("out"), "--format", "json", "--n", 8
    assert verdict in report("convert", path, *options, status=1)["message"]
    assert list(path.parent.iterdir()) == [path]


def test_convert_loses_nothing(path):
    path.write_bytes(content := written("json", powers(BN254, 40)))
    path.with_name("out.lagrange").mkdir()
    for out, cause in (path, "would overwrite"), (path.with_name("out"), "is a directory"):
        assert (
            cause in report("convert", path, "--out", out, "--format", "gnark", status=2)["error"]
        )
    assert sorted(each.name for each in path.parent.iterdir()) == ["file", "out.lagrange"]
    assert path.read_bytes() == content


@pytest.mark.parametrize(("kind", "status", "warnings"), [("halo2", 1, 0), ("ptau", 0, 1)])
def test_a_mismatch_fails_a_new_format_and_only_warns_of_a_ptau(path, kind, status, warnings):
    whole = written(kind, powers(BN254, 40))
    path.write_bytes(swapped(whole, len(whole) - 640, 64))
    found = report("verify", path, status=status)
    assert (found["well_formed"], len(found["warnings"])) == (True, warnings)
    assert "do not agree with the powers" in found["mismatch"]


def test_all_four_strings_of_the_kzg_transcript_are_judged(path):
    members = transcript(4, 8, 16, 32)
    path.write_text(json.dumps(members))
    assert [each["n"] for each in report("verify", path)["strings"]] == [3, 7, 15, 31]
    members["transcripts"][3]["powersOfTau"]["G1Powers"][31] = f"0x{G1[2]}"
    path.write_text(json.dumps(members))
    found = report("verify", path, status=1)
    assert [each["well_formed"] for each in found["strings"]] == [True, True, True, False]
    assert (found["n"], found["fault"]["index"]) == (31, 31)
