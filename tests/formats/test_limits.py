"""Whatever a file holds, it gets a verdict or a refusal of one line."""

import copy
import io
import json
import struct

import pytest
from eth_account import Account
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats import samples
from tests.formats.samples import judged, powers, prefixed, written
from tests.harness import ROOT
from tests.harness.ptau import assemble, sections_of
from watchtower.chain.sending import keystore
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.errors import InputError
from watchtower.formats import text
from watchtower.formats.export import export_limit_bytes, read_string
from watchtower.formats.transcript import read_transcript
from watchtower.operator.receipt import KeyList, Receipt
from watchtower.operator.state import Batch
from watchtower.protocol.string import Shape

STORED = ROOT / "tests/stored/v1"
TRANSCRIPT = (STORED / "transcript.json").read_bytes()
G1, G2 = prefixed(samples.G1[:2]), prefixed(samples.G2[:2])
JSON_SAMPLES = {
    "transcript": json.loads(TRANSCRIPT) | {"carrier": "calldata", "chunk_size": 2, "padding": []},
    "ckzg-json": {"g1_monomial": G1, "g1_lagrange": G1, "g2_monomial": G2},
    "kzg-transcript": {
        "transcripts": [{"numG1Powers": 2, "powersOfTau": {"G1Powers": G1, "G2Powers": G2}}]
    },
}
SAMPLES = {
    "hermez": lambda: assemble(sections_of(powers(BN254, 6, 3), 2)),
    "ptau": lambda: written("ptau", powers(BLS12_381, 13)),
    "gnark": lambda: written("gnark", powers(BN254, 4)),
    "gnark-lagrange": lambda: written("gnark-lagrange", powers(BLS12_381, 6)),
    "halo2": lambda: written("halo2", powers(BN254, 3)),
    "json": lambda: written("json", powers(BLS12_381, 3)),
    "ckzg": lambda: "\n".join(["2", "2", *G1[::-1], *G2, *G1]).encode(),
    "transcript": lambda: TRANSCRIPT,
}
PLACES = st.integers(0, 130) | st.integers(0, 2600)
PATCHES = st.binary(max_size=4) | st.sampled_from([bytes(4), b"\xff" * 8, b"\\ud800", b"9" * 30])
EDITS = st.lists(st.tuples(PLACES, st.none() | st.integers(0, 3000), PATCHES), max_size=3)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=1), inner),
    max_leaves=3,
) | st.sampled_from(["bls12-381", G1, G2, G1[0], ["0x" + "01" * 32]])


def outcome(read, path):
    try:
        return read(path)
    except InputError as refusal:
        cause = str(refusal)
    assert cause.isprintable()
    assert len(cause) < 600
    return None


def slots(value):
    """Every place in a JSON value, as its container and its key."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


def with_value(tmp_path_factory, members, data, value):
    places = list(slots(members))
    container, key = places[data.draw(st.integers(0, len(places) - 1))]
    container[key] = value
    path = tmp_path_factory.getbasetemp() / "mangled"
    path.write_text(json.dumps(members))
    return path


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"x":' + b"7" * 70_000, "64 bits"),
        (b'{"x":' + b"7" * 70_000 + b"}", "64 bits"),
        (b'{"x":' + b"7" * 4301 + b"}", "64 bits"),
        (b'{"x":1e99999999999999999999}', "64 bits"),
        (b'{"x":0.' + b"7" * 2**21, "longer than"),
        (b'{"x":"\\udc00"}', "half a character"),
        (b"{" + b" " * 2**21, "longer than"),
        (b"2 2 " + b"\n" * 2**21, "longer than"),
        (b"2 2 " + b"a" * 2**21, "longer than"),
        (b"2 " + b"7" * 5000, "line 2 of a c-kzg setup"),
        (b'{"g2_monomial":[' + b",".join([f'"{G2[0]}"'.encode()] * 4100), "more than 4,096"),
        (b"\xff" * 4 + BN254.g1_generator, "truncated"),
        (struct.pack("<4sII", b"ptau", 1, 2**32 - 1) + b"\xff" * 99, "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_past_a_limit_is_refused(path, content, cause):
    with pytest.raises(InputError, match=cause):
        judged(path, content)


def test_a_flood_of_values_is_refused(path, monkeypatch):
    monkeypatch.setattr(text, "_MOST_VALUES", 1000)
    with pytest.raises(InputError, match="more than 1,000 values"):
        judged(path, b"{" + b'"x":0,' * 1100)


def test_a_huge_text_file_is_refused_unread(path):
    with path.open("wb") as file:
        file.write(b'{"g1": [')
        file.truncate(text.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 2,147,483,648 bytes"):
        judged(path)


def test_an_endless_stream_is_read_no_further_than_the_expected_size():
    shape = Shape(4, 2, 4)
    element, member = b'"0x' + b"00" * 32 + b'",', b'"x":"' + b"x" * 10**5 + b'",'
    for start, piece, cause in (b'{"g1":[', element, "more than 4 el"), (b"{", member, "larger"):
        stream = io.BytesIO(start + piece * (2**25 // len(piece)))
        with pytest.raises(InputError, match=cause):
            read_string(stream, shape)
        assert stream.tell() < export_limit_bytes(shape) + 2**17


@pytest.mark.native
@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=60)
@given(edits=EDITS)
def test_mangled_bytes(tmp_path_factory, sample, edits):
    content, path = SAMPLES[sample](), tmp_path_factory.getbasetemp() / "mangled"
    for at, cut, patch in edits:
        content = content[:at] + patch + content[at + (len(patch) if cut is None else cut) :]
    path.write_bytes(content)
    outcome(read_transcript, path)
    found = outcome(judged, path)
    if found and found[1] is None:  # whatever passes is still the powers of the sample's τ
        path.write_bytes(SAMPLES[sample]())
        assert judged(path)[0].g1.startswith(found[0].g1)


@pytest.mark.native
@pytest.mark.parametrize("sample", JSON_SAMPLES)
@given(data=st.data(), value=VALUES)
def test_any_value_in_any_place(tmp_path_factory, sample, data, value):
    path = with_value(tmp_path_factory, copy.deepcopy(JSON_SAMPLES[sample]), data, value)
    outcome(judged, path)
    outcome(read_transcript, path)


def read_keystore(path):
    return keystore.decrypt(path.read_text(), "password", "the keystore")


DOCUMENTS = {
    "receipt.json": Receipt.read,
    "receipt.json.keys": KeyList.read,
    "operator/batch.json": Batch.read,
    "keystore": read_keystore,
}


@pytest.mark.parametrize("name", DOCUMENTS)
@settings(max_examples=60)
@given(data=st.data(), value=VALUES)
def test_any_value_in_any_place_of_a_document(tmp_path_factory, name, data, value):
    if name == "keystore":
        members = Account.encrypt(b"\1" * 32, "password", kdf="pbkdf2", iterations=1)
    else:
        members = json.loads((STORED / name).read_text())
    outcome(DOCUMENTS[name], with_value(tmp_path_factory, members, data, value))
