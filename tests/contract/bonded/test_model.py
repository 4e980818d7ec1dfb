"""Seeded games on the compiled contract, against a model that is written from its rules."""

import random
from collections import Counter

import pytest

from tests.contract.bonded.model import Model
from tests.harness.ceremony import Ceremony
from tests.harness.faults import damage
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms

BOND, PERIOD, SLOT = 10**17 + 1, 600, 200
STEPS = 90


class Game:
    """Random moves, each made on the contract and on the model."""

    def __init__(self, devnet, seed, slot_seconds):
        self.devnet, self.random = devnet, random.Random(seed)
        self.ceremony = Ceremony.deploy(devnet, 3, 1, 4, Terms(BOND, PERIOD, slot_seconds))
        self.model = Model(devnet.now(), BOND, PERIOD, slot_seconds)
        self.funds = {who: devnet.balance(who) for who in devnet.accounts[1:4]}
        self.permanent = []
        self.seen = Counter()

    def step(self):
        model, choose = self.model, self.random.choice
        # Many moves land on the very second at which something changes, or on the one before.
        edges = [each.posted_at + PERIOD for each in model.rounds] + [s.end for s in model.schedule]
        edge = min((each for each in edges if each - 1 > model.now), default=model.now + PERIOD)
        model.now = choose([model.now + 1] * 4 + [model.now + 50, edge - 1, edge])
        self.devnet.rpc("evm_setNextBlockTimestamp", model.now)

        who, value = choose(list(self.funds)), choose([BOND] * 7 + [0])
        move = choose([self.post] * 4 + [self.reserve] + [self.disprove, self.withdraw] * 2)
        move = move if model.rounds else self.post
        expected, calldata, who, value = move(who, value)
        receipt = self.devnet.receipt(
            self.devnet.submit(self.ceremony.address, calldata, who, 10**6, value=value)
        )
        self.funds[who] -= int(receipt["gasUsed"], 16) * int(receipt["effectiveGasPrice"], 16)
        assert (receipt["status"] == "0x1") == (expected is None), (move, expected)
        if expected:
            assert self.ceremony.refusal(calldata, sender=who, value=value) == expected
        self.seen[expected or move.__name__] += 1

    def post(self, who, value):
        ceremony, honest = self.ceremony, self.random.random() < 0.5
        if (booked := self.model.booked()) and self.random.random() < 0.6:
            who, value = self.model.bond(booked[0].bond_id).operator, BOND - value
        index = self.random.choice([2, 4])
        string = ceremony.string() if honest else damage(1, index)(ceremony.string())
        posting = ceremony.posting(ceremony.sign(string))
        proof = ceremony.fraud_proof(string, 1, index)
        expected = self.model.post(who, value, posting.commitment, honest, proof)
        return expected, posting.update.data, who, value

    def reserve(self, who, value):
        return self.model.reserve(who, value), abi.encode_call("reserveSlot"), who, value

    def disprove(self, who, _):
        number = self.random.choice(range(1, len(self.model.rounds) + 1)[-4:])
        calldata = abi.BONDED.encode_proof(number, self.model.rounds[number - 1].details)
        return self.model.disprove(who, number), calldata, who, 0

    def withdraw(self, who, _):
        bond = self.random.choice(self.model.bonds[-8:])
        return self.model.withdraw(bond.id), abi.encode_call("withdrawBond", bond.id), who, 0

    def check(self):
        ceremony, model = self.ceremony, self.model
        settled = model.rounds[: model.settled_by(model.now)]
        assert (ceremony.count(), ceremony.settled()) == (len(model.rounds), len(settled))
        assert ceremony.number("bookedUntil") == max((s.end for s in model.schedule), default=0)
        held = sum(bond.held for bond in model.bonds)
        assert self.devnet.balance(ceremony.address) == held * BOND + model.destroyed
        for who, funds in self.funds.items():
            assert self.devnet.balance(who) == funds + model.gains[who]
        assert all(each in model.rounds for each in self.permanent)
        self.permanent = [each for each in settled if each.honest]

    def check_records(self):
        assert self.ceremony.commitments() == [each.commitment for each in self.model.rounds]
        for bond in self.model.bonds:
            assert self.ceremony.bond(bond.id) == (bond.operator, bond.round, bond.held)


def play(devnet, seeds):
    seen = Counter()
    for seed in seeds:
        game = Game(devnet, seed, SLOT if seed % 3 else 0)
        for _ in range(STEPS):
            game.step()
            game.check()
        game.check_records()
        seen += game.seen
    return seen


@pytest.mark.native
def test_the_contract_follows_the_model(devnet):
    assert set(play(devnet, range(3))) == {
        *("post", "reserve", "disprove", "withdraw", "NoFraud", "PastProof", "WrongValue"),
        *("NoSlots", "SlotAlreadyHeld", "NotYourSlot", "BondNotHeld", "BondNotDue"),
    }


@pytest.mark.soak
def test_the_contract_follows_the_model_in_many_games(devnet):
    assert play(devnet, range(3, 43)).total() == 40 * STEPS
