from math import prod

import pytest
from hypothesis import given
from hypothesis import strategies as st
from py_ecc.optimized_bn128 import optimized_curve as ecc

from tests.curve.samples import (
    COFACTOR,
    COFACTOR_PRIMES,
    REFERENCE,
    TAU,
    arithmetic,
    elements,
    examples,
    multiple,
    torsion_point,
    twist_point,
)
from watchtower.curve.bn254 import FIELD_MODULUS, G2_GENERATOR, G2_IDENTITY, SIGN_BIT, pack, unpack

INVALID_G1 = {
    "zero": pack(0),
    "off the curve": pack(4),
    "p": pack(FIELD_MODULUS),
    "unreduced": pack(FIELD_MODULUS + 1),
    "top bit": pack(1 + 2**255),
    "all ones": pack(2**256 - 1),
}

# Limbs that are all zeros or all ones are where carries go wrong.
limbs = st.sampled_from([0, 1, 2**51, 2**52 - 1]) | st.integers(0, 2**52 - 1)
abscissas = st.one_of(
    st.lists(limbs, min_size=5, max_size=5).map(
        lambda parts: sum(part << 52 * i for i, part in enumerate(parts)) % SIGN_BIT
    ),
    st.integers(FIELD_MODULUS - 20, FIELD_MODULUS + 20),
)
g1_elements = st.builds(lambda x, odd: pack(x | SIGN_BIT * odd), abscissas, st.booleans())


@examples(60)
@given(st.lists(g1_elements, max_size=70))
def test_g1_decodes_as_py_ecc_does(native, words):
    expected = {word: list(REFERENCE.g1.decode(word)) for word in words}
    assert {word: list(native.g1.decode(word)) for word in words} == expected

    valid = [word for word in words if expected[word]]
    assert list(native.g1.decode(b"".join(valid))) == [expected[word][0] for word in valid]


@pytest.mark.parametrize("group", [1, 2])
def test_decoding_recovers_the_points(any_backend, group):
    scalars = [1, -1, 2, TAU, -TAU]
    points = arithmetic(any_backend, group).decode(elements(group, scalars))
    assert list(points) == [multiple(group, scalar) for scalar in scalars]
    assert points[-1] == points[4]


@pytest.mark.parametrize("invalid", INVALID_G1.values(), ids=INVALID_G1)
def test_g1_stops_at_an_invalid_element(any_backend, invalid):
    valid = elements(1, [TAU])
    assert len(any_backend.g1.decode(valid * 3 + invalid + valid)) == 3


@pytest.mark.parametrize("invalid", ["off the curve", "unreduced"])
def test_g1_stops_at_the_first_of_many_in_any_lane(native, invalid):
    valid, bad = elements(1, [TAU]), INVALID_G1[invalid]
    for position in [*range(70), 1023, 1024, 3000]:
        run = valid * position + bad + (valid * 2 + INVALID_G1["zero"] + INVALID_G1["p"]) * 100
        assert len(native.g1.decode(run)) == position


@pytest.mark.parametrize("word", range(4))
@pytest.mark.parametrize("change", [1, FIELD_MODULUS], ids=["off the twist", "unreduced"])
def test_g2_stops_at_a_changed_word(any_backend, word, change):
    words = list(unpack(G2_GENERATOR))
    words[word] += change
    assert len(any_backend.g2.decode(G2_IDENTITY * 2 + pack(*words) + G2_GENERATOR)) == 2


def test_g2_refuses_an_unreduced_identity(any_backend):
    assert len(any_backend.g2.decode(pack(*[FIELD_MODULUS] * 4))) == 0


def test_the_torsion_points_cover_the_whole_cofactor():
    assert prod(COFACTOR_PRIMES) == COFACTOR
    assert all(pow(base, prime - 1, prime) == 1 for prime in COFACTOR_PRIMES for base in (2, 3, 5))


@pytest.mark.parametrize("prime", COFACTOR_PRIMES)
def test_g2_refuses_a_part_of_every_other_prime_order(any_backend, prime):
    """An endomorphism that is not zero on one point of a prime order is zero on none of them."""
    for point in torsion_point(prime), ecc.add(torsion_point(prime), ecc.G2):
        outside = REFERENCE.g2.store(point)
        assert len(any_backend.g2.decode(outside)) == 0
        assert len(any_backend.g2.decode(G2_IDENTITY + outside + G2_GENERATOR)) == 1


def test_g2_stops_outside_the_subgroup_in_any_lane(native):
    valid = [multiple(2, scalar) for scalar in (1, 0, TAU)] * 7
    outside = REFERENCE.g2.store(twist_point())
    for position in range(len(valid)):
        run = b"".join([*valid[:position], outside, *valid, outside])
        assert list(native.g2.decode(run)) == valid[:position]
