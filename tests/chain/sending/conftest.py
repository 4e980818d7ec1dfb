import pytest

from tests.harness.sending import senders


@pytest.fixture
def account(devnet):
    return devnet.funded_account()


@pytest.fixture
async def make_sender(account):
    async with senders(account) as make:
        yield make
