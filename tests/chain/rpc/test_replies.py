import time

import pytest
from aiohttp import web

from tests.harness.proxy import error, result
from watchtower.chain.rpc import errors
from watchtower.chain.rpc.endpoints import open_endpoints

REPLIES = {
    errors.RangeTooWide: [
        (-32602, "Log response size exceeded"),
        (-32602, "range 20000 exceeds limit of 10000"),
        (-32602, "exceed maximum block range: 5000"),
        (-32600, "You can make eth_getLogs requests with up to a 500 block range"),
        (-32600, "Block range is too wide"),
        (-32005, "query returned more than 10000 results"),
        (-32005, "Requested range exceeds maximum RPC range limit"),
        (-32614, "eth_getLogs is limited to a 10,000 range"),
    ],
    errors.RateLimited: [
        (-32005, "project ID request rate exceeded"),
        (-32012, "slow down"),
        (-32007, "15/second request limit reached"),
    ],
    errors.NodeBehind: [
        (-32602, "block range extends beyond current head block"),
        (-32000, "transaction indexing is in progress"),
        (-32000, "header not found"),
        (-32000, "header for hash not found"),
        (-32001, "block not found: hash 0x12ab"),
        (-32000, "block 0x12ab not found"),
        (-39001, "Unknown block"),
    ],
    errors.NoSuchMethod: [
        (-32601, "the method eth_getLogs does not exist/is not available"),
        (-32600, "Method eth_sendRawTransaction is not allowed"),
    ],
    errors.NoFinality: [(-32000, "finalized block not found")],
    errors.QuotaSpent: [
        (-32005, "daily request count exceeded, request rate limited"),
        (429, "Monthly capacity limit exceeded."),
    ],
    errors.GasTooLow: [
        (-32000, "intrinsic gas too low"),
        (-32003, "Intrinsic gas exceeds gas limit"),
        (-32000, "insufficient gas for floor data gas cost: gas 21000, minimum needed 21400"),
    ],
    errors.GasTooHigh: [
        (-32000, "transaction gas limit too high (cap: 16777216, tx: 29341579)"),
        (-32000, "exceeds block gas limit"),
        (-32000, "gas required exceeds allowance (16777216)"),
    ],
    errors.FeeTooHigh: [(-32000, "tx fee (1.20 ether) exceeds the configured cap (1.00 ether)")],
    errors.TooLarge: [(-32000, "oversized data: transaction size 140000, limit 131072")],
    errors.SenderNotAllowed: [(-32007, "Sender account not authorized to send transactions")],
    errors.Pruned: [(4444, "pruned history unavailable")],
    errors.NonceUsed: [(-32000, "nonce too low: next nonce 5"), (-32010, "OldNonce")],
    errors.AlreadyPending: [
        (-32000, m)
        for m in (
            "already known",
            "Known transaction",
            "AlreadyKnown",
            "existing txn with same hash",
        )
    ],
    errors.FeeTooLow: [
        (-32000, m)
        for m in (
            "replacement transaction underpriced",
            "Gas price below minimum",
            "FeeTooLow",
            "INTERNAL_ERROR: could not replace existing tx",
            "ReplacementNotAllowed",
        )
    ]
    + [(-32003, "transaction priority fee below minimum required priority fee 1")],
    errors.InsufficientFunds: [
        (-32000, "gas required exceeds allowance (0)"),
        (-32004, "Upfront cost exceeds account balance"),
    ],
    errors.NodeRefused: [(-32000, "unknown transaction")],
}


@pytest.mark.parametrize("kind", REPLIES, ids=lambda kind: kind.__name__)
def test_error_replies_are_told_apart_by_their_text(kind):
    for code, message in REPLIES[kind]:
        assert type(errors.classify({"code": code, "message": message}, "rpc1")) is kind, message


def test_a_node_s_words_stay_one_short_printable_line():
    text = str(errors.classify({"message": "a\n\x1b[31mb\u202e" + "c" * 10**6}, "rpc1"))
    assert text.isprintable()
    assert len(text) < 250


async def test_any_malformed_answer_is_the_node_s_failure(proxy):
    block = {
        "number": "0x1",
        "hash": "0x" + "11" * 32,
        "parentHash": "0x" + "22" * 32,
        "timestamp": "0x1",
    }
    answers = [
        *(result(value) for value in (None, 7, "0x", [], {}, {"number": "zz"}, [[None]])),
        result(block | {"number": "-0x1"}),
        result(block | {"number": hex(2**64)}),
        result(block | {"hash": None}),
        result(block | {"hash": "0x11"}),
        {},
        {"error": "words"},
        {"error": {"code": [], "message": None}},
        web.Response(text="<html>"),
        web.Response(text="[" * 10**5),
        web.Response(status=302, headers={"Location": proxy.upstream}),
    ]
    async with open_endpoints([proxy.url]) as endpoints:
        for answer in answers:
            proxy.heal()
            proxy.on("*", answer)
            with pytest.raises(errors.ChainError, match=r"^rpc1"):
                await endpoints.nodes[0].block()


async def test_a_json_error_under_an_http_error_is_read_and_retry_after_is_kept(proxy):
    async with open_endpoints([proxy.url]) as endpoints:
        proxy.on("*", web.json_response(error("nonce too low"), status=400), times=1)
        with pytest.raises(errors.NonceUsed):
            await endpoints.nodes[0].broadcast(b"\x02")
        proxy.on("*", web.Response(status=429, headers={"Retry-After": "1"}), times=1)
        began = time.monotonic()
        assert (await endpoints.head()).number == 0
        assert time.monotonic() - began >= 1
