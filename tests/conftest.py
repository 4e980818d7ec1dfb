import contextlib
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.harness import SHARED_DATA
from tests.harness.background import Background
from tests.harness.beacon import Beacon
from tests.harness.ceremony import Ceremony
from tests.harness.daemon import Daemon
from tests.harness.devnet import Devnet
from tests.harness.proxy import Proxy
from tests.harness.receiver import Receiver
from watchtower.cli.anvil import OSAKA, running_anvil
from watchtower.curve import available_backends, default_backend

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

for name in ("WATCHTOWER_PRIVATE_KEY", "WATCHTOWER_RPC", "NOTIFY_SOCKET", "STATE_DIRECTORY"):
    os.environ.pop(name, None)


def pytest_collection_modifyitems(items):
    if default_backend().name != "native":
        for item in items:
            if item.get_closest_marker("native"):
                item.add_marker(pytest.mark.skip(reason="needs the Rust extension"))


@pytest.fixture(params=available_backends(), ids=lambda backend: backend.name)
def each_backend(request):
    return request.param


@pytest.fixture
def ptau():
    def path(power):
        file = SHARED_DATA / f"powersOfTau28_hez_final_{power:02}.ptau"
        if not file.exists():
            pytest.skip(f"{file.name} is not in ../shared/data")
        return file

    return path


@pytest.fixture
def stack():
    with contextlib.ExitStack() as opened:
        yield opened


@pytest.fixture(scope="session")
def background():
    with Background() as loop:
        yield loop


@pytest.fixture
def start_anvil(stack):
    return lambda *options: Devnet(stack.enter_context(running_anvil(*(options or OSAKA))))


@pytest.fixture
def devnet(start_anvil):
    return start_anvil()


@pytest.fixture
def ceremony(devnet):
    return Ceremony.deploy(devnet)


@pytest.fixture
def start_proxy(stack, background):
    return lambda devnet: Proxy(devnet.url).start(stack, background)


@pytest.fixture
def proxy(start_proxy, devnet):
    return start_proxy(devnet)


@pytest.fixture
def start_beacon(stack, background, devnet):
    return lambda: Beacon(devnet).start(stack, background)


@pytest.fixture
def beacon(start_beacon):
    return start_beacon()


@pytest.fixture
def receiver(stack, background):
    return Receiver().start(stack, background)


@pytest.fixture
def make_daemon(stack, tmp_path, devnet, receiver):
    """A daemon that is configured and not yet started."""

    def make(*ceremonies, rpc=None, folder="daemon", **settings):
        urls = rpc or [devnet.url]
        settings["alerts"] = {"webhooks": [receiver.url]} | settings.get("alerts", {})
        daemon = Daemon(tmp_path / folder, devnet.funded_account(), ceremonies, urls, **settings)
        return stack.enter_context(daemon)

    return make


@pytest.fixture
def watch(make_daemon, ceremony, proxy):
    """Start a daemon on `ceremony`, behind `proxy`."""

    def start(*ceremonies, rpc=None, **settings):
        return make_daemon(*(ceremonies or [ceremony]), rpc=rpc or [proxy.url], **settings).start()

    return start
