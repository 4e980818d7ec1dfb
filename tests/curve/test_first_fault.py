"""CheckWellForm on each implementation, against discrete logarithms that the test knows."""

from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.curve.samples import TAU, elements, examples, powers, root_of_unity
from watchtower.curve.bn254 import G1_IDENTITY
from watchtower.curve.interface import Points
from watchtower.protocol.check import BLOCK_ELEMENTS, check_blocks, check_well_form
from watchtower.protocol.string import String


def position(verdict):
    return verdict.fault and (verdict.fault.group, verdict.fault.index)


def runs(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.mark.parametrize("fault", [None, (1, 2), (2, 2)])
def test_a_short_string(any_backend, fault):
    string = String(elements(1, [2, 4]), elements(2, [2, 4]))
    if fault:
        string = string.with_element(*fault, elements(fault[0], [5]))
    assert position(check_well_form(any_backend, string)) == fault


@examples(50)
@given(
    tau=st.sampled_from([TAU, *map(root_of_unity, (1, 2, 3))]),
    spoiled=st.dictionaries(
        st.tuples(st.just(1), st.integers(1, 70)) | st.tuples(st.just(2), st.integers(2, 20)),
        st.booleans(),
        max_size=3,
    ),
    block=st.sampled_from([5, 16, 100]),
)
def test_the_first_of_several_faults(native, tau, spoiled, block):
    string = String(powers(native, 1, tau, 70), powers(native, 2, tau, 20))
    for (group, index), invalid in spoiled.items():
        wrong = elements(group, [5])
        string = string.with_element(group, index, b"\xff" * len(wrong) if invalid else wrong)
    verdict = check_blocks(
        native, string.g2[:128], runs(string.g1, 32 * block), runs(string.g2[128:], 128 * block)
    )
    assert position(verdict) == min(spoiled, default=None)


def test_a_fault_just_past_a_block(native):
    string = String.initial(BLOCK_ELEMENTS + 1, 1)
    string = string.with_element(1, string.n, elements(1, [-1]))
    assert position(check_well_form(native, string)) == (1, string.n)


@dataclass
class Misleading:
    """Points whose rough sums miss every fault."""

    points: Points

    def __len__(self):
        return len(self.points)

    def shifted_sums(self, start, stop):
        return self.points.shifted_sums(start, stop)

    def rough_sums(self, start, stop):
        return G1_IDENTITY, G1_IDENTITY


@pytest.mark.parametrize("index", [1, 5, 16])
def test_rough_sums_that_miss_cannot_change_the_verdict(native, index):
    misled = SimpleNamespace(
        g1=SimpleNamespace(decode=lambda run: Misleading(native.g1.decode(run))),
        g2=native.g2,
        pairing_check=native.pairing_check,
    )
    string = String.initial(16, 1).with_element(1, index, elements(1, [5]))
    assert position(check_well_form(misled, string)) == (1, index)
