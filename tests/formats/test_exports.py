"""Exports and transcripts of every kind of ceremony."""

import io
import json
from dataclasses import replace

import pytest

from tests.formats.samples import judged, powers
from watchtower.curve import default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.errors import InputError
from watchtower.formats.convert import plan
from watchtower.formats.detect import read_prefix
from watchtower.formats.export import export_pieces, read_string
from watchtower.formats.targets import Format
from watchtower.formats.transcript import read_transcript, transcript_member
from watchtower.protocol.carrier import BLOBS, CALLDATA
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import Shape
from watchtower.protocol.transcript import Step
from watchtower.protocol.update import Signatures


def provenance(string, shape):
    commitment = commit(default_backend(string.curve), string, shape)
    return {
        "commitment": f"0x{commitment.hex()}",
        "carrier": shape.carrier.name,
        "chunk_size": shape.chunk_size,
    }


@pytest.mark.parametrize("carrier", [CALLDATA, BLOBS], ids=lambda carrier: carrier.name)
def test_a_bonded_ceremonys_commitment_is_recomputed(path, curve, carrier):
    string = powers(curve, 5)
    header = provenance(string, Shape.fitting(5, 2, None, curve, carrier))
    for change in {}, {"chunk_size": 2 * header["chunk_size"]}, {"carrier": "pigeons"}:
        path.write_bytes(b"".join(export_pieces(string, header | change)))
        read, warnings = read_prefix(path, curve, 5, 2)
        assert (read, len(warnings)) == (string, len(change))


def test_a_prefix_does_not_claim_the_commitment():
    string = powers(BN254, 5)
    pieces = plan(Format.JSON, BN254, 5, 2, n=4).pieces(string, {"commitment": "0x", "round": 3})
    members = json.loads(b"".join(pieces))
    assert (members["round"], members["n"], "commitment" in members) == (3, 4, False)


def test_a_fault_in_the_padding_is_exported_too(path, curve):
    shape = Shape(5, 2, 8, curve)
    string = replace(powers(curve, 5), padding=bytes(curve.element_bytes(1)) + b"\1")
    content = b"".join(export_pieces(string, provenance(string, shape)))
    assert judged(path, content) == (string, (1, 7), None)
    assert read_prefix(path, curve, 5, 2)[1] == ()
    assert read_string(io.BytesIO(content), shape) == string


def test_another_ceremonys_string_is_refused_by_name():
    content = b"".join(export_pieces(powers(BN254, 5), {}))
    with pytest.raises(InputError, match=r"on bn254, and the ceremony has .* on bls12-381"):
        read_string(io.BytesIO(content), Shape(5, 2, 8, BLS12_381))


def test_a_transcript_keeps_to_its_strings_curve(path, curve):
    g1, g2 = curve.g1_generator, curve.g2_generator
    steps = [Step(Signatures(g2, g2, g1), g2)]
    header = {"chain_id": 1, "address": "0x" + "11" * 20} | transcript_member(steps)
    path.write_bytes(b"".join(export_pieces(powers(curve, 5), header)))
    transcript = read_transcript(path)
    assert (transcript.string, transcript.steps) == (powers(curve, 5), tuple(steps))

    other = BN254 if curve == BLS12_381 else BLS12_381
    path.write_bytes(b"".join(export_pieces(powers(other, 5), header)))
    with pytest.raises(InputError, match=f"it is on {curve.name}, and {other.name} is needed"):
        read_transcript(path)
