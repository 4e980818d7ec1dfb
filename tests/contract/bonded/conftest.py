import pytest

from tests.harness.ceremony import BONDED_VARIANTS, TERMS, Ceremony
from tests.harness.devnet import Devnet
from watchtower.cli.anvil import OSAKA, running_anvil
from watchtower.protocol.carrier import BLOBS


@pytest.fixture(scope="session")
def shared_node():
    """anvil takes seconds to load the KZG setup, so these tests share one."""
    with running_anvil(*OSAKA) as url:
        yield url


@pytest.fixture
def devnet(shared_node):
    devnet = Devnet(shared_node)
    snapshot = devnet.snapshot()
    yield devnet
    devnet.revert(snapshot)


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
