import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.curve.samples import (
    REFERENCE,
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

# A τ of small order repeats points and their negatives, in step with the rows or against them.
TAUS = {"generic": TAU, "two": 2} | {
    f"order {order}": root_of_unity(order) for order in (1, 2, 3, 4, 6, 13)
}


def has_ratio(backend, group, sums, tau):
    return arithmetic(backend, group).combine([sums[0]], [tau]) == sums[1]


@in_both_groups
def test_sums_have_the_ratio_of_their_range(any_backend, group):
    scalars = [7, *(2**i for i in range(10)), 7]
    points = arithmetic(any_backend, group).decode(elements(group, scalars))
    assert has_ratio(REFERENCE, group, points.shifted_sums(1, 10), 2)
    assert not has_ratio(REFERENCE, group, points.shifted_sums(0, 10), 2)
    assert not has_ratio(REFERENCE, group, points.shifted_sums(1, 11), 2)
    assert points.shifted_sums(3, 3) == (multiple(group, 0),) * 2


@in_both_groups
def test_rough_sums_have_the_ratio_too_and_seldom_miss(any_backend, group):
    points = arithmetic(any_backend, group).decode(elements(group, [2**i for i in range(10)] + [7]))
    assert has_ratio(REFERENCE, group, points.rough_sums(0, 9), 2)
    assert sum(has_ratio(REFERENCE, group, points.rough_sums(0, 10), 2) for _ in range(4)) <= 1


@in_both_groups
def test_coefficients_are_fresh(any_backend, group):
    points = arithmetic(any_backend, group).decode(elements(group, [1, 1]))
    assert len({points.shifted_sums(0, 1) for _ in range(3)}) == 3


@pytest.mark.parametrize("tau", TAUS.values(), ids=TAUS)
@in_both_groups
def test_exceptional_additions_give_right_sums(native, group, tau):
    length = 5000 if group == 1 else 300
    points = arithmetic(native, group).decode(powers(native, group, tau, length))
    sums = points.shifted_sums(0, length - 1)
    assert sums[0] != multiple(group, 0)
    assert has_ratio(REFERENCE, group, sums, tau)
    for stop in 1, 6, 7, 8, 14, 15, 100:
        assert has_ratio(native, group, points.shifted_sums(0, stop), tau)


@pytest.mark.parametrize("links", [1, 7, 8, 14, 23])
@in_both_groups
def test_every_link_counts(native, group, links):
    for broken in range(links):
        scalars = [1] * (broken + 1) + [2] * (links - broken)
        points = arithmetic(native, group).decode(elements(group, scalars))
        assert not has_ratio(native, group, points.shifted_sums(0, links), 1)


@examples(40)
@given(st.lists(st.sampled_from([-1, 0, 1]), min_size=1, max_size=40))
@in_both_groups
def test_errors_do_not_cancel(native, group, errors):
    scalars = [41]
    for error in errors:
        scalars.append(scalars[-1] + error)
    points = arithmetic(native, group).decode(elements(group, scalars))
    assert has_ratio(native, group, points.shifted_sums(0, len(errors)), 1) == (not any(errors))


@in_both_groups
def test_a_fault_deep_in_a_long_run_counts(native, group):
    length = 2**13 if group == 1 else 2**9
    element = encode(group, multiple(group, 1))
    run = element * (length - 100) + encode(group, multiple(group, GROUP_ORDER - 1)) * 100
    points = arithmetic(native, group).decode(run)
    assert has_ratio(native, group, points.shifted_sums(0, length - 101), 1)
    assert not has_ratio(native, group, points.shifted_sums(0, length - 1), 1)


def test_the_identity_may_be_a_term_in_g2(native):
    points = native.g2.decode(G2_GENERATOR + G2_IDENTITY * 40)
    first, second = points.shifted_sums(0, 40)
    assert first != G2_IDENTITY
    assert second == G2_IDENTITY
    assert points.shifted_sums(1, 40) == (G2_IDENTITY, G2_IDENTITY)
