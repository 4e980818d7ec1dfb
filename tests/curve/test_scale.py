import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.curve.samples import (
    GENERATORS,
    TAU,
    arithmetic,
    elements,
    encode,
    examples,
    in_both_groups,
    multiple,
    powers,
    root_of_unity,
)
from watchtower.curve.bn254 import G2_GENERATOR, G2_IDENTITY, GROUP_ORDER

# The cube roots of unity are the endomorphism's eigenvalues, so these split into tiny halves.
LAMBDA = root_of_unity(3)
EDGE_SCALARS = [1, 2, 15, 16, 2**127, 2**128, LAMBDA, LAMBDA + 1, GROUP_ORDER // 2, GROUP_ORDER - 1]
halves = st.integers(-40, 40) | st.integers(-(2**127), 2**127)
scalars = st.one_of(
    st.integers(1, GROUP_ORDER - 1),
    st.builds(lambda a, b: (a + b * LAMBDA) % GROUP_ORDER, halves, halves).filter(bool),
)


@in_both_groups
def test_each_point_gets_the_next_power(any_backend, group):
    points = arithmetic(any_backend, group).decode(elements(group, [1, 2, -1]))
    assert points.scaled(5, TAU) == elements(group, [5, 10 * TAU, -5 * TAU**2])


@in_both_groups
@pytest.mark.parametrize("scalar", EDGE_SCALARS)
def test_edge_scalars_match_py_ecc(native, group, scalar):
    points = arithmetic(native, group).decode(elements(group, [1, 1]))
    assert points.scaled(scalar, GROUP_ORDER - 1) == elements(group, [scalar, -scalar])


@in_both_groups
@examples(40)
@given(scalars, scalars)
def test_lanes_match_single_multiplications(native, group, first, ratio):
    bulk, generator = arithmetic(native, group), GENERATORS[group]
    products = [bulk.combine([generator], [first * ratio**i % GROUP_ORDER]) for i in range(10)]
    scaled = bulk.decode(encode(group, generator) * 10).scaled(first, ratio)
    assert scaled == b"".join(encode(group, product) for product in products)


@in_both_groups
def test_a_long_run_matches_py_ecc_across_tasks(native, group):
    points = arithmetic(native, group).decode(powers(native, group, TAU, 2051))
    assert len(points) == 2051
    for index in 0, 7, 8, 1023, 1024, 2050:
        assert points[index] == multiple(group, pow(TAU, index + 1, GROUP_ORDER))


def test_the_identity_stays_the_identity(any_backend):
    points = any_backend.g2.decode(G2_IDENTITY + G2_GENERATOR + G2_IDENTITY)
    assert points.scaled(2, 3) == G2_IDENTITY + multiple(2, 6) + G2_IDENTITY


@in_both_groups
def test_an_empty_run_stays_empty(any_backend, group):
    assert arithmetic(any_backend, group).decode(b"").scaled(2, 3) == b""


@in_both_groups
@pytest.mark.parametrize(
    "terms",
    [[], [(1, 0)], [(0, 5)], [(1, 3), (1, 3)], [(1, 3), (-1, 3)], [(TAU, TAU), (2, -1), (0, 1)]],
    ids=["empty", "zero", "identity", "equal", "opposite", "generic"],
)
def test_combine(any_backend, group, terms):
    total = arithmetic(any_backend, group).combine(
        [multiple(group, point) for point, _ in terms], [by % GROUP_ORDER for _, by in terms]
    )
    assert total == multiple(group, sum(point * by for point, by in terms) % GROUP_ORDER)


def test_combine_many(any_backend):
    weights = [pow(TAU, i, GROUP_ORDER) for i in range(40)]
    total = any_backend.g1.combine([multiple(1, i) for i in range(40)], weights)
    assert total == multiple(1, sum(i * weight for i, weight in enumerate(weights)) % GROUP_ORDER)


@in_both_groups
@pytest.mark.parametrize("scalar", EDGE_SCALARS)
def test_combine_matches_py_ecc_on_edge_scalars(native, group, scalar):
    total = arithmetic(native, group).combine([GENERATORS[group]], [scalar])
    assert total == multiple(group, scalar)
