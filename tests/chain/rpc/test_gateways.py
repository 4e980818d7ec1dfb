"""Limits that a gateway or a client sets on size and on use."""

import pytest
from aiohttp import web

from tests.harness.command import answer
from tests.harness.proxy import error
from watchtower.chain.rpc import errors
from watchtower.chain.rpc.endpoints import open_endpoints
from watchtower.chain.sending import posting

NOBODY = "0x" + "11" * 20


@pytest.mark.parametrize(
    ("over", "limit_bytes"), [("url", 2**20), ("ws_url", 2**20), ("ws_url", 2**18)]
)
async def test_a_request_that_is_too_large_is_named_with_its_size(proxy, over, limit_bytes):
    proxy.limit_bytes, raw = limit_bytes, bytes(limit_bytes // 2 + 25_000)
    async with open_endpoints([getattr(proxy, over)]) as endpoints:
        with pytest.raises(errors.TooLarge, match=rf"a request of {2 * len(raw) // 1000:,},\d+ b"):
            await endpoints.ask(lambda node: node.broadcast(raw))
        assert (await endpoints.head()).number == 0
    assert proxy.oversized == 1


async def test_http_413_on_logs_is_about_their_range(proxy):
    proxy.on("*", lambda _: web.Response(status=413))
    async with open_endpoints([proxy.url]) as endpoints:
        with pytest.raises(errors.RangeTooWide):
            await endpoints.nodes[0].logs(NOBODY, [], 0, 0)


async def test_a_spent_quota_is_named_and_not_waited_for(proxy):
    proxy.on("*", lambda _: web.json_response(error("slow down", -32005), status=402))
    async with open_endpoints([proxy.url]) as endpoints:
        [node] = endpoints.nodes
        with pytest.raises(errors.QuotaSpent, match="HTTP 402: its quota is spent"):
            await node.block()
    assert (node.requests, node.errors) == (1, {"rate_limited": 1})


@pytest.mark.parametrize(
    "words", ["execution reverted", "block range is too wide", "nonce too low"]
)
async def test_no_words_keep_a_read_from_the_next_endpoint(proxy, devnet, words):
    proxy.on("*", error(words))
    async with open_endpoints([proxy.url, devnet.url]) as endpoints:
        assert (await endpoints.ask(lambda node: node.block())).number == 0


@pytest.mark.parametrize(
    "reply", [error("finalized block not found"), error("Unknown block"), {"result": None}]
)
async def test_a_lack_of_finality_has_one_class(proxy, reply):
    proxy.on("*", reply)
    async with open_endpoints([proxy.url]) as endpoints:
        with pytest.raises(errors.NoFinality):
            await endpoints.nodes[0].block("finalized")


def test_deploy_tells_the_address_though_no_receipt_comes(devnet, proxy, monkeypatch):
    monkeypatch.setattr(posting, "_ASK_STATE_SECONDS", 0.1)
    proxy.on("eth_getTransactionReceipt", error("transaction indexing is in progress"))
    told = answer("deploy", "--rpc", proxy.url, "--n", 8, "--k", 2, account=devnet.funded_account())
    assert devnet.rpc("eth_getCode", told["address"], "latest") != "0x"
    assert told["block"] <= devnet.height()
