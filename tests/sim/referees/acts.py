"""While one endpoint is sound and liars are no majority, every fraud is voided in time."""

import traceback

from tests.sim.chain.blocks import ETHER, GWEI
from tests.sim.machine.loop import Spinning
from tests.sim.referees.base import Referee
from tests.sim.referees.facts import holds_fraud
from watchtower.errors import WatchtowerError

WITHIN_SECONDS = 150
WITHIN_SECONDS_WITH_NO_FAULT = 50
_RELAY_SECONDS = 72
"""A proof may go to a relay alone for three replacement periods."""
_DEAREST_PROOF_GAS = 700_000


class Acts(Referee):
    """Times the earliest fraud of each ceremony, for as long as nothing excuses the daemon."""

    def __init__(self, sim):
        super().__init__(sim)
        self._timed = {}
        self._fairly_spent_wei = 0

    def on_look(self, status):
        is_able = self.facts.can_see() and self._can_pay() and self._can_be_mined()
        is_calm = self.seconds_of("calm", not self.facts.faults()) > 2 * WITHIN_SECONDS
        for ceremony in self.sim.world.ceremonies:
            is_owed = is_able and ceremony in self.facts.ceremonies()
            fraud = self.facts.provable_fraud(ceremony) if is_owed else None
            is_same, self._timed[ceremony.name] = self._timed.get(ceremony.name) == fraud, fraud
            seconds = self.seconds_of(ceremony.name, fraud and is_same)
            seconds = min(seconds, self.facts.seconds_since_reorg())
            limit = WITHIN_SECONDS_WITH_NO_FAULT if is_calm else WITHIN_SECONDS
            limit += _RELAY_SECONDS * self.sim.world.settings.has_relay
            if seconds > limit + self.facts.reading_seconds(ceremony):
                cause = f"round {fraud[0]} of {ceremony.name} is still live after {seconds:.0f} s"
                self.fail("a fraud stays live", cause)

    def on_block(self, block):
        """What was spent on a liar's word is no excuse, so only proofs of true frauds count."""
        for receipt in block.receipts:
            if receipt.transaction.hash in self.sim.signed:
                target = self.facts.target_of(receipt.transaction)
                blocks = self.chain.by_hash.values()
                if target is None or any(holds_fraud(each, target) for each in blocks):
                    self._fairly_spent_wei += receipt.cost_wei

    def on_exit(self, error):
        """It may refuse to start, with a reason. Then the fraud's time goes on running."""
        if isinstance(error, Spinning):
            self.fail("the daemon spins", "its tasks never come to rest")
        elif self.host.process.application or not isinstance(error, WatchtowerError):
            while isinstance(error, BaseExceptionGroup):
                error = error.exceptions[0]
            if ("Acts", "the daemon crashes") not in self.sim.violations:
                self.sim.trace.remark("".join(traceback.format_exception(error, limit=-8)))
            self.fail("the daemon crashes", repr(error))

    def _can_be_mined(self):
        return not any(fault.holds_proofs_back for fault in self.facts.faults())

    def _can_pay(self):
        """Whether the ceiling, the cap and the balance all have room for a bid at the market."""
        world, head, settings = self.sim.world, self.chain.head, self.sim.world.settings
        cap_wei = 2 * head.base_fee_wei + head.tip_wei
        pending = self.sim.miner.pool.pending.values()
        needed_wei = _DEAREST_PROOF_GAS * cap_wei * len(world.ceremonies)
        needed_wei += sum(each.gas * each.cap_wei for each in pending)
        # Half of the daily cap is open to any ceremony, and the rest is shared out.
        share_wei = settings.daily_cap_eth * ETHER * (1 + 1 / len(world.ceremonies)) / 2
        return (
            settings.has_key
            and head.base_fee_wei + head.tip_wei <= settings.fee_ceiling_gwei * GWEI
            and self._fairly_spent_wei + needed_wei <= share_wei
            and needed_wei <= head.balances_wei[self.sim.account]
        )
