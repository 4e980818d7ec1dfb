"""The operator's bonds and slots."""

import json
import signal
from dataclasses import replace

import pytest

from tests.harness import eventually, http
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.faults import damage
from tests.harness.operator import contribute, inclusion
from watchtower.operator.state import Batch

SLOT = 1200
slotted = pytest.mark.parametrize("terms", [replace(TERMS, slot_seconds=SLOT)], ids=["slots"])


@pytest.fixture
def terms():
    return TERMS


@pytest.fixture
def ceremony(devnet, terms):
    return Ceremony.deploy(devnet, n=7, terms=terms)


def metrics(operator):
    lines = http(f"{operator.url}/metrics")[1].decode().splitlines()
    samples = (line.removeprefix("watchtower_operator_").rsplit(" ", 1) for line in lines)
    return {name: float(value) for name, value in samples if name[0] != "#"}


def test_it_pays_its_bonds_and_withdraws_them_by_itself(ceremony, devnet, make_operator, tmp_path):
    operator = make_operator(batch_size=1).start()
    contribute(operator.url, tmp_path / "a", tmp_path / "b")
    operator.wait("batch_published", 2)
    assert "0.1 ETH until" in operator.events("posting_bond")[0]["bond"]
    seen = metrics(operator)
    assert (seen['batches_total{state="published"}'], seen["bonds"], seen["healthy"]) == (2, 2, 1)
    assert http(f"{operator.url}/healthz") == (200, b"ok\n")
    assert devnet.balance(ceremony.address) == 2 * TERMS.bond_wei

    ceremony.settle()
    assert operator.wait("bonds_withdrawn")["count"] == 2
    assert devnet.balance(ceremony.address) == 0
    found = [inclusion(ceremony, tmp_path / name) for name in "ab"]
    assert {(each.outcome, each.round, each.settled) for each in found} == {
        ("included", 1, True),
        ("included", 2, True),
    }


def test_it_never_posts_a_batch_that_was_damaged_on_disk(ceremony, devnet, make_operator, tmp_path):
    operator = make_operator().start()
    contribute(operator.url, tmp_path / "a")
    operator.stop()
    path = operator.folder / "batch.json"
    stored, string = json.loads(path.read_text()), Batch.read(path).powers.update.string
    stored["powers"]["g1"] = f"0x{damage(1, 5)(string).g1.hex()}"
    path.write_text(json.dumps(stored | {"sealed": True}))
    assert "P_5" in operator.start().wait("batch_damaged")["cause"]
    operator.wait("batch_lost")
    assert devnet.nonce(operator.account.address) == 0


@slotted
def test_it_waits_for_its_slot_and_closes_a_short_batch_in_time(
    ceremony, devnet, make_operator, tmp_path
):
    operator = make_operator(batch_size=100, batch_wait_seconds=10**6, turn_seconds=10**6).start()
    operator.wait("paused", cause="it reserves a slot once a contributor is waiting")
    rival_start, _ = ceremony.reserve()
    ticket = operator.post("tickets")[1]["ticket"]
    eventually(lambda: "slot begins" in (operator.post("turn", ticket)[1]["reason"] or ""))
    ceremony.publish()
    devnet.pass_time(rival_start + SLOT - devnet.now())

    contribute(operator.url, tmp_path / "a")
    _, dawdling = operator.take_turn()
    assert (dawdling.basis.base_round, dawdling.seconds_left < SLOT) == (1, True)
    devnet.pass_time(SLOT - 130)
    ceremony.await_count(2)
    assert (ceremony.round(2).bond_id, inclusion(ceremony, tmp_path / "a").round) == (2, 2)
    assert devnet.balance(ceremony.address) == 2 * TERMS.bond_wei


@slotted
def test_no_kill_loses_a_bond_even_if_nobody_contributes(ceremony, devnet, make_operator):
    """It is killed with each of its transactions pending: slot, chunk, update and withdrawal."""
    operator = make_operator().start()
    address = operator.account.address
    devnet.automine(False)

    def kill_and_mine():
        eventually(lambda: devnet.pool(address))
        operator.stop(signal.SIGKILL)
        operator.start()
        devnet.mine()

    operator.post("turn", operator.post("tickets")[1]["ticket"])
    kill_and_mine()
    devnet.pass_time(SLOT - 160)
    kill_and_mine()
    kill_and_mine()
    assert (ceremony.count(), ceremony.round(1).bond_id) == (1, 1)
    ceremony.settle()
    kill_and_mine()
    assert (devnet.balance(ceremony.address), devnet.nonce(address)) == (0, 4)


@slotted
def test_it_reserves_no_slot_that_it_could_not_pay_to_use(ceremony, devnet, make_operator):
    operator = make_operator()
    devnet.fund(operator.account.address, 0.1005)
    operator.start().post("turn", operator.post("tickets")[1]["ticket"])
    assert "for a slot and its round" in operator.wait("step_failed")["cause"]
    assert ceremony.number("bookedUntil") == 0
