"""Each implementation, a naive check and the contract name the same first fault."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import watchtower
from tests.harness import BACKEND
from tests.harness.ceremony import Ceremony
from tests.harness.faults import (
    G1_DAMAGE,
    G2_DAMAGE,
    OUTSIDE_SUBGROUP,
    cancelling,
    damage,
    well_formed,
)
from watchtower.chain.ceremony import abi
from watchtower.curve import available_backends
from watchtower.curve.bn254 import G1_GENERATOR, G2_GENERATOR, G2_IDENTITY, GROUP_ORDER, negate
from watchtower.errors import InputError
from watchtower.protocol import check
from watchtower.protocol.check import check_well_form
from watchtower.protocol.string import String

N, K = 8, 3
POSITIONS = [(1, i) for i in range(1, N + 1)] + [(2, j) for j in range(2, K + 1)]


@st.composite
def damaged_strings(draw):
    string = well_formed(N, K, draw(st.integers(3, GROUP_ORDER - 3)))
    for group, index in draw(st.lists(st.sampled_from(POSITIONS[::-1]), max_size=3, unique=True)):
        kind = draw(st.sampled_from(list(G1_DAMAGE if group == 1 else G2_DAMAGE)))
        string = damage(group, index, kind)(string)
    return string


def naive_first_fault(string):
    """Section 3 of the protocol, one pairing equation at a time."""
    p, q = [G1_GENERATOR], [G2_GENERATOR, string.element(2, 1)]
    for i in range(1, string.n + 1):
        if not (decoded := BACKEND.g1.decode(string.element(1, i))):
            return 1, i
        p.append(decoded[0])
        if not BACKEND.pairing_check([(p[i], q[0]), (negate(p[i - 1]), q[1])]):
            return 1, i
    for j in range(2, string.k + 1):
        q.append(string.element(2, j))
        if not BACKEND.g2.decode(q[j]):
            return 2, j
        if not BACKEND.pairing_check([(p[0], q[j]), (negate(p[1]), q[j - 1])]):
            return 2, j
    return None


def position(verdict):
    return verdict.fault and (verdict.fault.group, verdict.fault.index)


def contract_first_fault(ceremony, string):
    before = ceremony.devnet.snapshot()
    ceremony.publish(string=string)
    refusals = {at: ceremony.refusal(ceremony.proof(1, string, *at)) for at in POSITIONS}
    ceremony.devnet.revert(before)
    assert set(refusals.values()) <= {None, "NoFraud"}
    return next((at for at, refusal in refusals.items() if refusal is None), None)


@pytest.mark.native
def test_native_naive_and_contract_agree(devnet):
    ceremony = Ceremony.deploy(devnet, N, K)

    @settings(max_examples=50)
    @given(damaged_strings())
    def agree(string):
        expected = naive_first_fault(string)
        assert position(check_well_form(BACKEND, string)) == expected
        assert contract_first_fault(ceremony, string) == expected

    agree()


@settings(max_examples=6)
@given(damaged_strings())
def test_every_implementation_agrees_with_the_naive_check(string):
    found = {position(check_well_form(backend, string)) for backend in available_backends()}
    assert found == {naive_first_fault(string)}


@pytest.mark.native
@pytest.mark.parametrize("block", [1, 3, 4])
def test_no_link_is_skipped_between_blocks(monkeypatch, block):
    monkeypatch.setattr(check, "BLOCK_ELEMENTS", block)
    string = well_formed(10, 7, 5)
    assert check_well_form(BACKEND, string).well_formed
    for at in [(1, i) for i in range(1, 11)] + [(2, j) for j in range(2, 8)]:
        assert position(check_well_form(BACKEND, damage(*at)(string))) == at


def test_errors_that_cancel_in_a_plain_sum_are_found():
    assert position(check_well_form(BACKEND, cancelling(3, 6)(well_formed(8, 1, 5)))) == (1, 3)


@pytest.mark.parametrize(("q1", "degenerate"), [(G2_IDENTITY, True), (OUTSIDE_SUBGROUP, False)])
def test_a_bad_q1_is_the_first_fault(each_backend, q1, degenerate):
    verdict = check_well_form(each_backend, well_formed(2, 1, 5).with_element(2, 1, q1))
    assert (position(verdict), verdict.degenerate) == ((1, 1), degenerate)


def test_round_zero_is_well_formed_and_degenerate(each_backend):
    verdict = check_well_form(each_backend, String.initial(4, 2))
    assert (verdict.well_formed, verdict.degenerate) == (True, True)


def test_the_public_api_finds_a_fault_and_proves_it(ceremony):
    update = ceremony.publish_bad(5)
    string = watchtower.String(update.string.g1, update.string.g2)
    proof = watchtower.build_fraud_proof(string, watchtower.check_string(string).fault)
    assert (proof.group, proof.index) == (1, 5)
    assert ceremony.refusal(abi.PLAIN.encode_proof(1, proof)) is None


@pytest.mark.parametrize(
    ("g1", "g2"), [(b"", bytes(128)), (bytes(33), bytes(128)), (bytes(32), b"")]
)
def test_a_string_is_whole_elements(g1, g2):
    with pytest.raises(InputError, match="one or more elements"):
        String(g1, g2)
