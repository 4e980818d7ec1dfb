"""An operator that is running, has funds and has one sound endpoint loses no bond."""

import asyncio
import shutil
from dataclasses import replace

import pytest

from tests.harness import eventually, lies
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.operator import contribute, inclusion
from tests.harness.proxy import error
from watchtower.chain.sending.budget import Policy
from watchtower.chain.sending.fees import ETHER, GWEI
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.signers import LocalSigner, SignerError
from watchtower.cli.anvil import OSAKA
from watchtower.cli.connect import open_rebuilder
from watchtower.cli.flags import Sources, Target
from watchtower.operator.rehearsal import Unready, rehearse
from watchtower.protocol.carrier import BLOBS

SLOT = 1200
SLOTS = replace(TERMS, slot_seconds=SLOT)
PATIENT = {"batch_size": 100, "batch_wait_seconds": 10**6}


@pytest.fixture
def ceremony(devnet):
    return Ceremony.deploy(devnet, n=7, terms=SLOTS)


def slot_start(operator, ceremony):
    return int.from_bytes(ceremony.read("slots", operator.account.address)[:32])


def await_reservation(operator, ceremony):
    """Ask for a turn until the operator has a slot, and give when that starts."""
    ticket = operator.post("tickets")[1]["ticket"]
    operator.post("turn", ticket)
    return eventually(lambda: slot_start(operator, ceremony))


def backers(ceremony):
    rounds = map(ceremony.round, range(1, ceremony.count() + 1))
    return [ceremony.bond(each.bond_id)[0] for each in rounds]


def await_own_round(operator, ceremony):
    eventually(lambda: operator.account.address.lower() in backers(ceremony))


def test_it_disproves_a_fraud_in_the_slot_before_its_own_and_takes_the_reward(
    ceremony, devnet, make_operator, tmp_path
):
    operator = make_operator(batch_size=1).start()
    ceremony.reserve()
    start = await_reservation(operator, ceremony)
    ceremony.publish_bad()
    assert operator.wait("fraud_voided")["round"] == 1
    devnet.pass_time(start - devnet.now())
    contribute(operator.url, tmp_path / "a")
    ceremony.await_count(1)
    assert inclusion(ceremony, tmp_path / "a").outcome == "included"
    ceremony.settle()
    operator.wait("bonds_withdrawn")
    assert devnet.balance(operator.account.address) == pytest.approx(10.05e18, rel=1e-3)


def test_one_sound_endpoint_is_enough_though_no_receipt_comes(
    ceremony, devnet, start_proxy, make_operator
):
    stuck, also_stuck, down, failing, sound = proxies = [start_proxy(devnet) for _ in range(5)]
    operator = make_operator(rpc=",".join(each.url for each in proxies), **PATIENT).start()
    operator.wait("batch_opened")
    for each in (stuck, also_stuck):
        each.rules.append(lies.stuck_at(devnet.height()))
    down.go_down()
    failing.on("eth_call", error("internal error"))
    sound.on("eth_getTransactionReceipt", error("transaction indexing is in progress"))
    start = await_reservation(operator, ceremony)
    devnet.pass_time(start + SLOT - 160 - devnet.now())
    await_own_round(operator, ceremony)


def test_neither_finality_nor_a_lost_folder_keeps_it_from_its_slot(
    ceremony, devnet, make_operator, tmp_path
):
    """It has a leftover batch, and the round that overtakes it is far from finalized."""
    operator = make_operator(confirmations="finalized", **PATIENT).start()
    contribute(operator.url, tmp_path / "a")
    operator.stop()
    devnet.pass_time(SLOT)
    ceremony.reserve()
    operator.start().wait("reserving_slot", 2)
    eventually(lambda: slot_start(operator, ceremony) > devnet.now())
    ceremony.publish()
    operator.wait("paused", cause="round 1 is waiting for confirmations")
    shutil.rmtree(operator.folder)
    start = slot_start(operator, ceremony)
    devnet.pass_time(start + SLOT - 160 - devnet.now())
    await_own_round(operator, ceremony)
    assert operator.events("batch_not_stored")


def test_it_closes_its_batch_when_fees_near_its_ceiling(ceremony, devnet, make_operator, tmp_path):
    operator = make_operator(fee_ceiling_gwei=100, **PATIENT).start()
    contribute(operator.url, tmp_path / "a")
    devnet.set_base_fee(60)
    devnet.mine()
    await_own_round(operator, ceremony)
    assert "the ceiling is 100 gwei" in operator.wait("closing_early")["cause"]


class PlainOnly(LocalSigner):
    async def sign(self, transaction):
        if transaction.call.blobs:
            raise SignerError("the signer knows no transaction of type 3")
        return await super().sign(transaction)


def rehearsal(ceremony, account, beacons=(), signer=LocalSigner, **limits):
    async def run():
        target = Target([ceremony.devnet.url], ceremony.address)
        async with open_rebuilder(target, Sources(list(beacons))) as rebuilder:
            endpoints = rebuilder.contract.endpoints
            sender = Sender(endpoints, signer(account), Policy(**limits))
            await rehearse(rebuilder, ceremony.terms, sender, await endpoints.head())

    asyncio.run(run())


def test_it_reserves_no_slot_that_its_account_or_its_limits_could_not_use(ceremony, devnet):
    account = devnet.funded_account()
    rehearsal(ceremony, account)
    with pytest.raises(Unready, match="and the ceiling is 1 gwei"):
        rehearsal(ceremony, account, fee_ceiling_wei=GWEI)
    with pytest.raises(Unready, match="more than the daily cap"):
        rehearsal(ceremony, account, daily_cap_wei=ETHER // 1000)
    devnet.rpc("anvil_setCode", account.address, f"0xef0100{'11' * 20}")
    with pytest.raises(Unready, match="EIP-7702"):
        rehearsal(ceremony, account)
    assert devnet.nonce(account.address) == 0


@pytest.mark.native
def test_it_reserves_no_slot_unless_it_can_sign_pay_for_and_read_blobs(devnet, beacon):
    ceremony = Ceremony.deploy(devnet, terms=SLOTS, carrier=BLOBS)
    account, beacons = devnet.funded_account(), [beacon.url]
    rehearsal(ceremony, account, beacons)
    with pytest.raises(Unready, match="no transaction of type 3"):
        rehearsal(ceremony, account, beacons, PlainOnly)
    with pytest.raises(Unready, match="blob gas costs"):
        rehearsal(ceremony, account, beacons, blob_fee_ceiling_wei=1)
    with pytest.raises(Unready, match="--beacon"):
        rehearsal(ceremony, account)
    beacon.down = True
    with pytest.raises(Unready, match="beacon1"):
        rehearsal(ceremony, account, beacons)


def test_it_reserves_no_slot_that_is_too_short_for_a_round(start_anvil):
    devnet = start_anvil(*OSAKA, "--chain-id", "1")
    ceremony = Ceremony.deploy(devnet, chunk_size=1, terms=replace(TERMS, slot_seconds=60))
    with pytest.raises(Unready, match="a slot lasts 60 seconds"):
        rehearsal(ceremony, devnet.funded_account())
