"""Blocks, each with the whole state after it, and the chain that they form."""

import hashlib
import itertools
from dataclasses import dataclass, field

from tests.sim.chain.contract import Revert
from tests.sim.chain.transactions import Receipt

GWEI, ETHER = 10**9, 10**18
SLOT_SECONDS = 12
EPOCH_BLOCKS = 4
"""Ethereum's is 32, with which nothing would be finalized within a run."""
TRANSFER_GAS, CALL_GAS, REVERT_GAS = 21_000, 280_000, 40_000


@dataclass(frozen=True, slots=True)
class Rules:
    """What sets one network apart from another. Rollups charge for data in one of two ways."""

    name: str
    chain_id: int
    data_gas: int = 0
    data_fee_wei: int = 0


ETHEREUM = Rules("Ethereum", 1)
ARBITRUM = Rules("Arbitrum", 42161, data_gas=30_000)
OPTIMISM = Rules("OP Mainnet", 10, data_fee_wei=4 * 10**14)


@dataclass(eq=False, slots=True)
class Block:
    """A block. Its state shares whatever did not change with its parent's."""

    parent: "Block | None" = field(repr=False)
    number: int
    hash: bytes
    timestamp: int
    base_fee_wei: int
    tip_wei: int
    """What nodes suggest at this block."""
    finalized: int
    contracts: dict = field(repr=False)
    nonces: dict = field(repr=False)
    balances_wei: dict = field(repr=False)
    receipts: list = field(default_factory=list, repr=False)


class Chain:
    """Every block that was ever made, and which of them are canonical now."""

    def __init__(self, rules, genesis_time, balances_wei, base_fee_wei, tip_wei):
        self.rules = rules
        self.base_fee_wei, self.tip_wei = base_fee_wei, tip_wei
        """Those of the next block."""
        self.finalizes = True
        self._serials = itertools.count()
        genesis = Block(
            None, 0, self.new_hash(), genesis_time, base_fee_wei, tip_wei, 0, {}, {}, balances_wei
        )
        self.canonical = [genesis]
        self.by_hash = {genesis.hash: genesis}
        self.abandoned_tips = []
        self.finalized = 0

    @property
    def head(self):
        return self.canonical[-1]

    def new_hash(self):
        return hashlib.sha256(next(self._serials).to_bytes(8)).digest()

    def is_canonical(self, block):
        return block.number < len(self.canonical) and self.canonical[block.number] is block

    def ancestor(self, block, number):
        while block.number > max(number, 0) and not self.is_canonical(block):
            block = block.parent
        return block if block.number <= max(number, 0) else self.canonical[max(number, 0)]

    def confirmed(self, tip, confirmations):
        """The last block that is confirmed under this setting, while `tip` is the head."""
        is_depth = confirmations != "finalized"
        return self.ancestor(tip, tip.number - confirmations + 1 if is_depth else tip.finalized)

    def begin_block(self, timestamp):
        parent = self.head
        if self.finalizes:
            epoch = (parent.number + 1) // EPOCH_BLOCKS
            self.finalized = max(self.finalized, (epoch - 2) * EPOCH_BLOCKS)
        state = dict(parent.contracts), dict(parent.nonces), dict(parent.balances_wei)
        prices, number = (self.base_fee_wei, self.tip_wei), parent.number + 1
        block = Block(parent, number, self.new_hash(), timestamp, *prices, self.finalized, *state)
        self.canonical.append(block)
        self.by_hash[block.hash] = block
        return block

    def gas_for(self, transaction):
        return (CALL_GAS if transaction.data else TRANSFER_GAS) + self.rules.data_gas

    def include(self, transaction):
        """Execute a transaction in the head, which is still being built."""
        block, sender = self.head, transaction.sender
        gas, logs, gain_wei = self.gas_for(transaction), [], 0
        succeeded = gas <= transaction.gas
        if succeeded and (contract := block.contracts.get(transaction.to)):
            if contract is block.parent.contracts.get(transaction.to):
                contract = block.contracts[transaction.to] = contract.at(block.timestamp)
            before_wei = contract.gains[sender]
            try:
                logs = contract.execute(transaction)
            except Revert:
                succeeded, gas = False, REVERT_GAS + self.rules.data_gas
            gain_wei = contract.gains[sender] - before_wei
        gas, price_wei = min(gas, transaction.gas), transaction.price_wei(block.base_fee_wei)
        receipt = Receipt(transaction, succeeded, gas, price_wei, self.rules.data_fee_wei, logs)
        if transaction.nonce is not None:
            block.nonces[sender] = transaction.nonce + 1
            block.balances_wei[sender] += gain_wei - receipt.cost_wei
        block.receipts.append(receipt)

    def abandon(self, depth):
        """Take up to this many blocks off the chain, but none that is finalized, and give them."""
        first = max(self.head.number - depth, self.finalized) + 1
        self.abandoned_tips.append(self.head)
        abandoned, self.canonical[first:] = self.canonical[first:], []
        return abandoned
