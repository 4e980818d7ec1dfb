"""Frugal: an idle daemon reads state once for each new block. tests/daemon/core has the polls."""

from collections import Counter

import pytest

from tests.daemon.guarantees.nodes import await_polls
from tests.harness import eventually
from tests.harness.ceremony import TERMS, Ceremony

BLOCKS = 5


@pytest.mark.parametrize(("count", "rounds"), [(1, 20), (8, 1)])
def test_an_idle_ceremony_costs_one_request_a_block(devnet, proxy, watch, count, rounds):
    ceremonies = [Ceremony.deploy(devnet, terms=None if n % 2 else TERMS) for n in range(count)]
    for each in ceremonies * rounds:
        each.publish()
    daemon = watch(*ceremonies)
    for number in range(count):
        daemon.await_safe(rounds, number)
    await_polls(proxy, 3)
    proxy.requests.clear()
    for _ in range(BLOCKS):
        devnet.mine()
        eventually(lambda: {c["block"] for c in daemon.status()["ceremonies"]} == {devnet.height()})
        await_polls(proxy, 7)
    asked = Counter(method for method, params in list(proxy.requests) if params[:1] != ["latest"])
    polls = len(proxy.calls("eth_getBlockByNumber"))
    assert asked.pop("eth_call") == BLOCKS * count
    assert set(asked) <= {"eth_syncing", "eth_gasPrice", "eth_getBalance"}
    assert max(asked.values(), default=0) <= polls / 15
