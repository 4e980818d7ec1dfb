import time

import pytest
from aiohttp import web

from tests.harness import lies
from tests.harness.proxy import error, result
from watchtower.chain.rpc.endpoints import open_endpoints
from watchtower.chain.rpc.errors import NoMajority
from watchtower.chain.rpc.node import Node


@pytest.fixture
def proxies(start_proxy, devnet):
    devnet.mine(5)
    return [start_proxy(devnet) for _ in range(3)]


def quote(proxies, *prices):
    for proxy, price in zip(proxies, prices, strict=False):
        proxy.on("eth_gasPrice", result(hex(price)))


async def test_a_majority_outvotes_the_first_and_does_not_wait_for_one_that_hangs(proxies):
    quote(proxies, 400, 2, 2)
    async with open_endpoints([each.url for each in proxies], timeout_seconds=60) as endpoints:
        assert (
            await endpoints.agreed(Node.gas_price_wei)
            == await endpoints.median(Node.gas_price_wei)
            == 2
        )
        proxies[0].heal()
        proxies[0].hang()
        assert (
            await endpoints.agreed(Node.gas_price_wei)
            == await endpoints.median(Node.gas_price_wei)
            == 2
        )
        assert not endpoints.nodes[0].errors


@pytest.mark.parametrize("lie", [lies.blocks_ahead(1000, 0), lies.stuck_at(1)], ids=["high", "low"])
async def test_one_endpoint_cannot_choose_the_head(proxies, lie):
    proxies[0].rules.append(lie)
    async with open_endpoints([each.url for each in proxies]) as endpoints:
        assert (await endpoints.head()).number == 5


async def test_two_that_differ_agree_on_nothing(proxies):
    quote(proxies, 400, 2)
    async with open_endpoints([each.url for each in proxies[:2]]) as endpoints:
        with pytest.raises(NoMajority, match=r"rpc1 .* and rpc2 .* give different answers"):
            await endpoints.agreed(Node.gas_price_wei)


async def test_one_that_is_written_off_counts_again_once_it_answers(proxies):
    proxies[1].go_down()
    async with open_endpoints([each.url for each in proxies[:2]]) as endpoints:
        await endpoints.identify()
        with pytest.raises(NoMajority, match="2 endpoints must agree"):
            await endpoints.head()
        assert endpoints.write_off_silent() == [endpoints.nodes[1]]
        assert (await endpoints.head()).number == 5
        proxies[1].heal()
        await endpoints.nodes[1].block()
        assert endpoints.needed == 2


@pytest.mark.parametrize("status", [200, 429])
async def test_a_wait_that_is_named_in_the_reply_is_kept(proxy, status):
    refusal = error("request rate exceeded", -32005)
    refusal["error"]["data"] = {"rate": {"backoff_seconds": 0.6}}
    proxy.on("*", web.json_response(refusal, status=status), times=1)
    async with open_endpoints([proxy.url]) as endpoints:
        began = time.monotonic()
        await endpoints.nodes[0].block()
        assert time.monotonic() - began >= 0.6
