import pytest

from tests.harness.ceremony import TERMS, Ceremony
from watchtower.protocol.carrier import BLOBS


@pytest.fixture
def bonded(devnet):
    return Ceremony.deploy(devnet, terms=TERMS)


@pytest.fixture
def blobs(devnet):
    return Ceremony.deploy(devnet, carrier=BLOBS)


@pytest.fixture
def second(start_proxy, devnet):
    return start_proxy(devnet)


@pytest.fixture
def third(start_proxy, devnet):
    return start_proxy(devnet)
