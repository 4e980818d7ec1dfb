import pytest

from tests.harness.ceremony import BONDED_VARIANTS, TERMS, Ceremony
from watchtower.protocol.carrier import BLOBS


@pytest.fixture
def ceremony(devnet):
    return Ceremony.deploy(devnet, terms=TERMS)


@pytest.fixture(params=BONDED_VARIANTS.values(), ids=BONDED_VARIANTS)
def variant(request, devnet):
    """Seven elements, so that there is padding. In calldata they make two chunks."""
    return Ceremony.deploy(devnet, 7, 3, **request.param)


@pytest.fixture(params=[name for name, it in BONDED_VARIANTS.items() if it["carrier"] == BLOBS])
def in_blobs(request):
    return BONDED_VARIANTS[request.param]
