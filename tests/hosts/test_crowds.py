import concurrent.futures

import pytest

pytestmark = pytest.mark.native


def test_forty_requests_for_one_file_share_its_conversion(ceremony, make_daemon):
    daemon = make_daemon(ceremony).start()
    ceremony.publish()
    daemon.await_safe(1)
    route = "/api/v1/ceremonies/main/safe/string?format=halo2"
    with concurrent.futures.ThreadPoolExecutor(40) as crowd:
        [(status, body)] = set(crowd.map(daemon.get, [route] * 40))
    assert (status, int.from_bytes(body[:4], "little")) == (200, 3)
