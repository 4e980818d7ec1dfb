"""CheckWellForm on each backend, against discrete logarithms that the test knows."""

from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.curve.samples import TAU, Subject, examples, root_of_unity
from watchtower.curve import default_backend
from watchtower.curve.interface import Points
from watchtower.protocol.check import BLOCK_ELEMENTS, check_blocks, check_well_form
from watchtower.protocol.string import String


def position(verdict):
    return verdict.fault and (verdict.fault.group, verdict.fault.index)


def runs(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.mark.parametrize("fault", [None, (1, 2), (2, 2)])
def test_a_short_string(any_backend, fault):
    groups = {number: Subject(any_backend, number) for number in (1, 2)}
    string = String(groups[1].elements([2, 4]), groups[2].elements([2, 4]), any_backend.curve)
    if fault:
        string = string.with_element(*fault, groups[fault[0]].elements([5]))
    assert position(check_well_form(any_backend, string)) == fault


@examples(25)
@given(
    order=st.sampled_from([None, 1, 2, 3]),
    spoiled=st.dictionaries(
        st.tuples(st.just(1), st.integers(1, 70)) | st.tuples(st.just(2), st.integers(2, 20)),
        st.booleans(),
        max_size=3,
    ),
    block=st.sampled_from([5, 16, 100]),
)
def test_the_first_of_several_faults(native, order, spoiled, block):
    curve, groups = native.curve, {number: Subject(native, number) for number in (1, 2)}
    tau = root_of_unity(curve, order) if order else TAU
    string = String(groups[1].powers(tau, 70), groups[2].powers(tau, 20), curve)
    for (group, index), invalid in spoiled.items():
        wrong = groups[group].vector("all ones" if invalid else "5 times it")
        string = string.with_element(group, index, wrong)
    q1 = string.element(2, 1)
    g1_blocks = runs(string.g1, curve.g1_element_bytes * block)
    verdict = check_blocks(native, q1, g1_blocks, runs(string.g2[len(q1) :], len(q1) * block))
    assert position(verdict) == min(spoiled, default=None)


@pytest.mark.native
def test_a_fault_just_past_a_block(curve):
    backend, string = default_backend(curve), String.initial(BLOCK_ELEMENTS + 1, 1, curve)
    string = string.with_element(1, string.n, Subject(backend, 1).elements([-1]))
    assert position(check_well_form(backend, string)) == (1, string.n)


@dataclass
class Misleading:
    """Points whose rough sums miss every fault."""

    points: Points

    def __len__(self):
        return len(self.points)

    def shifted_sums(self, start, stop):
        return self.points.shifted_sums(start, stop)

    def rough_sums(self, start, stop):
        return self.points.rough_sums(start, start)


@pytest.mark.native
@pytest.mark.parametrize("index", [1, 5, 16])
def test_rough_sums_that_miss_cannot_change_the_verdict(index):
    native = default_backend()
    misled = SimpleNamespace(
        curve=native.curve,
        g1=SimpleNamespace(decode=lambda run: Misleading(native.g1.decode(run))),
        g2=native.g2,
        pairing_check=native.pairing_check,
    )
    string = String.initial(16, 1).with_element(1, index, Subject(native, 1).elements([5]))
    assert position(check_well_form(misled, string)) == (1, index)
