"""Settlement, bonds and slots, case by case. `test_model.py` plays them against each other."""

from dataclasses import replace

import pytest
from eth_account import Account

from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.devnet import gas_used
from tests.harness.solidity import REFUSER, repeater
from watchtower.chain.ceremony import abi

BOND, PERIOD, SLOT = TERMS.bond_wei, TERMS.challenge_period_seconds, 600
RESERVE = abi.encode_call("reserveSlot")


@pytest.fixture
def slotted(devnet):
    return Ceremony.deploy(devnet, 4, 1, 4, replace(TERMS, slot_seconds=SLOT))


def withdrawal(bond_id):
    return abi.encode_call("withdrawBond", bond_id)


def go_to(devnet, timestamp):
    devnet.pass_time(timestamp - devnet.now())


def test_an_update_takes_exactly_one_bond(ceremony):
    update = ceremony.sign(ceremony.string())
    refusals = [ceremony.update_refusal(update, value=v) for v in (0, BOND - 1, BOND, BOND + 1)]
    assert refusals == ["WrongValue", "WrongValue", None, "WrongValue"]
    assert ceremony.refusal(RESERVE, value=BOND) == "NoSlots"
    assert ceremony.refusal(b"", value=1) is not None


def test_a_round_settles_on_the_second_and_frees_its_bond_once(ceremony, devnet):
    operator, stranger = devnet.accounts[1:3]
    ceremony.publish(sender=operator)
    go_to(devnet, ceremony.round(1).posted_at + PERIOD - 1)
    assert (ceremony.settled(), ceremony.refusal(withdrawal(1))) == (0, "BondNotDue")
    devnet.pass_time(1)
    assert (ceremony.settled(), ceremony.bond(1)) == (1, (operator, 1, True))

    before = devnet.balance(operator)
    ceremony.withdraw(1, stranger)
    assert (devnet.balance(operator) - before, ceremony.bond(1)) == (BOND, (operator, 1, False))
    assert [ceremony.refusal(withdrawal(each)) for each in (0, 1, 2)] == ["BondNotHeld"] * 3


def test_a_proof_is_refused_from_the_second_that_the_next_round_settles(ceremony, devnet):
    first = ceremony.proof(1, ceremony.publish_bad().string, 1, 3)
    devnet.pass_time(10 * PERIOD)
    assert (ceremony.settled(), ceremony.refusal(first)) == (1, None)
    second = ceremony.publish_bad()
    go_to(devnet, ceremony.round(2).posted_at + PERIOD - 1)
    assert ceremony.refusal(first) is None
    devnet.pass_time(1)
    assert ceremony.refusal(first) == "PastProof"
    ceremony.disprove(2, second)
    assert (ceremony.settled(), ceremony.refusal(first)) == (1, None)


def test_a_rewind_costs_the_same_however_many_rounds_it_voids(ceremony):
    ceremony.publish()
    before, bad = ceremony.round(1), ceremony.publish_bad()
    ceremony.publish()
    of_two = gas_used(ceremony.disprove(2, bad))
    ceremony.send(bad)
    for _ in range(4):
        ceremony.publish()
    assert gas_used(ceremony.disprove(2, bad)) == of_two
    assert (ceremony.count(), ceremony.round(1)) == (1, before)


def test_a_slot_is_its_holder_s_from_its_first_second_to_its_last(slotted, devnet):
    first, second, stranger = devnet.accounts[1:4]
    (start, _), (later, _) = slotted.reserve(first), slotted.reserve(second)
    assert (later, slotted.number("bookedUntil")) == (start + SLOT, start + 2 * SLOT)
    update = slotted.sign(slotted.string())

    def allowed(value):
        senders = (first, second, stranger)
        return [slotted.update_refusal(update, sender=each, value=value) for each in senders]

    go_to(devnet, later - 1)
    assert allowed(0) == [None, "NotYourSlot", "NotYourSlot"]
    assert allowed(BOND) == ["WrongValue", "NotYourSlot", "NotYourSlot"]
    assert slotted.refusal(RESERVE, sender=first, value=BOND) == "SlotAlreadyHeld"
    devnet.pass_time(1)
    assert allowed(0) == ["NotYourSlot", None, "NotYourSlot"]
    assert slotted.refusal(RESERVE, sender=first, value=BOND) is None
    assert slotted.refusal(RESERVE, sender=first, value=BOND - 1) == "WrongValue"
    devnet.pass_time(SLOT)
    assert (allowed(0), allowed(BOND)) == (["WrongValue"] * 3, [None] * 3)
    slotted.settle()
    assert [slotted.refusal(withdrawal(each)) for each in (1, 2)] == ["BondNotDue"] * 2


def test_an_operator_that_refuses_ether_loses_nothing_and_blocks_nobody(ceremony, devnet):
    stubborn, other = devnet.accounts[1:3]
    ceremony.publish(sender=stubborn)
    ceremony.publish(sender=other)
    ceremony.settle()
    devnet.rpc("anvil_setCode", stubborn, REFUSER)
    assert ceremony.refusal(withdrawal(1)) == "PaymentFailed"
    ceremony.withdraw(2)
    devnet.rpc("anvil_setCode", stubborn, "0x")
    ceremony.withdraw(1)
    assert devnet.balance(ceremony.address) == 0


def test_a_challenger_that_refuses_ether_leaves_the_proof_to_another(ceremony, devnet):
    bad, stubborn = ceremony.publish_bad(), devnet.accounts[1]
    devnet.rpc("anvil_setCode", stubborn, REFUSER)
    assert ceremony.refusal(ceremony.proof(1, bad.string, 1, 3), sender=stubborn) == "PaymentFailed"
    ceremony.disprove(1, bad)
    assert (ceremony.count(), devnet.balance(ceremony.address)) == (0, BOND // 2)


def test_an_operator_that_calls_back_is_paid_once(ceremony, devnet):
    greedy = devnet.accounts[1]
    ceremony.publish(sender=greedy)
    ceremony.publish()
    ceremony.settle()
    devnet.rpc("anvil_setCode", greedy, repeater(ceremony.address, withdrawal(1)))
    receipt = devnet.send(ceremony.address, withdrawal(1), gas=10**6)
    assert devnet.balance(ceremony.address) == BOND
    assert calls_to(ceremony, receipt) == 2


@pytest.mark.parametrize("callback", ["the proof", "the lost bond"])
def test_a_challenger_that_calls_back_is_paid_once(ceremony, devnet, callback):
    ceremony.publish()
    proof = ceremony.proof(2, ceremony.publish_bad().string, 1, 3)
    greedy = Account.create().address
    devnet.fund(greedy, 1)
    again = proof if callback == "the proof" else withdrawal(2)
    devnet.rpc("anvil_setCode", greedy, repeater(ceremony.address, again))
    devnet.rpc("anvil_impersonateAccount", greedy)
    receipt = devnet.send(ceremony.address, proof, greedy, gas=10**6)
    assert (ceremony.count(), devnet.balance(ceremony.address)) == (1, BOND + BOND // 2)
    assert calls_to(ceremony, receipt) == 2


def calls_to(ceremony, receipt):
    def count(call):
        return (call["to"] == ceremony.address.lower()) + sum(map(count, call.get("calls", [])))

    tracer = {"tracer": "callTracer"}
    return count(ceremony.devnet.rpc("debug_traceTransaction", receipt["transactionHash"], tracer))
