"""Gas is deterministic, so the published figures are held here."""

import pytest

from tests.harness.ceremony import Ceremony
from tests.harness.devnet import gas_used
from tests.harness.faults import damage
from watchtower.cli.anvil import OSAKA

pytestmark = pytest.mark.native

CANCUN = ("--hardfork", "cancun", "--no-request-size-limit")


@pytest.mark.parametrize(
    ("rules", "n", "chunk_size", "transactions", "most_gas"),
    [
        (CANCUN, 2**10, 2**10, 1, 950_000),
        (CANCUN, 2**15, 2**15, 1, 20_000_000),
        (OSAKA, 2**15, 2**11, 16, 42_400_000),
    ],
)
def test_an_update_and_a_proof_in_g1(start_anvil, rules, n, chunk_size, transactions, most_gas):
    ceremony = Ceremony.deploy(start_anvil(*rules), n, 1, chunk_size)
    ceremony.publish()
    assert len(ceremony.receipts) == transactions
    assert gas_used(*ceremony.receipts) <= most_gas
    assert gas_used(ceremony.disprove(2, ceremony.publish_bad(n - 1), 1, n - 1)) <= 200_000


@pytest.mark.parametrize("rules", [CANCUN, OSAKA])
def test_a_proof_in_g2(start_anvil, rules):
    ceremony = Ceremony.deploy(start_anvil(*rules), 2**15, 256)
    string = ceremony.publish().string
    for kind in ("wrong", "outside the subgroup"):
        update = ceremony.publish(damage(2, 255, kind), string)
        assert gas_used(ceremony.disprove(2, update, 2, 255)) <= 320_000
