"""Q_1 by itself, and in the keys of snarkjs."""

import json
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats import foreign
from tests.formats.samples import judged, powers, written
from tests.harness.ptau import assemble, montgomery
from watchtower.curve import BLS12_381, BN254
from watchtower.errors import InputError
from watchtower.formats.keys import Key, NoQ1, parse_q1, q1_text, read_key

pytestmark = pytest.mark.native

GROTH16, PLONK, FFLONK = 1, 2, 10


def q1(curve):
    return foreign.point(curve, 2, 1)


def zkey(curve, protocol):
    """As snarkjs orders it: the header comes last, and a circuit with no additions has none."""
    size, g1 = curve.field_bytes, montgomery(curve, curve.g1_generator)
    fields = struct.pack("<I", size) + curve.field_modulus.to_bytes(size, "little")
    fields += struct.pack("<I", 32) + curve.group_order.to_bytes(32, "little")
    before, after = (b"\7" * 192, g1) if protocol == FFLONK else (b"\7" * 64 + g1 * 8, b"")
    header = fields + bytes(20) + before + montgomery(curve, q1(curve)) + after
    return b"zkey" + assemble({3: b"", 4: bytes(99), 1: struct.pack("<I", protocol), 2: header})[4:]


def verification_key(on, **changes):
    x0, x1, y0, y1 = map(str, on.unpack(q1(on)))
    members = {"protocol": "plonk", "curve": {BN254: "bn128", BLS12_381: "bls12381"}[on]}
    members |= {"nPublic": 1, "X_2": [[x0, x1], [y0, y1], ["1", "0"]]} | changes
    return json.dumps({key: value for key, value in members.items() if value}).encode()


def key_of(path, content):
    path.write_bytes(content)
    return read_key(path)


@pytest.mark.parametrize(("protocol", "offset"), [(PLONK, 668), (FFLONK, 284)])
def test_a_zkey_gives_its_q1(path, curve, protocol, offset):
    assert key_of(path, zkey(curve, protocol)) == Key("zkey", curve, q1(curve))
    content = zkey(BN254, protocol)
    assert content.index(montgomery(BN254, q1(BN254))) - content.index(b" \0\0\0G") == offset


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_verification_key_gives_its_q1(path, curve, encoding):
    content = verification_key(curve).decode().encode(encoding)
    assert key_of(path, content) == Key("snarkjs-key", curve, q1(curve))


@pytest.mark.parametrize(
    "content",
    [zkey(BN254, GROTH16), verification_key(BN254, protocol="groth16", X_2=None)],
    ids=["zkey", "json"],
)
def test_groth16_is_named(path, content):
    with pytest.raises(NoQ1, match=r"file: .* for Groth16"):
        key_of(path, content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zkey(BN254, PLONK)[:-1], "truncated in section 2"),
        (zkey(BN254, PLONK)[:-1] + b"\1", "not a valid point"),
        (zkey(BN254, PLONK).replace(b" \0\0\0G", b" \0\0\0H"), "another curve"),
        (zkey(BN254, 3), "unknown protocol"),
        (verification_key(BN254)[:-9], "truncated"),
        (verification_key(BN254, X_2=None), 'no "X_2"'),
        (verification_key(BN254, X_2=[["1", "2"], ["3", "4"], ["1", "0"]]), "not a valid point"),
        (verification_key(BN254, X_2=[["0", "0"], ["0", "0"]]), "not a valid point"),
        (verification_key(BN254, X_2=[["1", "2"], ["3", "4"], ["0", "0"]]), "is not ..x0"),
        (verification_key(BN254, X_2=[["1", "2"], ["3", "9" * 5000]]), "other than numbers"),
        (verification_key(BN254, curve="bls12381"), "not a valid point"),
        (verification_key(BN254, curve="bls12377"), "another curve"),
        (q1_text(BN254, q1(BN254))[:-2].encode(), "no valid point of G2"),
        (q1_text(BN254, q1(BN254))[:-1].encode(), "no valid point of G2"),
        (b"0x" + b"00" * 128, "no valid point of G2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_key_is_named(path, content, cause):
    with pytest.raises(InputError, match=cause):
        key_of(path, content)


@pytest.mark.parametrize("exponent", [0, 1, 2, 3])
def test_a_lone_q1_is_read_in_every_usual_encoding(path, curve, exponent):
    point = foreign.point(curve, 2, exponent)
    expected = Key("q1", curve, point)
    for encode in (
        *(foreign.plain, foreign.real_first, foreign.compressed),
        *(foreign.ark, foreign.ark_compressed, montgomery),
    ):
        assert key_of(path, encode(curve, point)) == expected
        assert parse_q1(encode(curve, point).hex()) == expected
    x0, x1, y0, y1 = curve.unpack(point)
    for text in (
        q1_text(curve, point),
        f"Q_1 = {q1_text(curve, point).upper()}\r\n",
        f'"0x{point.hex()}"',
        point.hex("\n", 32),
        f"{x1}, {x0}, {y1}, {y0}",
        f"[{x0:#x}, {x1:#x}], [{y0:#x}, {y1:#x}]",
        json.dumps([[str(x0), str(x1)], [str(y0), str(y1)], ["1", "0"]]),
    ):
        assert parse_q1(text) == key_of(path, text.encode("utf-16")) == expected


@pytest.mark.parametrize(
    "text", ["", "key.json", "4096 65", "0x" + "ab" * 20, "ab" * 32, "1 2 3 4"]
)
def test_other_text_is_no_q1(text):
    assert parse_q1(text) is None


def test_a_key_is_no_string_and_a_string_is_no_key(path):
    with pytest.raises(InputError, match="verification key, with no powers in G1"):
        judged(path, verification_key(BN254))
    for kind in "json", "ptau", "gnark", "halo2":
        assert key_of(path, written(kind, powers(BN254, 15))) is None


@settings(max_examples=150)
@given(
    content=st.sampled_from([zkey(BN254, FFLONK), verification_key(BLS12_381), q1(BN254)]),
    at=st.integers(0, 600),
    patch=st.binary(max_size=3) | st.sampled_from([b"[", b"]", b'"', b"\xff" * 8]),
    cut=st.integers(0, 8),
)
def test_a_mangled_key_gives_its_q1_or_a_refusal(tmp_path_factory, content, at, patch, cut):
    path = tmp_path_factory.getbasetemp() / "mangled"
    try:
        key = key_of(path, content[:at] + patch + content[at + cut :])
    except InputError:
        return
    assert key is None or key.q1 == q1(key.curve)
