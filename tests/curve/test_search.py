"""The two operations behind the search for a public secret."""

import pytest

from tests.curve.samples import TAU


def times(group, scalar):
    curve = group.curve
    generator = curve.g1_generator if group.number == 1 else curve.g2_generator
    return group.combine([generator], [scalar % curve.group_order])


def test_every_logarithm_within_the_bound_is_found_and_no_other(any_group):
    for bound in 1, 7:
        for t in range(-bound - 2, bound + 3):
            assert any_group.logarithm(times(any_group, t), bound) == (
                t if abs(t) < bound else None
            )


def test_logarithms_at_the_seams_of_the_steps(native_group):
    bound, reach = 2**16, 2**8
    stride = 2 * reach + 1
    for t in reach, reach + 1, stride, 127 * stride - reach, 127 * stride + reach, bound - 1:
        for signed in t, -t:
            assert native_group.logarithm(times(native_group, signed), bound) == signed
    assert native_group.logarithm(times(native_group, TAU), bound) is None


def test_multiples(any_group):
    q = any_group.curve.group_order
    scalars = [0, 1, 255, 256, 257, 2**64, q - 1, TAU, 1]
    expected = [times(any_group, 3 * each) for each in scalars]
    assert any_group.multiples(times(any_group, 3), scalars) == expected
    assert any_group.multiples(expected[0], [5]) == expected[:1]
    assert any_group.multiples(expected[1], []) == []


def test_bad_arguments_are_refused(any_group):
    point = times(any_group, 1)
    for bound in 0, 2**40 + 1, 2**64:
        with pytest.raises(ValueError, match="bound"):
            any_group.logarithm(point, bound)
    with pytest.raises(ValueError, match="scalar"):
        any_group.multiples(point, [any_group.curve.group_order])
    with pytest.raises(ValueError, match="not a point"):
        any_group.logarithm(point[:-1] + b"\x03", 5)
