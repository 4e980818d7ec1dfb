"""A string that repeats itself is degenerate."""

import pytest

from tests.curve.samples import root_of_unity
from tests.harness.faults import damage, well_formed
from watchtower import BLS12_381, BN254, Verdict, check_string
from watchtower.protocol import check

pytestmark = pytest.mark.native


@pytest.mark.parametrize("curve", [BN254, BLS12_381], ids=str)
@pytest.mark.parametrize(
    ("order", "n", "k", "period"),
    [(1, 4, 1, 1), (2, 4, 1, 2), (3, 8, 2, 3), (8, 8, 1, 8), (8, 2, 8, 8), (8, 7, 7, None)],
)
def test_the_period_is_found_in_any_block_of_either_group(monkeypatch, curve, order, n, k, period):
    monkeypatch.setattr(check, "BLOCK_ELEMENTS", 3)
    verdict = check_string(well_formed(n, k, root_of_unity(curve, order), curve))
    assert (verdict, verdict.period) == (Verdict(None, degenerate=period is not None), period)


def test_an_ill_formed_string_has_no_period():
    verdict = check_string(damage(1, 3, "flipped sign")(well_formed(4, 1, BN254.group_order - 1)))
    assert (verdict.fault.index, verdict.degenerate) == (3, False)
