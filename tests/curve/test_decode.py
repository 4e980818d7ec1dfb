import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.curve.samples import TAU, Subject, examples
from watchtower.curve.interface import Layout


def test_every_vector_gets_its_verdict(any_group):
    for vector in any_group.vectors:
        element = any_group.vector(vector["name"])
        points = any_group.decode(element)
        assert points.elements() == (element if vector["valid"] else b""), vector["name"]


def test_every_vector_gets_its_verdict_among_others(native_group):
    valid = native_group.elements([TAU])
    for vector in native_group.vectors:
        run = valid * 3 + native_group.vector(vector["name"]) + valid
        assert len(native_group.decode(run)) == (5 if vector["valid"] else 3), vector["name"]


def test_decoding_recovers_the_points(any_group):
    scalars = [1, -1, 2, TAU, -TAU]
    points = any_group.points(scalars)
    assert list(points) == [any_group.multiple(scalar) for scalar in scalars]
    assert points[-1] == points[4]


@examples(15)
@given(st.data())
def test_square_roots_match_the_definition(native, data):
    curve, g1 = native.curve, Subject(native, 1)
    scalars = data.draw(st.lists(st.integers(1, curve.group_order - 1), min_size=2, max_size=2))
    run = g1.points([1] * data.draw(st.integers(1, 40))).scaled(*scalars)
    size = curve.g1_element_bytes
    expected = [curve.decompress(run[at : at + size]) for at in range(0, len(run), size)]
    assert list(g1.decode(run)) == expected


@pytest.mark.parametrize("name", ["off the curve", "x is p"])
def test_g1_stops_at_the_first_of_many_in_any_lane(native, name):
    g1 = Subject(native, 1)
    valid, tail = g1.elements([TAU]), g1.vector("off the curve") + g1.vector("all ones")
    for position in [*range(70), 1023, 1024]:
        run = valid * position + g1.vector(name) + (valid * 2 + tail) * 20
        assert len(g1.decode(run)) == position


@pytest.mark.parametrize("layout", Layout)
def test_coordinates_follow_their_definition(any_group, layout):
    curve, points = any_group.curve, any_group.points([1, TAU])
    size, expected = curve.field_bytes, b""
    for numbers in map(curve.unpack, points):
        for coordinate in numbers[: any_group.number], numbers[any_group.number :]:
            if layout is Layout.PLAIN:
                expected += b"".join(part.to_bytes(size) for part in reversed(coordinate))
            else:
                scaled = (part * 256**size % curve.field_modulus for part in coordinate)
                expected += b"".join(part.to_bytes(size, "little") for part in scaled)
    assert points.coordinates(layout) == expected
    assert list(any_group.from_coordinates(expected, layout)) == list(points)
    assert any_group.to_elements(expected, layout) == any_group.elements([1, TAU])


@pytest.mark.parametrize("layout", Layout)
def test_coordinates_that_are_no_point(any_group, layout):
    good, size = any_group.points([1]).coordinates(layout), any_group.curve.field_bytes
    order = "big" if layout is Layout.PLAIN else "little"
    element, invalid = any_group.elements([1]), any_group.vector("all ones")
    for change in 1, any_group.curve.field_modulus:
        bad = good[:-size] + (int.from_bytes(good[-size:], order) + change).to_bytes(size, order)
        assert len(any_group.from_coordinates(good + bad + good, layout)) == 1
        assert any_group.to_elements(bad + good, layout) == invalid + element


def test_the_identity_has_coordinates_but_no_element_in_g1(any_group):
    zeros = bytes(2 * any_group.number * any_group.curve.field_bytes)
    points = any_group.from_coordinates(zeros, Layout.MONTGOMERY)
    assert list(points) == [any_group.multiple(0)]
    assert points.coordinates(Layout.PLAIN) == zeros
    assert len(any_group.decode(any_group.to_elements(zeros, Layout.PLAIN))) == any_group.number - 1
    if any_group.number == 1:
        with pytest.raises(ValueError, match="identity of G1 has no encoding"):
            points.elements()
