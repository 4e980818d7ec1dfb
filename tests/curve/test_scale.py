import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.curve.samples import TAU, Subject, examples, root_of_unity

halves = st.integers(-40, 40) | st.integers(-(2**127), 2**127)


def edge_scalars(curve):
    """A cube root of unity is the endomorphism's eigenvalue, so it splits into tiny halves."""
    q, cube_root = curve.group_order, root_of_unity(curve, 3)
    return [1, 2, 15, 16, 2**127, 2**128, cube_root, cube_root + 1, q // 2, q - 1]


def scalars(curve):
    q, cube_root = curve.group_order, root_of_unity(curve, 3)
    split = st.builds(lambda a, b: (a + b * cube_root) % q, halves, halves)
    return st.integers(1, q - 1) | split.filter(bool)


def test_each_point_gets_the_next_power(any_group):
    scaled = any_group.points([1, 2, -1]).scaled(5, TAU)
    assert scaled == any_group.elements([5, 10 * TAU, -5 * TAU**2])


def test_edge_scalars_match_py_ecc(native_group):
    group, points = native_group, native_group.points([1, 1])
    for scalar in edge_scalars(group.curve):
        assert points.scaled(scalar, group.q - 1) == group.elements([scalar, -scalar])
        assert group.combine([points[0]], [scalar]) == group.multiple(scalar)


@examples(25)
@given(st.data())
def test_lanes_match_single_multiplications(native_group, data):
    group, generator = native_group, native_group.multiple(1)
    first, ratio = data.draw(scalars(group.curve)), data.draw(scalars(group.curve))
    products = [group.combine([generator], [first * ratio**i % group.q]) for i in range(10)]
    assert group.points([1] * 10).scaled(first, ratio) == b"".join(map(group.encode, products))


def test_a_long_run_matches_py_ecc_across_tasks(native_group):
    points = native_group.decode(native_group.powers(TAU, 2051))
    assert len(points) == 2051
    for index in 0, 7, 8, 519, 520, 2050:
        assert points[index] == native_group.multiple(pow(TAU, index + 1, native_group.q))


def test_the_identity_stays_the_identity(any_backend):
    g2 = Subject(any_backend, 2)
    assert g2.points([0, 1, 0]).scaled(2, 3) == g2.elements([0, 6, 0])


def test_an_empty_run_stays_empty(any_group):
    assert any_group.decode(b"").scaled(2, 3) == b""
    assert any_group.decode(b"").weighted_sum([]) == any_group.multiple(0)


@pytest.mark.parametrize(
    "terms",
    [[], [(1, 0)], [(0, 5)], [(1, 3), (1, 3)], [(1, 3), (-1, 3)], [(TAU, TAU), (2, -1), (0, 1)]],
    ids=["empty", "zero", "identity", "equal", "opposite", "generic"],
)
def test_combine(any_group, terms):
    points = [any_group.multiple(point) for point, _ in terms]
    total = any_group.combine(points, [by % any_group.q for _, by in terms])
    assert total == any_group.multiple(sum(point * by for point, by in terms))


def test_a_weighted_sum(any_backend):
    g1 = Subject(any_backend, 1)
    weights = [0, g1.q - 1, *(pow(TAU, i, g1.q) for i in range(38))]
    total = g1.points(range(1, 41)).weighted_sum(weights)
    assert total == g1.multiple(sum(i * weight for i, weight in enumerate(weights, 1)))
