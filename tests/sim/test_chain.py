"""Plays the same transactions on the simulator's chain and on anvil, to keep the model true."""

import json
import random
from collections import Counter

import pytest

from tests.harness import http, unhex
from tests.harness.ceremony import Ceremony
from tests.harness.devnet import RpcError
from tests.sim.chain import strings, wire
from tests.sim.chain.blocks import ETHEREUM, GWEI, Chain, Rules
from tests.sim.chain.contract import Contract
from tests.sim.chain.miner import Miner, Pool, Refusal
from tests.sim.chain.node import Node
from tests.sim.chain.transactions import Transaction
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.rpc.errors import (
    AlreadyPending,
    FeeTooLow,
    InsufficientFunds,
    NonceUsed,
    classify,
)

PERIOD_SECONDS = 600
VARIANTS = (strings.PLAIN_IN_CHUNKS, strings.BONDED, strings.BONDED_BLS, strings.IN_BLOBS)


class Twins:
    """One ceremony on anvil, and the same in the model."""

    def __init__(self, devnet, variant):
        shape, self.variant, self.devnet = variant.shape, variant, devnet
        self.terms = None if variant.kind is abi.PLAIN else Terms(10**17, PERIOD_SECONDS)
        sizes = shape.n, shape.k, shape.chunk_size
        self.ceremony = Ceremony.deploy(devnet, *sizes, self.terms, shape.curve, shape.carrier)
        self.address = self.ceremony.address.lower()
        self.chain = Chain(Rules("anvil", devnet.chain_id), devnet.now(), {}, GWEI, GWEI)
        contract = Contract(devnet.chain_id, self.address, variant, self.terms)
        self.chain.head.contracts[self.address] = contract
        self.node = Node("model", 0, None, None, self.chain, Pool(self.chain.rules))
        self.random = random.Random(variant.name)
        self.frauds = []
        self.seen = Counter()

    def ask_both(self, method, *params):
        message = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        real = json.loads(http(self.devnet.url, json.dumps(message).encode())[1])
        return json.loads(self.node.serve(None, message).body), real

    def call(self, data, **fields):
        """Both give the same output, or the same error. Gives that error's name."""
        call = {"to": self.address, "data": wire.to_hex(data)} | fields
        modelled, real = self.ask_both("eth_call", call, "latest")
        assert modelled.get("result") == real.get("result")
        if "error" not in real:
            return None
        assert modelled["error"]["code"] == real["error"]["code"]
        assert modelled["error"]["data"] == real["error"].get("data", "0x")
        return abi.error_name(unhex(modelled["error"]["data"]))

    def send(self, data, hashes=(), value_wei=0):
        sender = self.random.choice(self.devnet.accounts[:3]).lower()
        if not hashes:
            self.seen[self.call(data, value=hex(value_wei), **{"from": sender})] += 1
        timestamp = self.chain.head.timestamp + self.random.choice([1, 12, 12, 12, 299, 300])
        self.devnet.rpc("evm_setNextBlockTimestamp", timestamp)
        blobs = [strings.blobs[each][0] for each in hashes]
        sent = self.devnet.submit(self.address, data, sender, 10**6, blobs, value=value_wei)
        real = self.devnet.receipt(sent)
        block = self.chain.begin_block(timestamp)
        self.chain.include(Transaction(sender, self.address, data, value_wei, hashes, unhex(sent)))
        assert gist(self.node.eth_getTransactionReceipt(block, sent)) == gist(real)

    def post(self, honest):
        string = self.ceremony.string()
        if not honest:
            string = string.with_element(1, strings.BAD_INDEX, string.element(1, 1))
        specimen = strings.register(self.variant, self.ceremony.sign(string), honest)
        self.frauds += [] if honest else [(specimen, self.ceremony.count() + 1)]
        for chunk in specimen.chunks:
            self.send(*chunk)
        self.send(*specimen.update, self.terms.bond_wei if self.terms else 0)

    def step(self, move):
        if move in "gb":
            self.post(honest=move == "g")
        elif move == "w":
            self.send(abi.encode_call("withdrawBond", self.random.randrange(1, 6)))
        else:
            specimen, number = self.frauds[-1 if move == "p" else 0]
            self.send(specimen.proof(number))
        count = self.ceremony.count()
        for view in ("roundCount", "settledRound", "bookedUntil", *self.variant.kind.views):
            self.call(abi.encode_call(view))
        for number in range(count + 2):
            self.call(abi.encode_call("rounds", number))
            self.call(abi.encode_call("bonds", number))


def gist(receipt):
    logs = [(each["address"], each["topics"], each["data"]) for each in receipt["logs"]]
    return receipt["status"], receipt["transactionHash"], logs


@pytest.mark.native
@pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: variant.name)
def test_the_model_answers_as_anvil_does(devnet, variant):
    twins = Twins(devnet, variant)
    # Good and bad rounds, withdrawals, and proofs against the last fraud and against the first.
    for move in "bppgpbg" if variant.has_blobs else "gbppgpbgwwwbwwwwwwwwpwf":
        twins.step(move)
    assert {None, "RoundNotLive", "InvalidOpening"} <= set(twins.seen)
    if variant is strings.BONDED:
        assert {"PastProof", "BondNotHeld"} <= set(twins.seen)


def test_the_pool_and_the_fees_are_as_on_anvil(devnet):
    account = devnet.funded_account(1)
    sender = account.address.lower()
    devnet.automine(on=False)
    chain = Chain(ETHEREUM, 0, {sender: 10**18}, GWEI, GWEI)
    miner = Miner(chain)

    def offer(nonce, cap_gwei, tip_gwei, gas=21_000):
        fees = {"maxFeePerGas": cap_gwei * GWEI, "maxPriorityFeePerGas": tip_gwei * GWEI}
        fields = {"chainId": devnet.chain_id, "nonce": nonce, "to": account.address, "gas": gas}
        raw = bytes(account.sign_transaction(fields | fees).raw_transaction)
        meanings = [None, None]
        try:
            miner.pool.admit(Transaction.decode(raw), chain.head)
        except Refusal as refusal:
            meanings[0] = type(classify(str(refusal), "model"))
        try:
            devnet.rpc("eth_sendRawTransaction", wire.to_hex(raw))
        except RpcError as refusal:
            meanings[1] = type(classify(str(refusal), "anvil"))
        assert meanings[0] == meanings[1]
        return meanings[0]

    def mine(base_fee_gwei):
        devnet.set_base_fee(base_fee_gwei)
        devnet.mine()
        chain.base_fee_wei = base_fee_gwei * GWEI
        block = miner.mine(chain.head.timestamp + 12)
        assert block.nonces.get(sender, 0) == devnet.nonce(sender)
        assert block.balances_wei[sender] == devnet.balance(sender)
        return len(block.receipts)

    assert offer(0, 10, 2) is None
    assert offer(0, 10, 2) is AlreadyPending
    assert offer(0, 9, 1) is FeeTooLow
    assert offer(0, 12, 3) is None
    assert offer(1, 10**6, 1) is InsufficientFunds
    assert offer(2, 30, 2) is None
    assert mine(base_fee_gwei=10) == 1
    assert offer(0, 50, 5) is NonceUsed
    assert offer(1, 30, 2) is None
    assert mine(base_fee_gwei=10) == 2
