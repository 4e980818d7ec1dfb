"""Both backends refuse bad arguments alike, and a panic is no ValueError."""

import pytest

from tests.curve.samples import TAU, Subject, root_of_unity
from watchtower.curve.interface import Layout


@pytest.fixture
def g1(any_backend):
    return Subject(any_backend, 1)


def test_part_of_an_element_or_a_point(any_group):
    with pytest.raises(ValueError, match="whole elements"):
        any_group.decode(any_group.elements([1])[:-1])
    for read in any_group.from_coordinates, any_group.to_elements:
        with pytest.raises(ValueError, match="whole points"):
            read(bytes(32), Layout.PLAIN)


def test_an_index_out_of_range(g1):
    points = g1.points([1, 2])
    for index in 2, -3, 2**70:
        with pytest.raises(IndexError):
            points[index]


def test_a_range_out_of_bounds(g1):
    points = g1.points([1, 2])
    for start, stop in (-1, 1), (1, 0), (0, 2), (2, 2), (0, 2**70):
        with pytest.raises(ValueError, match="start ≤ stop"):
            points.shifted_sums(start, stop)


def test_a_scalar_out_of_range_is_not_repeated(g1):
    points = g1.points([1])
    for scalar in -TAU, g1.q, g1.q + TAU, TAU << 256:
        with pytest.raises(ValueError, match=r"^a scalar is not in 0\.\.q-1$"):
            g1.combine([points[0]], [scalar])
        with pytest.raises(ValueError, match=r"^a scalar is not in 0\.\.q-1$"):
            points.weighted_sum([scalar])
        with pytest.raises(ValueError, match=r"^a scalar is not in 1\.\.q-1$"):
            points.scaled(1, scalar)


def test_scaling_by_zero(g1):
    with pytest.raises(ValueError, match=r"1\.\.q-1"):
        g1.points([1]).scaled(0, 1)


def test_too_few_scalars(g1):
    with pytest.raises(ValueError, match="one scalar for each point"):
        g1.combine([g1.multiple(1)], [])
    with pytest.raises(ValueError, match="one scalar for each point"):
        g1.points([1, 2]).weighted_sum([1])


def test_a_point_that_is_none(any_group):
    curve, good = any_group.curve, any_group.multiple(1)
    for point in b"", good + b"\0", good[:-32] + (5).to_bytes(32):
        with pytest.raises(ValueError, match="not a point"):
            any_group.combine([point], [1])
        pairs = {1: (point, curve.g2_generator), 2: (curve.g1_generator, point)}
        with pytest.raises(ValueError, match="not a point"):
            any_group.backend.pairing_check([pairs[any_group.number]])


def test_a_transform_of_the_wrong_size_or_root(g1):
    for length in 0, 3:
        with pytest.raises(ValueError, match="power of two"):
            g1.points([1] * length).inverse_fft(1)
    four = root_of_unity(g1.curve, 4)
    for length, root in (1, four), (2, 1), (2, four), (4, g1.q - 1), (4, 0), (4, four + g1.q):
        with pytest.raises(ValueError, match="root's order"):
            g1.points([1] * length).inverse_fft(root)


def test_leaves_that_make_no_tree(any_backend):
    for length in 0, 16, 33, 96:
        with pytest.raises(ValueError, match="power of two"):
            any_backend.merkle_root(bytes(length))


def test_a_tag_of_the_wrong_length(any_backend):
    for length in 0, 256:
        with pytest.raises(ValueError, match="a tag has"):
            any_backend.hash_to_g2(b"", bytes(length))
