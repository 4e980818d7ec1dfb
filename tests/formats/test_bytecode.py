"""The search for G2 points in code. tests/provers runs it on the provers' own verifiers."""

import random
from itertools import count

import pytest

from tests.formats.foreign import point
from watchtower.curve import BN254
from watchtower.curve.quadratic import Fq2, twist_constant
from watchtower.errors import InputError
from watchtower.formats import bytecode
from watchtower.formats.bytecode import MOST_CODE_BYTES, survey

pytestmark = pytest.mark.native

ADDRESS = bytes(range(1, 21))
METADATA = b"\xa2" + b"\x7f" * 50 + b"\0\x33"
MSTORE = b"\x60\x80\x52"


def push(number):
    data = number.to_bytes(32).lstrip(b"\0")
    return bytes([0x5F + len(data)]) + data


def words(data):
    return [int.from_bytes(data[at : at + 32]) for at in range(0, len(data), 32)]


def pushing(*points):
    return b"".join(push(each) + MSTORE for each in words(b"".join(points)))


def pairing(curve, pairs):
    precompile, pair_bytes = (8, 192) if curve == BN254 else (15, 384)
    arguments = 32, 0, pairs * pair_bytes, 128, precompile
    return b"".join(map(push, arguments)) + b"\x5a\xfa"


def negated(curve, g2):
    x0, x1, y0, y1 = curve.unpack(g2)
    return curve.pack(x0, x1, curve.field_modulus - y0, curve.field_modulus - y1)


def points_of(code):
    return [each.point for each in survey(code).candidates]


def other_points(curve):
    return [point(curve, 1, each) for each in range(1, 9)]


def test_a_kzg_verifier_has_one_candidate(curve):
    q1 = point(curve, 2, 1)
    code = pushing(*other_points(curve), curve.g2_generator, q1, q1) + pairing(curve, 2)
    found = survey(code + METADATA)
    [candidate] = found.candidates
    assert (candidate.curve, candidate.point, candidate.negated) == (curve, q1, negated(curve, q1))
    assert (found.has_generator, found.complete) == (True, True)
    assert (found.looks_like_groth16, found.looks_like_proxy) == (False, False)
    assert survey(pushing(negated(curve, curve.g2_generator))).has_generator


def test_words_may_be_short_far_apart_and_in_any_order():
    short = next(each for at in count(1) if 0 in (each := point(BN254, 2, at))[::32])
    constants = words(b"".join([short, *other_points(BN254)]))
    random.Random(1).shuffle(constants)
    assert points_of(b"".join(push(each) + MSTORE for each in constants)) == [short]


def test_a_key_may_be_bare_words_or_data_at_any_offset(curve):
    q1 = negated(curve, point(curve, 2, 1))
    key = b"".join([*other_points(curve), curve.g2_generator, q1])
    for start in b"", b"\0", b"\x60\x80\xfe" + b"\x7f" * 4:
        assert points_of(start + key + b"\x01") == [q1]


def test_some_words_may_be_pushed_and_others_kept_after_the_code():
    q1 = point(BN254, 2, 1)
    assert points_of(pushing(q1[32:96]) + b"\xfe" + q1[96:] + q1[:32] + METADATA) == [q1]


def test_a_point_outside_the_subgroup_is_no_candidate(curve):
    xs = (
        Fq2(2**250 * 3**40 % curve.field_modulus + at, 3**150, curve.field_modulus)
        for at in count()
    )
    x, y = next((x, y) for x in xs if (y := (x * x * x + twist_constant(curve)).square_root()))
    assert points_of(pushing(curve.pack(x.real, x.imag, y.real, y.imag))) == []


def test_groth16_is_told_by_its_pairing_or_else_by_its_points(curve):
    beta, delta, generator = point(curve, 2, 1), point(curve, 2, 2), curve.g2_generator
    assert survey(pushing(beta, generator) + pairing(curve, 4)).looks_like_groth16
    assert survey(pushing(beta, generator, delta)).looks_like_groth16
    assert not survey(pushing(beta, generator, delta) + pairing(curve, 2)).looks_like_groth16
    assert not survey(pushing(beta, generator)).looks_like_groth16


@pytest.mark.parametrize(
    ("code", "is_proxy", "implementation"),
    [
        (f"363d3d373d3d3d363d73{ADDRESS.hex()}5af43d82803e903d91602b57fd5bf3", True, ADDRESS),
        (f"ef0100{ADDRESS.hex()}", True, ADDRESS),
        ("365f5f375f5f365f5f545af4", True, None),
        ("615af4", False, None),
        ("", False, None),
        ("7f", False, None),
    ],
)
def test_a_proxy_is_told_by_its_look(code, is_proxy, implementation):
    found = survey(bytes.fromhex(code))
    assert (found.looks_like_proxy, found.implementation) == (is_proxy, implementation)


def test_a_flood_of_constants_or_points_ends_the_search_and_is_reported(monkeypatch):
    monkeypatch.setattr(bytecode, "_MOST_NUMBERS", 64)
    monkeypatch.setattr(bytecode, "_MOST_POINTS", 4)
    draw, q1 = random.Random(1).getrandbits, point(BN254, 2, 1)
    flood = b"".join(push(draw(250)) for _ in range(200))
    found = survey(pushing(q1) + flood)
    assert ([each.point for each in found.candidates], found.complete) == ([q1], False)
    assert not survey(pushing(*(point(BN254, 2, at) for at in range(1, 9)))).complete
    assert survey(b"\0" + q1 * 99).complete
    with pytest.raises(InputError, match="at most 131,072"):
        survey(bytes(MOST_CODE_BYTES + 1))
