"""The transaction pool, and the making of blocks from it."""

from tests.sim.chain.blocks import TRANSFER_GAS
from tests.sim.chain.contract import Revert
from tests.sim.chain.transactions import Transaction


class Refusal(Exception):
    """A pool does not take a transaction. The text is geth's."""


class Pool:
    """Signed transactions that wait for a block, one for each account and nonce."""

    def __init__(self, rules):
        self.pending = {}
        self.underpriced_words = "replacement transaction underpriced"
        self._rules = rules

    def admit(self, transaction, head):
        key = transaction.sender, transaction.nonce
        if transaction.nonce < head.nonces.get(transaction.sender, 0):
            raise Refusal("nonce too low")
        if transaction.gas < TRANSFER_GAS + self._rules.data_gas:
            raise Refusal("intrinsic gas too low")
        if not self.can_pay(transaction, head):
            raise Refusal("insufficient funds for gas * price + value")
        if rival := self.pending.get(key):
            if rival.hash == transaction.hash:
                raise Refusal("already known")
            bids = (transaction.cap_wei, rival.cap_wei), (transaction.tip_wei, rival.tip_wei)
            if any(10 * new < 11 * old or new == old for new, old in bids):
                raise Refusal(self.underpriced_words)
        self.pending[key] = transaction

    def can_pay(self, transaction, block):
        most_wei = transaction.gas * transaction.cap_wei + self._rules.data_fee_wei
        return most_wei + transaction.value_wei <= block.balances_wei.get(transaction.sender, 0)

    def next_nonce(self, sender, head):
        nonce = head.nonces.get(sender, 0)
        while (sender, nonce) in self.pending:
            nonce += 1
        return nonce

    def forget_mined(self, head):
        self.pending = {
            (sender, nonce): transaction
            for (sender, nonce), transaction in self.pending.items()
            if nonce >= head.nonces.get(sender, 0)
        }


class Miner:
    """Builds each block: first the actors' calls, which outbid everyone, and then the pools."""

    def __init__(self, chain):
        self.pool = Pool(chain.rules)
        self.private_pool = Pool(chain.rules)
        """A relay's, of which only calls that succeed are mined."""
        self.takes_signed = True
        self._blocks_without_signed = 0
        self._chain = chain
        self._calls = []

    def call(self, sender, to, data, blob_hashes=(), value_wei=0):
        identity = self._chain.new_hash()
        self._calls.append(Transaction(sender, to, data, value_wei, blob_hashes, identity))

    def mine(self, timestamp):
        block = self._chain.begin_block(timestamp)
        calls, self._calls = self._calls, []
        for transaction in calls:
            self._chain.include(transaction)
        takes_signed = self.takes_signed and not self._blocks_without_signed
        self._blocks_without_signed = max(0, self._blocks_without_signed - 1)
        for pool in (self.private_pool, self.pool) if takes_signed else ():
            for key in sorted(pool.pending):
                if self._is_wanted(pool, pool.pending[key], block):
                    self._chain.include(pool.pending[key])
        self.pool.forget_mined(block)
        self.private_pool.forget_mined(block)
        return block

    def reorganise(self, depth, random):
        """Replace the last blocks by one fewer, so that the next block wins. Gives the depth."""
        abandoned = self._chain.abandon(depth)
        calls_return = random.random() < 0.5
        signed_return = random.random() < 0.7
        returning = []
        for transaction in (each.transaction for block in abandoned for each in block.receipts):
            if transaction.nonce is None:
                returning += [transaction] if calls_return else []
            elif signed_return:
                self.pool.pending.setdefault((transaction.sender, transaction.nonce), transaction)
        waiting, self._calls = self._calls, []
        # The new branch may lack them for a block or two, so that their frauds are live again.
        self._blocks_without_signed = len(abandoned[1:]) + random.choice([0, 1, 1, 2])
        for block in abandoned[1:]:
            self.mine(block.timestamp)
        self._calls = returning + waiting
        return len(abandoned)

    def _is_wanted(self, pool, transaction, block):
        tip_wei = transaction.price_wei(block.base_fee_wei) - block.base_fee_wei
        return (
            transaction.nonce == block.nonces.get(transaction.sender, 0)
            and 2 * tip_wei >= block.tip_wei
            and pool.can_pay(transaction, block)
            and (pool is self.pool or _succeeds(transaction, block))
        )


def _succeeds(transaction, block):
    try:
        block.contracts[transaction.to].call(block.timestamp, transaction)
    except (KeyError, Revert):
        return False
    return True
