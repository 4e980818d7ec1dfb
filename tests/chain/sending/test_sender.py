"""The sender against a real node, behind endpoints that lie, lag and fail."""

import asyncio
import contextlib
import time
from dataclasses import replace

import pytest
import rlp
from aiohttp import web
from eth_account import Account

from tests.harness import unhex
from tests.harness.proxy import error, result
from tests.harness.sending import current, follow, until
from watchtower.chain.rpc.errors import InsufficientFunds
from watchtower.chain.sending.budget import SpendingCapReached
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.chain.sending.messages import Intent
from watchtower.chain.sending.signers import KeySource, open_signer
from watchtower.chain.sending.simulate import WouldRevert

A, B = (Account.from_key(bytes([n]) * 32).address for n in (1, 2))
CALL = Call(A, b"call", "a call", least_gas=100_000)
DAY = 24 * 60 * 60


@pytest.fixture
def proxies(start_proxy, devnet):
    return [start_proxy(devnet) for _ in range(3)]


async def mined(sender, call=CALL):
    return await follow(sender, await sender.send(call))


def bids(proxy):
    """The tip and the cap of each transaction that was offered, in gwei."""
    sent = (rlp.decode(unhex(raw)[1:]) for [raw] in proxy.calls("eth_sendRawTransaction"))
    return [tuple(int.from_bytes(fee) / GWEI for fee in fields[2:4]) for fields in sent]


def in_blocks(**fields):
    return lambda proxy: proxy.edit("eth_getBlockByNumber", lambda block: block | fields)


def answering(method, reply):
    return lambda proxy: proxy.on(method, reply)


def failing_calls(reply):
    return lambda proxy: (proxy.on("eth_call", reply), proxy.on("eth_estimateGas", reply))


LIES = {
    "no balance": answering("eth_getBalance", result("0x0")),
    "a vast tip": answering("eth_gasPrice", result(hex(400 * GWEI))),
    "a vast base fee": in_blocks(baseFeePerGas=hex(10**6 * GWEI)),
    "no base fee": in_blocks(baseFeePerGas=None),
    "a far nonce": answering("eth_getTransactionCount", result(hex(10**9))),
    "a used nonce": answering("eth_getTransactionCount", result("0x0")),
    "a revert": failing_calls(error("execution reverted", 3)),
    "vast gas": lambda proxy: (
        proxy.on("eth_call", error("out of gas")),
        proxy.on("eth_estimateGas", result(hex(2**25))),
    ),
    "a fee too low": answering("eth_sendRawTransaction", error("transaction underpriced")),
    "a swallowed transaction": answering("eth_sendRawTransaction", result("0x" + "00" * 32)),
    "garbage": answering("*", result([])),
    "silence": lambda proxy: proxy.hang(),
}


@pytest.mark.parametrize("count", [3, 2])
async def test_no_lie_holds_a_call_back_or_makes_it_dear(
    devnet, account, proxies, make_sender, count
):
    await mined(await make_sender(devnet))
    for lie in LIES.values():
        liar = proxies[0]
        sender = await make_sender(*proxies[:count], replace_after_seconds=0.3)
        lie(liar)
        before = devnet.nonce(account.address)
        async with asyncio.timeout(30):
            while devnet.nonce(account.address) == before:
                submission = await sender.send(CALL)
                await asyncio.sleep(0.02)
                if devnet.nonce(account.address) == before:
                    await sender.advance()
        liar.heal()
        submission = await follow(sender, submission, lambda each: each.receipt)
        assert submission.succeeded
        assert submission.gas == CALL.least_gas
        assert submission.cost_wei < 3 * GWEI * submission.receipt.gas_used


async def test_one_endpoint_s_price_is_not_paid_while_the_rest_fail(proxies, make_sender):
    sender = await make_sender(*proxies)
    LIES["a vast tip"](proxies[0])
    LIES["no balance"](proxies[0])
    for honest in proxies[1:]:
        honest.on("eth_gasPrice", error("internal error"))
    assert (await mined(sender)).attempts[0].fees.tip_wei == 2 * GWEI


async def test_only_a_majority_that_has_the_state_refutes_a_call(proxies, make_sender):
    sender = await make_sender(*proxies)
    for proxy in proxies[1:]:
        LIES["a revert"](proxy)
    with pytest.raises(WouldRevert):
        await sender.send(CALL)
    assert await sender.send(CALL, holders=[node.digest for node in sender.endpoints.nodes[:2]])


async def test_a_guess_of_gas_that_a_fork_outgrew_is_corrected(devnet, make_sender):
    dear = replace(CALL, data=b"\1" * 4000)
    submission = await mined(await make_sender(devnet), dear)
    assert submission.succeeded
    assert submission.gas > submission.receipt.gas_used > dear.least_gas


async def test_a_false_receipt_is_outvoted(devnet, proxies, make_sender):
    forged = {"status": "0x0", "effectiveGasPrice": hex(ETHER)}
    proxies[0].edit("eth_getTransactionReceipt", lambda receipt: receipt and receipt | forged)
    sender = await make_sender(*proxies)
    assert (await mined(sender)).succeeded
    assert sender.spent_today_wei() < ETHER / 1000


async def test_an_error_is_not_an_absent_receipt(devnet, proxy, make_sender, monkeypatch):
    monkeypatch.setattr("watchtower.chain.sending.nonces._RECEIPT_WAIT_SECONDS", 0)
    sender = await make_sender(proxy, replace_after_seconds=0)
    devnet.automine(False)
    submission = await sender.send(CALL)
    proxy.on("eth_sendRawTransaction", result("0x"))
    await follow(sender, submission, lambda each: len(each.attempts) == 2)
    devnet.mine()

    indexing = error("transaction indexing is in progress")
    proxy.on("eth_getTransactionReceipt", indexing)
    for _ in range(3):
        await sender.advance()
    submission = current(sender, submission)
    assert (submission.pending, submission.settled) == (False, False)
    assert "indexing" in sender.snapshot().refusal(submission)

    proxy.heal()
    first = submission.attempts[0].hash
    proxy.on("eth_getTransactionReceipt", lambda p: None if unhex(p[0]) == first else indexing)
    await sender.advance()
    submission = current(sender, submission)
    assert (submission.settled, submission.receipt.place.transaction) == (True, first)


@pytest.mark.parametrize(
    ("tip", "cap", "most_offers", "most_tip"),
    [(1, 100, 5, 1.5), (0.5, 400, 6, 2), (15, 15, 12, 30)],
    ids=["a high cap", "a cap near the ceiling", "a tip under the base fee"],
)
async def test_a_stranger_s_transaction_is_outbid_soon_and_cheaply(
    devnet, proxy, make_sender, tip, cap, most_offers, most_tip
):
    def as_geth_does(_params):
        offered_tip, offered_cap = bids(proxy)[-1]
        if offered_tip < 1.1 * tip or offered_cap < 1.1 * cap:
            return error("replacement transaction underpriced")
        return None

    devnet.set_base_fee(20 if tip > 1 else 1)
    devnet.mine()
    proxy.on("eth_sendRawTransaction", as_geth_does)
    assert (await mined(await make_sender(proxy))).succeeded
    assert len(bids(proxy)) <= most_offers
    assert bids(proxy)[-1][0] <= most_tip


async def test_a_dropped_transaction_is_sent_again_after_the_clock_steps_back(
    devnet, account, make_sender, monkeypatch
):
    sender = await make_sender(devnet, replace_after_seconds=0.1)
    devnet.automine(False)
    await sender.send(CALL)
    monkeypatch.setattr(time, "time", lambda now=time.time: now() - 3600)
    devnet.rpc("anvil_dropAllTransactions")
    await until(sender, lambda: devnet.pool(account.address))


async def test_the_daily_cap_needs_both_the_clock_and_the_chain_to_pass_a_day(
    devnet, make_sender, monkeypatch
):
    async def spent(wall_seconds):
        """By a sender that ran all along, and by one that has just started."""
        monkeypatch.setattr(time, "time", lambda: began + wall_seconds)
        senders = [running, await make_sender(devnet, restored=[submission])]
        for sender in senders:
            await sender.estimate_fees()
        return [sender.spent_today_wei() for sender in senders]

    began, running = time.time(), await make_sender(devnet)
    submission = await mined(running)
    for step in (-2 * DAY, 2 * DAY):
        assert await spent(step) == [submission.cost_wei] * 2
    devnet.rpc("evm_increaseTime", 2 * DAY)
    devnet.mine()
    assert await spent(0) == [submission.cost_wei] * 2
    assert await spent(DAY + 60) == [0, 0]


async def test_each_contract_keeps_a_share_of_the_cap(devnet, make_sender):
    sender = await make_sender(devnet, daily_cap_wei=ETHER // 1000)
    sender.sharers = (A, B)
    with contextlib.suppress(SpendingCapReached):
        for _ in range(100):
            await mined(sender)
    assert ETHER // 2000 < sender.spent_today_wei() <= 3 * ETHER // 4000
    with pytest.raises(SpendingCapReached):
        await sender.send(CALL)
    assert (await mined(sender, replace(CALL, to=B))).succeeded


async def test_a_value_is_paid_from_the_balance_and_not_from_the_cap(devnet, make_sender):
    sender = await make_sender(devnet, daily_cap_wei=ETHER // 100)
    devnet.automine(False)
    await sender.send(Call(A, b"", "a bond", value_wei=6 * ETHER))
    with pytest.raises(InsufficientFunds, match=r"has 3\.99.* needs 6"):
        await sender.send(Call(A, b"", "another", value_wei=6 * ETHER))
    devnet.mine()
    assert int(devnet.rpc("eth_getBalance", A, "latest"), 16) == 6 * ETHER


async def test_a_raised_ceiling_applies_to_what_is_pending(devnet, make_sender):
    sender = await make_sender(devnet, fee_ceiling_wei=3 * GWEI)
    devnet.automine(False)
    submission = await sender.send(CALL)
    devnet.set_base_fee(50)
    devnet.mine()
    await follow(sender, submission, lambda each: each.trouble)
    sender.policy = replace(sender.policy, fee_ceiling_wei=200 * GWEI)
    await follow(sender, submission, lambda each: not each.trouble)
    devnet.mine()
    await follow(sender, submission, lambda each: each.succeeded)


async def test_a_near_deadline_raises_the_tip_within_the_ceiling(devnet, proxy, make_sender):
    sender = await make_sender(proxy, replace_after_seconds=0, fee_ceiling_wei=12 * GWEI)
    devnet.automine(False)
    await sender.send(CALL)
    for seconds_left in (450, 30):
        await sender.advance(intents={CALL.purpose: Intent(seconds_left=seconds_left)})
    assert [round(tip) for tip, _ in bids(proxy)] == [1, 4, 12]
    assert bids(proxy)[-1][1] == 12


async def test_a_deadline_hurries_what_is_ahead_of_it_too(devnet, make_sender):
    sender = await make_sender(devnet, replace_after_seconds=0)
    await sender.advance(intents={"urgent": Intent(seconds_left=60)})
    devnet.automine(False)
    ahead = await sender.send(CALL)
    await sender.send(replace(CALL, purpose="urgent"))
    await sender.advance()
    assert [each.fees.tip_wei // GWEI for each in current(sender, ahead).attempts] == [1, 16]


@pytest.mark.parametrize("cause", ["cancelled", "another waits", "deadline", "relay fails"])
async def test_a_relay_that_mines_nothing_holds_nothing_back(
    devnet, account, proxies, make_sender, cause
):
    public, relay, _ = proxies
    relay.on("*", result("0x"))
    sender = await make_sender(public, relay=relay)
    submission = await sender.send(CALL)
    await sender.advance()
    assert (len(bids(relay)), bids(public)) == (1, [])
    intent = Intent()
    if cause == "cancelled":
        intent = Intent(cancel=True)
    elif cause == "another waits":
        await sender.send(replace(CALL, purpose="the next"))
    elif cause == "deadline":
        intent = Intent(seconds_left=200)
    else:
        relay.heal()
        relay.on("*", web.Response(status=503))
        devnet.set_base_fee(10)
        devnet.mine()
    await sender.advance(intents={CALL.purpose: intent})
    submission = current(sender, submission)
    await asyncio.to_thread(devnet.receipt, f"0x{submission.attempts[-1].hash.hex()}")
    assert submission.attempts[-1].cancels == (cause == "cancelled")


async def test_a_signer_that_is_down_does_not_stop_the_broadcasts(devnet, proxy, make_sender):
    source = KeySource(signer_url=proxy.url, signer_address=devnet.accounts[1])
    async with open_signer(source) as signer:
        sender = await make_sender(devnet, signer=signer, replace_after_seconds=0.05)
        devnet.automine(False)
        submission = await sender.send(CALL)
        proxy.go_down()
        devnet.rpc("anvil_dropAllTransactions")
        await until(sender, lambda: devnet.pool(signer.address))
        assert "the signer at 127.0.0.1" in current(sender, submission).trouble


async def test_a_call_that_a_reorg_dropped_is_not_signed_twice(devnet, make_sender):
    """Its caller can hear of the reorg before the sender has looked."""
    sender = await make_sender(devnet, confirmations=4)
    fork = devnet.snapshot()
    first = await sender.send(CALL)
    await follow(sender, first, lambda each: each.receipt)
    devnet.revert(fork)
    devnet.mine(2)
    assert (await sender.send(CALL)).key == first.key
    await until(sender, lambda: devnet.nonce(sender.address) == 1)
    assert [each.key for each in sender.snapshot().submissions] == [first.key]


async def test_a_base_fee_that_rose_since_the_readings_is_not_taken_for_a_tip(
    devnet, proxy, make_sender
):
    sender = await make_sender(proxy)
    readings = await sender.read()
    devnet.set_base_fee(100)
    devnet.mine()
    proxy.on("eth_gasPrice", result(hex(101 * GWEI)))
    await sender.send(CALL, readings)
    assert bids(proxy) == [(1, 201)]
