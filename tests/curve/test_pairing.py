import pytest

from tests.curve.samples import TAU, Subject


@pytest.mark.parametrize(
    "exponents",
    [
        [],
        [(0, 1), (1, 0)],
        [(1, 1)],
        [(TAU, 1), (-1, TAU)],
        [(TAU, 1), (1, TAU)],
        [(2, 3), (1, -2), (-4, 1)],
    ],
    ids=["empty", "identities", "generators", "same ratio", "wrong sign", "three pairs"],
)
def test_a_product_is_one_when_its_exponents_cancel(any_backend, exponents):
    g1, g2 = Subject(any_backend, 1), Subject(any_backend, 2)
    pairs = [(g1.multiple(a), g2.multiple(b)) for a, b in exponents]
    assert any_backend.pairing_check(pairs) == (sum(a * b for a, b in exponents) == 0)
