"""A fraud costs one mined transaction, at the market's price unless a deadline is ahead."""

from collections import Counter
from dataclasses import dataclass

from tests.sim.chain.blocks import ETHER, GWEI
from tests.sim.referees.base import Referee
from tests.sim.referees.facts import holds_fraud

_RACE_BLOCKS = 5
"""A daemon may act on what was true this long ago."""
_WASTE_FOR_EACH_MISLEADER = 3
_WASTE_SECONDS = 6 * 3600
_HURRY_SECONDS = 1800
_NOTICE_SECONDS = 30


@dataclass
class Nonce:
    """What the daemon has bid for one nonce."""

    signed_at: float
    last_tip_wei: int = 0
    hurried_tip_wei: int = 0
    """The highest tip that a deadline excused."""
    target: tuple | None = None
    was_fair: bool = True
    """Whether its target was a live fraud shortly before, which no earlier nonce had voided."""


class Thrift(Referee):
    """Follows each transaction from its first broadcast to its block."""

    def __init__(self, sim):
        super().__init__(sim)
        self._nonces = {}
        self._wasted = {}
        self._times_mined = Counter()
        self._highest_served = {}
        self._is_dropped_back = False

    def on_look(self, status):
        nodes = self.facts.possible_nodes()
        dropped = [node for node in nodes if self._has_dropped_back(node)]
        down = [node for node in nodes if any(fault.is_down for fault in node.faults)]
        has_no_other = bool(dropped) and len({*dropped, *down}) == len(nodes)
        self._is_dropped_back = self.seconds_of("dropped back", has_no_other) > _NOTICE_SECONDS

    def on_signed(self, transaction):
        nonce = self._nonces.setdefault(transaction.nonce, Nonce(self.now))
        if (target := self.facts.target_of(transaction)) and target != nonce.target:
            nonce.target, nonce.signed_at = target, self.now
            nonce.was_fair = self._is_fair(target)
        if transaction.cap_wei > self.sim.world.settings.fee_ceiling_gwei * GWEI:
            self.fail("a bid is above the ceiling", f"{transaction.cap_wei / GWEI:g} gwei")
        is_still_so = all(node.faults for node in self.facts.possible_nodes())
        if (
            self._is_dropped_back
            and is_still_so
            and self.now > self.host.on_since + _NOTICE_SECONDS
        ):
            self.fail(
                "it signs on the word of a node that dropped back", f"nonce {transaction.nonce}"
            )
        if transaction.nonce >= self.chain.head.nonces.get(self.sim.account, 0):
            self._check_tip(transaction, nonce)  # a bid for a used nonce costs nothing
        nonce.last_tip_wei = max(nonce.last_tip_wei, transaction.tip_wei)

    def on_block(self, block):
        for receipt in block.receipts:
            transaction = receipt.transaction
            if transaction.hash in self.sim.signed:
                self._check_cap()
                self._times_mined[transaction.nonce] += 1
                if not (receipt.succeeded and transaction.data):
                    self._check_waste(transaction.nonce, receipt.cost_wei)

    def _has_dropped_back(self, node):
        """Whether this life of the daemon has had a head from it that is well below another."""
        if not (head := node.last_head_served) or node.lies:
            return False
        key = node.name, self.host.starts
        is_new = self.now - self.host.on_since > _NOTICE_SECONDS
        highest = max(self._highest_served.get(key, 0), head.number * is_new)
        self._highest_served[key] = highest
        return head.number < highest - 3 and any(fault.is_cut_off for fault in node.faults)

    def _recent_blocks(self):
        tips = [self.chain.head, *self.chain.abandoned_tips[-2:]]
        return [
            self.chain.ancestor(t, t.number - back) for t in tips for back in range(_RACE_BLOCKS)
        ]

    def _is_fair(self, target):
        if holds_fraud(self.chain.head, target) or self.facts.seconds_since_reorg() < 90:
            return True
        recent = self._recent_blocks()[:_RACE_BLOCKS]
        is_repeat = any(
            each.succeeded and self.facts.target_of(each.transaction) == target
            for block in recent
            for each in block.receipts
            if each.transaction.hash in self.sim.signed
        )
        return not is_repeat and any(holds_fraud(block, target) for block in recent)

    def _check_waste(self, number, cost_wei):
        """A revert or a cancellation is fair if a race was lost. Misleaders may cause a few."""
        nonce, earlier = self._nonces[number], self._nonces.get(number - 1)
        if nonce.target is None or self.facts.liars_could_overrule:
            return
        is_double = (
            earlier
            and earlier.target == nonce.target
            and earlier.signed_at <= nonce.signed_at
            and self._has_succeeded(number - 1)
            and len(self._posts_of(nonce.target)) == 1
        )
        if nonce.was_fair and not is_double and self._was_ever_needless(number, nonce.target):
            return
        self._wasted[number] = cost_wei
        lies = [f for node in self.sim.nodes for f in node.recent_faults() if f.lies_about]
        has_lagging_liar = any(
            node.lies and any(each.falls_behind for each in node.recent_faults())
            for node in self.sim.nodes
        )
        if has_lagging_liar or any(each.takes_lies_back for each in lies):
            # The daemon cannot tell these from lost races, so their bound is in money.
            if sum(self._wasted.values()) > self.sim.world.settings.daily_cap_eth * ETHER / 2:
                self.fail("liars take half the daily cap", f"nonces {sorted(self._wasted)}")
            return
        misleaders = sum(
            any(fault.lies_about or fault.falls_behind for fault in node.recent_faults())
            for node in self.sim.nodes
        )
        # An endpoint's allowance is renewed by a restart, by six hours, and by a true replay.
        posts = len(self._posts_of(nonce.target))
        lives = self.host.starts + self.facts.long_outages(_WASTE_SECONDS) + max(0, posts - 1)
        chances = misleaders * lives * len(self.sim.world.ceremonies)
        # Just after a true fraud is voided, a slower endpoint still backs a liar that shows it.
        backed = posts if misleaders else 0
        if len(self._wasted) > _WASTE_FOR_EACH_MISLEADER * chances + backed + self._excuses():
            self.fail("transactions are wasted", f"nonces {sorted(self._wasted)}, and no race")

    def _excuses(self):
        """Each nonce that a reorg undid is one, since it must be spent again on whatever fits."""
        faults = self.facts.faults(self.sim.begun)
        mined_again = sum(times - 1 for times in self._times_mined.values())
        return sum(each.may_waste_a_transaction for each in faults) + mined_again

    def _has_succeeded(self, number):
        return any(
            each.succeeded and each.transaction.data and each.transaction.nonce == number
            for block in self.chain.canonical
            for each in block.receipts
        )

    def _was_ever_needless(self, number, target):
        """Whether some block shows the fraud gone, by other means than a proof with this nonce."""
        posted_at = min((each.posted_at for each in self._posts_of(target).values()), default=0)
        return any(
            block.timestamp >= posted_at
            and not holds_fraud(block, target)
            and not _is_voided_by(block, self.sim.account, number)
            for block in self.chain.by_hash.values()
        )

    def _posts_of(self, target):
        address, number, commitment = target
        contracts = (each.contracts.get(address) for each in self.chain.by_hash.values())
        rounds = (
            each.rounds[number - 1] for each in contracts if each and len(each.rounds) >= number
        )
        matching = [each for each in rounds if each.commitment == commitment]
        return {each.details.transaction: each for each in reversed(matching)}

    def _check_tip(self, transaction, nonce):
        tip_wei = transaction.tip_wei
        if self._may_hurry():
            nonce.hurried_tip_wei = max(nonce.hurried_tip_wei, tip_wei)
            return
        blocks = self.chain.by_hash.values()
        market_wei = max(each.tip_wei for each in blocks)
        price_wei = max(2 * each.base_fee_wei + each.tip_wei for each in blocks)
        cause = f"{tip_wei / GWEI:.3g} gwei in a market of {market_wei / GWEI:g}, with no deadline"
        # Pools take a replacement only with a higher tip, so it may rise by steps, up to a point.
        # After a refusal the steps may be large, since an unknown transaction may hold the nonce.
        was_refused = any(transaction.nonce in node.refused_nonces for node in self.sim.nodes)
        # A bid at the ceiling is the last, so it takes the steps at once.
        is_last = transaction.cap_wei == self.sim.world.settings.fee_ceiling_gwei * GWEI
        if tip_wei > max(2 * market_wei, 1.3 * nonce.last_tip_wei) and not (was_refused or is_last):
            self.fail("a tip leaves the market", cause)
        elif tip_wei > 2 * max(price_wei, nonce.hurried_tip_wei):
            self.fail("a tip creeps out of the market", cause)

    def _may_hurry(self):
        """Whether a deadline is near, or the daemon cannot know the price or that none is."""
        nodes = self.facts.possible_nodes()
        if any(node.lies for node in nodes) and not self.facts.can_tell():
            return True
        forged = any(
            f.invents_frauds for node in nodes for f in node.recent_faults() if f.lies_about
        )
        if forged and any(each.terms for each in self.sim.world.ceremonies):
            return True
        heads = [node.last_head_served for node in nodes if node.last_head_served]
        blocks = self._recent_blocks() + ([] if self.facts.can_see() else heads)
        return any(map(_has_deadline_ahead, blocks))

    def _check_cap(self):
        head, settings = self.chain.head, self.sim.world.settings
        spent_wei = sum(
            receipt.cost_wei
            for block in self.chain.canonical
            if block.timestamp > head.timestamp - 86400
            for receipt in block.receipts
            if receipt.transaction.hash in self.sim.signed
        )
        may_have_forgotten = self.host.starts > 1 and self.host.disk.has_failed
        if spent_wei > settings.daily_cap_eth * ETHER and not may_have_forgotten:
            self.fail("the daily cap is passed", f"{spent_wei / ETHER:.4g} ETH was spent")


def _is_voided_by(block, account, number):
    """Whether the account's transaction with this nonce is a proof that succeeded up to here."""
    while block.nonces.get(account, 0) > number:
        for each in block.receipts:
            if each.transaction.nonce == number:
                return each.succeeded and bool(each.transaction.data)
        block = block.parent
    return False


def _has_deadline_ahead(block):
    """A fraud has two: when its bond can be withdrawn, and when the next round settles."""
    return any(
        0 < live.posted_at + contract.period_seconds - block.timestamp <= _HURRY_SECONDS + 60
        for contract in block.contracts.values()
        for number in contract.disprovable(block.timestamp)
        for live in contract.rounds[number - 1 : number + 1]
    )
