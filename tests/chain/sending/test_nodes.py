"""The sender on the nodes, gateways and rollups that users have, imitated in front of anvil."""

import asyncio
import contextlib
import itertools
from dataclasses import replace

import pytest
import rlp
from aiohttp import web

from tests.harness import eventually, unhex
from tests.harness.proxy import error, result
from tests.harness.sending import follow, until
from watchtower.chain.rpc.errors import InsufficientFunds, NodeBehind, TooLarge
from watchtower.chain.sending import posting
from watchtower.chain.sending.budget import Funds, SpendingCapReached
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.chain.sending.messages import Intent
from watchtower.chain.sending.signers import KeySource, LocalSigner, SignerError, open_signer
from watchtower.chain.sending.simulate import Unsendable, WouldRevert
from watchtower.protocol.string import Shape
from watchtower.support.delays import reporting_delays

CALL = Call("0x" + "11" * 20, b"call", "a call", least_gas=100_000)
INDEXING = error("transaction indexing is in progress")


def offered(proxy):
    """The fee cap and the gas limit of each transaction that was offered."""
    sent = (rlp.decode(unhex(raw)[1:]) for [raw] in proxy.calls("eth_sendRawTransaction"))
    return [tuple(map(int.from_bytes, fields[3:5])) for fields in sent]


def stick(proxy, devnet):
    """From now on, it shows the present block as its head."""
    head = devnet.rpc("eth_getBlockByNumber", "latest", False)
    proxy.on("eth_getBlockByNumber", result(head))
    proxy.on("eth_getTransactionReceipt", result(None))
    proxy.on("eth_sendRawTransaction", result("0x"))


async def test_two_stuck_endpoints_set_neither_the_nonce_nor_the_fee(
    devnet, start_proxy, make_sender
):
    stuck = [start_proxy(devnet) for _ in range(2)]
    for each in stuck:
        stick(each, devnet)
    earlier = await make_sender(devnet)
    await follow(earlier, await earlier.send(CALL))
    devnet.set_base_fee(40)
    devnet.mine()
    sender = await make_sender(*stuck, devnet)
    submission = await follow(sender, await sender.send(CALL), lambda each: each.receipt)
    assert (submission.nonce, len(submission.attempts), submission.succeeded) == (1, 1, True)


async def test_nothing_is_signed_while_the_only_node_has_dropped_back(devnet, proxy, make_sender):
    genesis = devnet.rpc("eth_getBlockByNumber", "0x0", False)
    sender = await make_sender(proxy, confirmations=5, replace_after_seconds=0)
    await follow(sender, await sender.send(CALL), lambda each: each.receipt)
    before = sender.snapshot()
    proxy.on("eth_getBlockByNumber", result(genesis))
    steps = await asyncio.gather(sender.advance(), sender.send(CALL), return_exceptions=True)
    assert [type(each) for each in steps] == [NodeBehind] * 2
    assert "fell from block 1 to block 0" in str(steps[0])
    assert (sender.snapshot(), len(offered(proxy))) == (before, 1)


async def test_given_readings_it_asks_for_nothing_that_is_not_due(
    devnet, start_proxy, proxy, make_sender
):
    left_out = start_proxy(devnet)
    sender = await make_sender(proxy, left_out)
    devnet.automine(False)
    readings = await sender.read()
    readings = replace(readings, states=readings.states[:1])
    left_out.requests.clear()
    await sender.send(CALL, readings)
    await asyncio.to_thread(eventually, lambda: left_out.requests)
    assert [method for method, _ in left_out.requests] == ["eth_sendRawTransaction"]
    await asyncio.to_thread(eventually, lambda: offered(proxy))

    proxy.requests.clear()
    await sender.advance(readings)
    await sender.estimate_fees(readings)
    assert sorted(method for method, _ in proxy.requests) == ["eth_gasPrice", "eth_getBalance"]


async def test_only_a_witness_can_show_that_a_call_succeeds(devnet, proxy, make_sender):
    sender = await make_sender(proxy, devnet)
    for method in ("eth_call", "eth_estimateGas"):
        proxy.on(method, error("execution reverted", 3))
    with pytest.raises(WouldRevert):
        await sender.send(CALL, holders=[sender.endpoints.nodes[0].digest])


async def test_failing_side_reads_and_a_hanging_disk_hold_no_call_back(
    devnet, account, proxy, make_sender
):
    class HangingJournal:
        async def save(self, _submission):
            await released.wait()

    released = asyncio.Event()
    sender = await make_sender(proxy, journal=HangingJournal(), confirmations="finalized")
    proxy.on("eth_getBlockByNumber", lambda p: error("no") if p[0] == "finalized" else None)
    for method in ("eth_getTransactionReceipt", "eth_gasPrice", "eth_getBalance"):
        proxy.on(method, error("internal error"))
    for _ in range(3):
        await follow(sender, await sender.send(CALL), lambda each: not each.pending)
    assert devnet.nonce(account.address) == 3
    released.set()


async def test_a_hanging_signer_does_not_stop_the_broadcasts(devnet, account, make_sender):
    class HangingSigner(LocalSigner):
        async def sign(self, transaction):
            await awake.wait()
            return await super().sign(transaction)

    (awake := asyncio.Event()).set()
    sender = await make_sender(devnet, signer=HangingSigner(account), replace_after_seconds=0)
    devnet.automine(False)
    submission = await sender.send(CALL)
    awake.clear()
    devnet.rpc("anvil_dropAllTransactions")
    await until(sender, lambda: devnet.pool(account.address))
    devnet.mine()
    assert (await follow(sender, submission)).succeeded
    awake.set()


@pytest.mark.parametrize("words", ["could not replace existing tx", "computer says no"])
async def test_a_stranger_is_outbid_with_no_wait_whatever_the_refusal(proxy, make_sender, words):
    proxy.on(
        "eth_sendRawTransaction",
        lambda _: error(words) if offered(proxy)[-1][0] < 55 * GWEI else None,
    )
    sender = await make_sender(proxy, replace_after_seconds=600)
    submission = await follow(sender, await sender.send(CALL))
    assert submission.succeeded
    assert submission.attempts[-1].fees.tip_wei < 2 * GWEI


@pytest.mark.parametrize(
    "refusal", [lambda: web.Response(status=413), lambda: error("oversized data")]
)
async def test_too_large_a_transaction_fails_at_once_and_frees_its_nonce(
    proxy, make_sender, refusal
):
    proxy.on("eth_sendRawTransaction", lambda p: refusal() if len(p[0]) > 2000 else None)
    sender = await make_sender(proxy)
    for _ in range(2):
        with pytest.raises(TooLarge, match=r"of 2,1\d\d bytes.*use another endpoint"):
            await sender.send(replace(CALL, data=bytes(2000)))
    assert (len(offered(proxy)), sender.snapshot().submissions) == (1, ())
    assert (await follow(sender, await sender.send(CALL))).nonce == 0


async def test_one_gateway_s_limit_on_size_is_tried_once(devnet, proxy, make_sender):
    proxy.on("eth_sendRawTransaction", lambda _: web.Response(status=413))
    sender = await make_sender(proxy, devnet, replace_after_seconds=0.1)
    devnet.automine(False)
    await follow(sender, await sender.send(CALL), lambda each: len(each.attempts) > 3)
    assert len(offered(proxy)) == 1


async def test_a_stored_transaction_that_is_now_too_large_is_cancelled(proxy, make_sender):
    swallow = proxy.on("eth_sendRawTransaction", result("0x"))
    stored = await (await make_sender(proxy)).send(replace(CALL, data=bytes(2000)))
    proxy.rules.remove(swallow)
    proxy.on("eth_sendRawTransaction", lambda p: error("oversized data") if p[0][2000:] else None)
    assert (await follow(await make_sender(proxy, restored=[stored]), stored)).cancelled


@pytest.mark.parametrize(
    ("needed", "cap", "limits"),
    [
        (16_000_000, 2**24, [2**24]),
        (29_341_579, 60_000_000, [36_676_973]),
        (29_341_579, 30_000_000, [36_676_973, 29_341_579]),
        (2**24 + 4, 2**24, [20_971_525, 2**24 + 4]),
    ],
)
async def test_the_node_decides_what_is_too_much_gas(proxy, make_sender, needed, cap, limits):
    too_high = error("transaction gas limit too high")
    proxy.on("eth_estimateGas", result(hex(needed)))
    proxy.on(
        "eth_sendRawTransaction",
        lambda _: too_high if offered(proxy)[-1][1] > cap else result("0x"),
    )
    sender = await make_sender(proxy)
    refused = pytest.raises(Unsendable, match=f"it needs {needed:,} gas.*limit too high")
    with refused if needed > cap else contextlib.nullcontext():
        await sender.send(replace(CALL, least_gas=0))
    assert [gas for _, gas in offered(proxy)] == limits
    assert len(sender.snapshot().submissions) == (needed <= cap)


class Arbitrum:
    """It adds the cost of L1 data to a transaction's gas, and leaves that out of `eth_call`."""

    def __init__(self, proxy):
        self.l1_gas = 30_000
        proxy.edit("eth_estimateGas", lambda gas: hex(int(gas, 16) + self.l1_gas))
        proxy.on("eth_sendRawTransaction", lambda _: self._judge(offered(proxy)[-1][1]))

    def _judge(self, gas):
        return error("intrinsic gas too low") if gas < 21_000 + self.l1_gas else None


@pytest.mark.parametrize("case", ["cancelled", "a gap", "dearer at first", "dearer while pending"])
async def test_no_gas_limit_is_a_constant(devnet, account, proxy, make_sender, case):
    rollup, sender = Arbitrum(proxy), await make_sender(proxy, replace_after_seconds=0.2)
    if case == "a gap":
        proxy.on("eth_getTransactionCount", result("0x1"), times=1)
    if case == "dearer at first":
        rollup.l1_gas = 2_000_000
    devnet.automine(False)
    submission = await sender.send(CALL)
    devnet.rpc("anvil_dropAllTransactions")
    if case == "dearer while pending":
        rollup.l1_gas = 2_000_000
    await sender.advance(intents={CALL.purpose: Intent(cancel=case == "cancelled")})
    await until(sender, lambda: len(devnet.pool(account.address)) > submission.nonce)
    devnet.mine()
    submission = await follow(sender, submission)
    assert (submission.cancelled, submission.succeeded) == (
        case == "cancelled",
        case != "cancelled",
    )


async def test_the_l1_fee_counts_against_the_balance_and_the_cap(
    devnet, account, proxy, make_sender
):
    fee_wei = ETHER // 10
    returns_the_fee = f"0x7f{fee_wei:064x}5f5260205ff3"
    devnet.rpc("anvil_setCode", "0x42" + "00" * 18 + "0f", returns_the_fee)
    proxy.edit("eth_getTransactionReceipt", lambda r: r and r | {"l1Fee": hex(fee_wei)})
    call = replace(CALL, data=bytes(3896))
    sender = await make_sender(proxy, daily_cap_wei=3 * fee_wei // 2)
    assert Funds.of(await sender.estimate_fees(), 100_000).proof_wei > fee_wei

    devnet.fund(account.address, 0.09)
    with pytest.raises(InsufficientFunds, match=r"needs 0\.100"):
        await sender.send(call)
    devnet.fund(account.address, 1)
    submission = await sender.send(call)
    assert submission.cost_wei > fee_wei
    assert (await follow(sender, submission)).cost_wei > fee_wei
    with pytest.raises(SpendingCapReached):
        await sender.send(call)


async def test_two_nodes_a_block_apart_behind_one_url_end_no_command(devnet, proxy, make_sender):
    turns = itertools.cycle([True, False, False])
    older = devnet.rpc("eth_getBlockByNumber", "latest", False)
    devnet.mine()

    async def balancer(method, params, _forward):
        if method == "eth_estimateGas" and params[1] == "latest":
            return error("execution reverted", 3)
        if method == "eth_getBlockByNumber" and next(turns):
            return result(older)
        if method == "eth_getTransactionCount" and next(turns):
            return error("header for hash not found")
        return None

    sender = await make_sender(proxy)
    proxy.rules.append(balancer)
    for _ in range(3):
        await posting.land(sender, [replace(CALL, least_gas=0)])
    assert devnet.nonce(sender.address) == 3


async def test_without_receipts_the_state_is_the_judge(devnet, proxy, make_sender, monkeypatch):
    monkeypatch.setattr(posting, "_ASK_STATE_SECONDS", 0.1)
    proxy.on("eth_getTransactionReceipt", INDEXING)
    address, submission = await posting.land_deployment(
        await make_sender(proxy), Shape.fitting(8, 2)
    )
    receipt = devnet.receipt(f"0x{submission.transaction.hex()}")
    assert (submission.receipt, address.lower()) == (None, receipt["contractAddress"])


async def test_a_wait_says_what_it_is_for_and_ends_with_the_cause(proxy, make_sender, monkeypatch):
    def hear(words):
        heard.append(words)
        monkeypatch.setattr(posting, "_RECEIPT_PATIENCE_SECONDS", 0)

    heard, sender = [], await make_sender(proxy)
    proxy.on("eth_getTransactionReceipt", INDEXING)
    with (
        reporting_delays(hear),
        pytest.raises(posting.NoReceipt, match=r"nonce 0 is used.*indexing"),
    ):
        await posting.land(sender, [CALL])
    assert heard[0].startswith("the receipt of transaction 0x")
    assert heard[0].endswith("transaction indexing is in progress")


async def test_a_signer_that_ignores_blobs_is_found_out_by_a_rehearsal(devnet, account, proxy):
    async def without_blobs(_method, params, forward):
        return await forward([{k: v for k, v in params[0].items() if "lob" not in k}])

    await LocalSigner(account).check(devnet.chain_id, blobs=True)
    proxy.rules.append(without_blobs)
    async with open_signer(
        KeySource(signer_url=proxy.url, signer_address=devnet.accounts[1])
    ) as signer:
        await signer.check(devnet.chain_id)
        with pytest.raises(SignerError, match="signed something other"):
            await signer.check(devnet.chain_id, blobs=True)
