"""An operator that is running, has funds and has one sound endpoint loses no bond."""

import math

from tests.sim.chain.blocks import GWEI
from tests.sim.faults import chain, endpoints
from tests.sim.machine.clock import START_UNIX_SECONDS
from tests.sim.referees.base import Referee

SITUATIONS = (
    *("the operator accepts a contribution", "the operator uses a slot"),
    *("the operator disproves a fraud", "the operator withdraws a bond"),
    "the operator uses a slot with one sound endpoint of several",
    "the operator uses a slot in which fees pass its ceiling",
    "the operator uses a slot in which it is killed",
)
_LEAD_SECONDS = 60
"""It must have been able to work for this long before a slot, too."""
_LONGEST_RESTART_SECONDS = 20
_LANDING_BLOCKS = 7
"""Enough for a proof and a round, though each is seen two blocks late."""
_CLOCK_SLACK_SECONDS = 30


class Bonds(Referee):
    """Judges each of the operator's slots once it is over, and its other bonds at the end."""

    def __init__(self, sim):
        super().__init__(sim)
        self._address = sim.world.ceremonies[0].address
        self._ceiling_wei = sim.world.settings.fee_ceiling_gwei * GWEI
        self._sound = []
        """At each look, the chain's time and the endpoints that were sound, if it could work."""
        self._ran_at = 0
        self._killed_at = []

    def on_look(self, _status):
        if self.host.is_running:
            self._ran_at = self.now
        elif not self.host.is_on:
            self._killed_at.append(self.sim.clock.unix_seconds)
        sound = {node.name for node in self.sim.nodes if node.is_sound}
        self._sound.append((self.sim.clock.unix_seconds, sound if self._can_work() else set()))

    def on_exit(self, error):
        """It may exit as it starts, if it cannot reach the chain, and is then started again."""
        if self.host.process and self.host.process.application:
            self.fail("it exits", repr(error))

    def on_end(self):
        head, account = self.chain.head, self.sim.account
        contract = head.contracts[self._address]
        for slot in contract.schedule:
            if (bond := contract.bond(slot.bond_id)).operator != account:
                continue
            if bond.fate == "lost":
                self.fail("its round is disproved", f"bond {bond.id}")
            elif bond.fate != "slot":
                self._note_use(slot, bond)
            elif slot.end <= head.timestamp and self._was_owed(slot):
                start = slot.start - START_UNIX_SECONDS
                self.fail("a slot passes unused", f"bond {bond.id}, whose slot began at {start} s")
        if contract.destroyed:
            self.sim.reached.add("the operator disproves a fraud")
        since = self.sim.settled_at - _LEAD_SECONDS
        is_affordable = max(self._prices_wei(since, math.inf), default=math.inf) < self._ceiling_wei
        if is_affordable and self._always_sound(since, head.timestamp):
            self._require_withdrawals(contract.at(head.timestamp))

    def _require_withdrawals(self, contract):
        """It does not spend a slot's time on them."""
        has_slot = any(e.end > self.sim.settled_at for e in contract.unused_slots(self.sim.account))
        for number, each in enumerate(contract.rounds, start=1):
            bond = contract.bond(each.bond_id)
            is_due = number <= contract.settled_by(self.sim.settled_at)
            if bond.operator == self.sim.account and bond.held and is_due and not has_slot:
                self.fail("a bond is not withdrawn", f"bond {bond.id}")

    def _can_work(self):
        sim, active = self.sim, self.sim.active
        liars = sum(bool(node.lies) for node in sim.nodes)
        # Only its clock tells a chain that was invented from one that the others are slow to see.
        lagging = (endpoints.Lagging, endpoints.Syncing, endpoints.TwoNodes)
        needs_clock = liars or any(isinstance(each, lagging) for each in active)
        return (
            self.now - self._ran_at <= _LONGEST_RESTART_SECONDS
            and liars < sum(node.is_sound for node in sim.nodes)
            and not (needs_clock and abs(self.host.clock_error_seconds) > _CLOCK_SLACK_SECONDS)
            and not any(getattr(each, "holds_proofs_back", False) for each in active)
        )

    def _always_sound(self, since, until):
        """The endpoints that were sound throughout, while nothing else kept it from working."""
        looks = [sound for at, sound in self._sound if since <= at <= until]
        return set.intersection(*looks) if looks else set()

    def _prices_wei(self, since, until):
        blocks = (each for each in self.chain.canonical if since <= each.timestamp < until)
        return [each.base_fee_wei + each.tip_wei for each in blocks]

    def _was_owed(self, slot):
        """A deep reorg can take a round away when it is too late to post it again."""
        prices_wei = self._prices_wei(slot.start, slot.end)[:_LANDING_BLOCKS]
        is_affordable = max(prices_wei, default=0) < self._ceiling_wei
        since, until = slot.start - _LEAD_SECONDS, slot.end + 3 * _LEAD_SECONDS
        is_undone = any(
            isinstance(each, chain.Reorg) and each.depth > 2
            for each in self.sim.begun
            if since <= each.start + START_UNIX_SECONDS <= until
        )
        return is_affordable and not is_undone and self._always_sound(since, slot.end)

    def _note_use(self, slot, bond):
        end = slot.start + self.sim.world.ceremonies[0].terms.slot_seconds
        looks = [sound for at, sound in self._sound if slot.start <= at <= slot.end]
        prices_wei = self._prices_wei(slot.start, end)
        for situation, holds in {
            "uses a slot": True,
            "withdraws a bond": bond.fate == "withdrawn",
            "uses a slot with one sound endpoint of several": len(self.sim.nodes) > 1
            and looks
            and all(len(each) == 1 for each in looks),
            "uses a slot in which fees pass its ceiling": max(prices_wei) > self._ceiling_wei,
            "uses a slot in which it is killed": any(
                slot.start <= at <= slot.end for at in self._killed_at
            ),
        }.items():
            if holds:
                self.sim.reached.add(f"the operator {situation}")
