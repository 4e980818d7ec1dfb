"""Points of the curve that are outside the subgroup, alone and hidden in long runs."""

import random
from functools import cache

import pytest

from tests.curve.samples import Subject, reference
from watchtower.curve import BLS12_381, BN254, default_backend
from watchtower.curve.interface import Layout
from watchtower.protocol.check import check_well_form
from watchtower.protocol.string import String

X = -0xD201000000010000
COFACTORS = {
    (BN254, 1): 1,
    (BN254, 2): 2 * BN254.field_modulus - BN254.group_order,
    (BLS12_381, 1): (X - 1) ** 2 // 3,
    (BLS12_381, 2): (X**8 - 4 * X**7 + 5 * X**6 - 4 * X**4 + 6 * X**3 - 4 * X**2 - 4 * X + 13) // 9,
}
FOLDED = 400
"""A run of more than 384 points is folded before it is tested."""

with_a_cofactor = pytest.mark.parametrize(
    ("curve", "number"), [key for key, h in COFACTORS.items() if h > 1], scope="session", ids=str
)


@cache
def torsion(curve, number):
    """A point of each prime order in the cofactor."""
    group = Subject(reference(curve), number)
    points = {}
    for vector in group.vectors:
        if "order" in vector:
            element = group.vector(vector["name"])
            point = curve.decompress(element) if number == 1 else element
            points[int(vector["order"], 16)] = group.load(point)
    return points


def shifted(group, element, prime, times=1):
    """An element plus a multiple of the point of that order."""
    slow, ecc = group.reference, group.reference.ecc
    shift = ecc.multiply(torsion(group.curve, group.number)[prime], times % prime)
    point = group.curve.decompress(element) if group.number == 1 else element
    return group.encode(slow.store(ecc.add(slow.load(point), shift)))


def test_the_vectors_cover_the_whole_cofactor(curve, number):
    rest, ecc = COFACTORS[curve, number], reference(curve).g1.ecc
    for prime, point in torsion(curve, number).items():
        assert pow(2, prime - 1, prime) == pow(5, prime - 1, prime) == 1
        assert not ecc.is_inf(point)
        assert ecc.is_inf(ecc.multiply(point, prime))
        while rest % prime == 0:
            rest //= prime
    assert rest == 1


def test_the_point_of_order_three_is_0_2():
    group = reference(BLS12_381).g1
    assert BLS12_381.unpack(group.store(torsion(BLS12_381, 1)[3])) == (0, 2)


@with_a_cofactor
def test_an_outsider_is_found_in_any_lane(native_group):
    valid = native_group.elements([5])
    outside = shifted(native_group, valid, min(torsion(native_group.curve, native_group.number)))
    for position in range(17):
        assert len(native_group.decode(valid * position + outside + valid + outside)) == position


@with_a_cofactor
def test_a_shift_of_each_order_is_found_in_a_long_run(native_group):
    valid, choose = native_group.elements([5]), random.Random(1)
    for prime in torsion(native_group.curve, native_group.number):
        at = choose.randrange(FOLDED)
        run = valid * at + shifted(native_group, valid, prime) + valid * (FOLDED - at)
        assert len(native_group.decode(run)) == at


@pytest.mark.parametrize("curve", [BLS12_381], scope="session", ids=str)
@pytest.mark.parametrize(
    "shifts",
    [
        {3: 1, 4: -1},
        {3: 1, 11: -1},
        {0: 1, 8: 1, 16: 1},
        dict.fromkeys(range(8, 16), 1),
        {lane: (-1) ** lane for lane in range(8, 16)},
    ],
    ids=["one row", "one lane", "three alike", "a whole row", "alternating"],
)
def test_shifts_of_order_three_that_cancel_in_a_plain_sum(native, shifts):
    g1 = Subject(native, 1)
    run = [g1.elements([1])] * FOLDED
    for at, times in shifts.items():
        run[at] = shifted(g1, run[at], 3, times)
    assert len(g1.decode(b"".join(run))) == min(shifts)


@pytest.mark.native
def test_an_outsider_survives_several_folds():
    g1 = Subject(default_backend(BLS12_381), 1)
    valid = g1.elements([1])
    assert len(g1.decode(valid * 9000 + shifted(g1, valid, 3) + valid)) == 9000


@with_a_cofactor
def test_coordinates_outside_the_subgroup(any_group):
    slow, curve = any_group.reference, any_group.curve
    outsider = next(iter(torsion(curve, any_group.number).values()))
    coordinates = slow.write(outsider, Layout.PLAIN)
    assert len(any_group.from_coordinates(coordinates, Layout.PLAIN)) == 0
    assert any_group.to_elements(coordinates, Layout.PLAIN) == slow.encode(slow.store(outsider))


@with_a_cofactor
@pytest.mark.parametrize("shifts", [{2: 1}, {2: 1, 3: -1}], ids=["one", "two that cancel"])
def test_a_shift_that_no_pairing_sees_is_the_first_fault(any_group, shifts):
    backend, number = any_group.backend, any_group.number
    g1, g2 = (Subject(backend, each).elements([2, 4, 8]) for each in (1, 2))
    string, prime = String(g1, g2, backend.curve), min(torsion(backend.curve, number))
    for index, times in shifts.items():
        element = shifted(any_group, string.element(number, index), prime, times)
        string = string.with_element(number, index, element)
    fault = check_well_form(backend, string).fault
    assert (fault.group, fault.index) == (number, 2)
    assert "not a valid point" in fault.reason
