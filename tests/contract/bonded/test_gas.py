"""Gas is deterministic, so the published figures are held here, under Osaka's rules."""

import pytest

from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.devnet import gas_used
from tests.harness.faults import damage
from watchtower.curve.bn254 import BN254

pytestmark = pytest.mark.native

N = 2**15


def test_a_bond_adds_little_to_a_round_in_calldata(devnet):
    plain, bonded = (Ceremony.deploy(devnet, N, 1, terms=terms) for terms in (None, TERMS))
    string = damage(1, N - 1)(plain.string())
    plain.publish(string=string)
    update = bonded.publish(string=string)
    assert gas_used(*bonded.receipts) - gas_used(*plain.receipts) <= 150_000
    assert gas_used(bonded.disprove(1, update, 1, N - 1)) < 260_000


def test_a_round_in_blobs_and_its_proof(devnet, in_blobs):
    """A ceremony's first round is its dearest, since it fills the most new storage."""
    limits = (2, 450_000, 320_000) if in_blobs["curve"] == BN254 else (4, 620_000, 550_000)
    transactions, update_gas, proof_gas = limits
    ceremony = Ceremony.deploy(devnet, N, 1, **in_blobs)
    update = ceremony.publish_bad(N - 1)
    assert len(ceremony.receipts) == transactions
    assert gas_used(*ceremony.receipts) <= update_gas
    assert gas_used(ceremony.disprove(1, update, 1, N - 1)) <= proof_gas
