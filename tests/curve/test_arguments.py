"""Both implementations refuse bad arguments alike, and a panic is no ValueError."""

import pytest

from tests.curve.samples import GENERATORS, TAU, arithmetic, elements, in_both_groups
from watchtower.curve.bn254 import G1_GENERATOR, G2_GENERATOR, GROUP_ORDER, pack


@in_both_groups
def test_part_of_an_element(any_backend, group):
    with pytest.raises(ValueError, match="whole elements"):
        arithmetic(any_backend, group).decode(elements(group, [1])[:-1])


@pytest.mark.parametrize("index", [2, -3, 2**70])
def test_an_index_out_of_range(any_backend, index):
    with pytest.raises(IndexError):
        any_backend.g1.decode(elements(1, [1, 2]))[index]


@pytest.mark.parametrize(("start", "stop"), [(-1, 1), (1, 0), (0, 2), (2, 2), (0, 2**70)])
def test_a_range_out_of_bounds(any_backend, start, stop):
    with pytest.raises(ValueError, match="start ≤ stop"):
        any_backend.g1.decode(elements(1, [1, 2])).shifted_sums(start, stop)


@pytest.mark.parametrize("scalar", [-TAU, GROUP_ORDER, GROUP_ORDER + TAU, TAU << 256])
def test_a_scalar_out_of_range_is_not_repeated(any_backend, scalar):
    with pytest.raises(ValueError, match=r"^a scalar is not in 0\.\.q-1$"):
        any_backend.g1.combine([G1_GENERATOR], [scalar])
    with pytest.raises(ValueError, match=r"^a scalar is not in 1\.\.q-1$"):
        any_backend.g1.decode(elements(1, [1])).scaled(1, scalar)


def test_scaling_by_zero(any_backend):
    with pytest.raises(ValueError, match=r"1\.\.q-1"):
        any_backend.g1.decode(elements(1, [1])).scaled(0, 1)


def test_too_few_scalars(any_backend):
    with pytest.raises(ValueError, match="one scalar for each point"):
        any_backend.g1.combine([G1_GENERATOR], [])


@in_both_groups
@pytest.mark.parametrize(
    "spoil",
    [lambda _: b"", lambda point: point + b"\0", lambda point: point[:-32] + pack(5)],
    ids=["empty", "long", "off the curve"],
)
def test_a_point_that_is_none(any_backend, group, spoil):
    point = spoil(GENERATORS[group])
    with pytest.raises(ValueError, match="not a point"):
        arithmetic(any_backend, group).combine([point], [1])
    with pytest.raises(ValueError, match="not a point"):
        any_backend.pairing_check([(point, G2_GENERATOR) if group == 1 else (G1_GENERATOR, point)])


@pytest.mark.parametrize("length", [0, 16, 33, 96])
def test_leaves_that_make_no_tree(any_backend, length):
    with pytest.raises(ValueError, match="power of two"):
        any_backend.merkle_root(bytes(length))


@pytest.mark.parametrize("length", [0, 256])
def test_a_tag_of_the_wrong_length(any_backend, length):
    with pytest.raises(ValueError, match="a tag has"):
        any_backend.hash_to_g2(b"", bytes(length))
