"""Faults of the chain itself, which every endpoint shares."""

import math

from tests.sim.chain.blocks import GWEI
from tests.sim.chain.transactions import Transaction
from tests.sim.faults.base import BLINDNESS, HELD_BACK, Fault


class Reorg(Fault):
    """The last few blocks are replaced."""

    weight = 8
    durations_seconds = (300,)
    most_in_a_run = 4

    def __init__(self, random, world):
        self.depth = random.choice([1, 1, 1, 2, 2, 5, 14])
        self.waits_for_a_proof = random.random() < 0.5
        self._is_due = True
        if self.depth > 2:
            self.pages = BLINDNESS | {"endpoint_disagrees"}

    def __str__(self):
        return (
            f"a reorg of up to {self.depth} blocks comes{' after a proof' * self.waits_for_a_proof}"
        )

    def begin(self, sim):
        if not self.waits_for_a_proof:
            self._strike(sim)

    def on_block(self, sim, block):
        if any(each.transaction.hash in sim.signed for each in block.receipts):
            self._strike(sim)

    def _strike(self, sim):
        if self._is_due:
            sim.next_reorg_depth, self._is_due = self.depth, False


class FinalityStalls(Fault):
    """Blocks come, and none is finalized."""

    weight = 2
    durations_seconds = (90, math.inf, math.inf)
    most_in_a_run = 1
    pages = frozenset({"finality_stalled"})
    outlasts_the_trouble = True

    def __str__(self):
        return "finality stalls"

    def begin(self, sim):
        sim.chain.finalizes = False

    def finish(self, sim):
        sim.chain.finalizes = True


class MissedSlots(Fault):
    """Some slots have no block, or all of them."""

    weight = 2
    most_in_a_run = 1
    holds_proofs_back = True
    pages = HELD_BACK | {"chain_stalled", "head_stale", "finality_stalled"}

    def __init__(self, random, world):
        self.share = random.choice([0.3, 1])

    def __str__(self):
        return f"{self.share:.0%} of slots are missed"

    def begin(self, sim):
        sim.missed_share = self.share

    def finish(self, sim):
        sim.missed_share = 0


class FeeSpike(Fault):
    """The base fee and the going tip jump."""

    weight = 4
    most_in_a_run = 1
    pages = HELD_BACK

    def __init__(self, random, world):
        self.base_factor, self.tip_factor = random.choice([3, 10, 100]), random.choice([1, 5])

    def __str__(self):
        return f"the base fee rises {self.base_factor}-fold, and tips {self.tip_factor}-fold"

    def begin(self, sim):
        sim.chain.base_fee_wei *= self.base_factor
        sim.chain.tip_wei *= self.tip_factor

    def finish(self, sim):
        sim.chain.base_fee_wei //= self.base_factor
        sim.chain.tip_wei //= self.tip_factor


class NothingIsMined(Fault):
    """Builders pass the daemon's transactions over, and pools may drop them."""

    weight = 5
    most_in_a_run = 1
    durations_seconds = (15, 45, 90, 200)
    holds_proofs_back = True
    pages = HELD_BACK

    def __init__(self, random, world):
        self.drops = random.random() < 0.5

    def __str__(self):
        return f"the daemon's transactions are {'dropped' if self.drops else 'left pending'}"

    def begin(self, sim):
        sim.miner.takes_signed = False

    def on_block(self, sim, block):
        if self.drops:
            sim.miner.pool.pending.clear()
            sim.miner.private_pool.pending.clear()

    def finish(self, sim):
        sim.miner.takes_signed = True


class StrangerHoldsTheNonce(Fault):
    """A transaction that the daemon never signed is stuck at its account's next nonce."""

    weight = 2
    most_in_a_run = 1
    durations_seconds = (math.inf,)
    outlasts_the_trouble = True
    pages = HELD_BACK

    def __init__(self, random, world):
        self.words = random.choice(
            ["replacement transaction underpriced", "could not replace existing tx", "rejected: 17"]
        )

    @classmethod
    def fits(cls, world):
        return world.settings.has_key and not world.is_short_of_money

    def __str__(self):
        return f'a stranger\'s transaction holds the nonce, and pools say "{self.words}"'

    def begin(self, sim):
        pool, account = sim.miner.pool, sim.account
        nonce, identity = pool.next_nonce(account, sim.chain.head), sim.chain.new_hash()
        stuck = Transaction(account, account, b"", 0, (), identity, nonce, 60_000, 50 * GWEI, 1)
        pool.pending[account, nonce], pool.underpriced_words = stuck, self.words
