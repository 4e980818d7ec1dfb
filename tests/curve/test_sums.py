import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.curve.samples import TAU, Subject, examples, root_of_unity


def has_ratio(group, sums, tau):
    return group.combine([sums[0]], [tau]) == sums[1]


def test_sums_have_the_ratio_of_their_range(any_group):
    points, slow = any_group.points([7, *(2**i for i in range(10)), 7]), any_group.reference
    assert has_ratio(slow, points.shifted_sums(1, 10), 2)
    assert not has_ratio(slow, points.shifted_sums(0, 10), 2)
    assert not has_ratio(slow, points.shifted_sums(1, 11), 2)
    assert points.shifted_sums(3, 3) == (slow.multiple(0),) * 2


def test_rough_sums_have_the_ratio_too_and_seldom_miss(any_group):
    points, slow = any_group.points([2**i for i in range(10)] + [7]), any_group.reference
    assert has_ratio(slow, points.rough_sums(0, 9), 2)
    assert sum(has_ratio(slow, points.rough_sums(0, 10), 2) for _ in range(4)) <= 1


def test_coefficients_are_fresh(any_group):
    points = any_group.points([1, 1])
    assert len({points.shifted_sums(0, 1) for _ in range(3)}) == 3


@pytest.mark.parametrize("order", [None, 1, 2, 3, 4, 6])
def test_exceptional_additions_give_right_sums(native_group, order):
    """A τ of small order repeats points and their negatives, in step with the rows or not."""
    group, length = native_group, 2000 if native_group.number == 1 else 200
    tau = root_of_unity(group.curve, order) if order else TAU
    points = group.decode(group.powers(tau, length))
    assert len(points) == length
    for stop in 1, 6, 7, 8, 14, 15, 100, length - 1:
        sums = points.shifted_sums(0, stop)
        assert sums[0] != group.multiple(0)
        assert has_ratio(group, sums, tau)


@pytest.mark.parametrize("links", [1, 7, 8, 14, 23])
def test_every_link_counts(native_group, links):
    for broken in range(links):
        points = native_group.points([1] * (broken + 1) + [2] * (links - broken))
        assert not has_ratio(native_group, points.shifted_sums(0, links), 1)


@examples(25)
@given(st.lists(st.sampled_from([-1, 0, 1]), min_size=1, max_size=40))
def test_errors_do_not_cancel(native_group, errors):
    scalars = [41]
    for error in errors:
        scalars.append(scalars[-1] + error)
    sums = native_group.points(scalars).shifted_sums(0, len(errors))
    assert has_ratio(native_group, sums, 1) == (not any(errors))


def test_a_fault_deep_in_a_long_run_counts(native_group):
    group, length = native_group, 2**13 if native_group.number == 1 else 2**9
    points = group.decode(group.elements([1]) * (length - 100) + group.elements([-1]) * 100)
    assert has_ratio(group, points.shifted_sums(0, length - 101), 1)
    assert not has_ratio(group, points.shifted_sums(0, length - 1), 1)


def test_the_identity_may_be_a_term_in_g2(native):
    points, identity = Subject(native, 2).points([1] + [0] * 40), native.curve.g2_identity
    first, second = points.shifted_sums(0, 40)
    assert first != identity
    assert second == identity
    assert points.shifted_sums(1, 40) == (identity, identity)
