"""A model of the bonded contract, written from its rules. The simulator's chain runs it too.

The contract derives a bond's fate from round numbers. The model records it as each thing happens.
"""

import copy
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class Bond:
    """A deposit, and what has become of it."""

    id: int
    operator: str
    fate: str
    """`slot`, `live`, `voided`, `withdrawn` or `lost`."""
    round: int = 0

    @property
    def held(self):
        return self.fate not in ("withdrawn", "lost")


@dataclass(frozen=True, slots=True)
class Round:
    """A live round. The model is told whether it is honest, and does no arithmetic."""

    commitment: bytes
    honest: bool
    posted_at: int
    bond_id: int
    details: object
    """Whatever else its poster wants remembered."""


@dataclass(frozen=True, slots=True)
class Slot:
    """A stretch of time in which only one operator may post."""

    start: int
    end: int
    bond_id: int


class Model:
    """The contract's state. Each move gives the error that it meets, or else is made."""

    def __init__(self, now, bond_wei, period_seconds, slot_seconds):
        self.now = now
        self.bond_wei, self.period_seconds = bond_wei, period_seconds
        self.slot_seconds = slot_seconds
        self.rounds, self.bonds, self.schedule = [], [], []
        self.destroyed = 0
        self.gains = Counter()

    def at(self, now):
        """A copy for a later time, whose moves leave this one as it is."""
        later = copy.copy(self)
        later.now, later.gains = now, self.gains.copy()
        later.rounds, later.bonds, later.schedule = self.rounds[:], self.bonds[:], self.schedule[:]
        return later

    def settled_by(self, now):
        """How many rounds have settled at this time."""
        return bisect_right(self.rounds, now - self.period_seconds, key=lambda each: each.posted_at)

    def bond(self, bond_id):
        return self.bonds[bond_id - 1]

    def booked(self):
        return [slot for slot in self.schedule if slot.end > self.now]

    def reserve(self, who, value):
        if not self.slot_seconds:
            return "NoSlots"
        if any(self._is_open_to(who, slot) for slot in self.booked()):
            return "SlotAlreadyHeld"
        if value != self.bond_wei:
            return "WrongValue"
        start = max([self.now, *(slot.end for slot in self.schedule)])
        self.schedule.append(Slot(start, start + self.slot_seconds, self._pay_bond(who)))
        return None

    def post(self, who, value, commitment, honest, details):
        slot = next(iter(self.booked()), None)
        if slot and not self._is_open_to(who, slot):
            return "NotYourSlot"
        if value != (0 if slot else self.bond_wei):
            return "WrongValue"
        if slot and slot is self.schedule[-1]:
            self.schedule[-1] = replace(slot, end=self.now)
        bond_id = slot.bond_id if slot else self._pay_bond(who)
        self.rounds.append(Round(commitment, honest, self.now, bond_id, details))
        self._change_bond(bond_id, fate="live", round=len(self.rounds))
        return None

    def disprove(self, who, number):
        target, *later = self.rounds[number - 1 :]
        if number < self.settled_by(self.now):
            return "PastProof"
        if target.honest:
            return "NoFraud"
        del self.rounds[number - 1 :]
        for each in later:
            self._change_bond(each.bond_id, fate="voided")
        if self.bond(target.bond_id).fate == "live":
            self._change_bond(target.bond_id, fate="lost")
            self.gains[who] += self.bond_wei // 2
            self.destroyed += self.bond_wei - self.bond_wei // 2
        return None

    def withdraw(self, bond_id):
        bond = self.bond(bond_id)
        if not bond.held:
            return "BondNotHeld"
        has_settled = bond.fate == "live" and bond.round <= self.settled_by(self.now)
        if bond.fate != "voided" and not has_settled:
            return "BondNotDue"
        self._change_bond(bond_id, fate="withdrawn")
        self.gains[bond.operator] += self.bond_wei
        return None

    def _is_open_to(self, who, slot):
        bond = self.bond(slot.bond_id)
        return (bond.operator, bond.fate) == (who, "slot")

    def _pay_bond(self, who):
        self.bonds.append(Bond(len(self.bonds) + 1, who, "slot"))
        self.gains[who] -= self.bond_wei
        return len(self.bonds)

    def _change_bond(self, bond_id, **changes):
        self.bonds[bond_id - 1] = replace(self.bond(bond_id), **changes)
