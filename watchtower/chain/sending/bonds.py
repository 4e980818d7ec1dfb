"""An account's bonds and slots on a bonded contract."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.contract import READS_AT_ONCE, Bond, Contract
from watchtower.chain.ceremony.terms import Terms
from watchtower.chain.records import Block
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import format_ether
from watchtower.chain.sending.posting import land
from watchtower.chain.sending.sender import Sender
from watchtower.chain.sending.submissions import Submission
from watchtower.support.waiting import map_concurrently

_REREAD_IDS: Final = 16
"""A reorg can give the latest ids to other accounts, or undo a withdrawal."""
_LAST_DATE: Final = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


@dataclass(frozen=True, slots=True)
class Held:
    """A bond that can still come back. One whose slot is unused has round 0, and no date."""

    id: int
    round: int
    due: bool = False
    due_at: int | None = None


class Holdings:
    """Finds an account's bonds by walking the ids, since nodes prune and omit logs."""

    def __init__(self, contract: Contract, terms: Terms, account: ChecksumAddress) -> None:
        self._contract = contract
        self._terms = terms
        self._account = account
        self._known: list[int] = []
        self._count = 0

    async def read(self, at: Block) -> list[Held]:
        """After the first time, only its own bonds and the newest are read."""
        first = max(1, self._count - _REREAD_IDS)
        bonds = await self._bonds([each for each in self._known if each < first], at)
        while True:
            page = await self._bonds(range(first, first + READS_AT_ONCE), at)
            bonds |= {each: bond for each, bond in page.items() if int(bond.operator, 16)}
            first += READS_AT_ONCE
            if first - 1 not in bonds:
                break
        own = [each for each, bond in bonds.items() if bond.operator == self._account]
        self._known = [each for each in own if bonds[each].held or each in own[-_REREAD_IDS:]]
        self._count = max(bonds, default=0)
        held = [await self._held(each, bonds[each].round, at) for each in own if bonds[each].held]
        return [each for each in held if each]

    async def _bonds(self, ids: Sequence[int], at: Block) -> dict[int, Bond]:
        bonds = await map_concurrently(
            lambda each: self._contract.bond(each, at), ids, READS_AT_ONCE
        )
        return dict(zip(ids, bonds, strict=True))

    async def _held(self, bond_id: int, number: int, at: Block) -> Held | None:
        contract = self._contract
        if number == 0:
            slot = await contract.slot(self._account, at)
            usable = (
                slot
                and slot.bond_id == bond_id
                and at.timestamp < slot.start + self._terms.slot_seconds
            )
            return Held(bond_id, 0) if usable else None
        live = (
            await contract.round(number, at) if number <= await contract.round_count(at) else None
        )
        due_at = contract.settles_at(live) if live and live.bond_id == bond_id else None
        return Held(bond_id, number, due_at is None or due_at <= at.timestamp, due_at)


async def withdraw(sender: Sender, contract: Contract, bonds: Sequence[Held]) -> list[Submission]:
    async def are_paid() -> bool:
        head = await contract.endpoints.head()
        return not any([(await contract.bond(each.id, head)).held for each in bonds])

    address = contract.address
    calls = [
        Call(address, abi.encode_call("withdrawBond", each.id), f"withdraw {address} {each.id}")
        for each in bonds
    ]
    return await land(sender, calls, took_effect=are_paid)


async def reserve_slot(sender: Sender, contract: Contract, terms: Terms) -> None:
    async def is_booked() -> bool:
        head = await contract.endpoints.head()
        slot = await contract.slot(sender.address, head)
        return slot is not None and head.timestamp < slot.start + terms.slot_seconds

    data, purpose = abi.encode_call("reserveSlot"), f"reserve {contract.address}"
    call = Call(contract.address, data, purpose, value_wei=terms.bond_wei)
    await land(sender, [call], took_effect=is_booked)


def describe_lock(terms: Terms, posted_at: int) -> str:
    until = format_time(posted_at + terms.challenge_period_seconds)
    return f"This locks up a bond of {format_ether(terms.bond_wei)} until about {until}"


def format_time(timestamp: int) -> str:
    return f"{datetime.fromtimestamp(min(timestamp, _LAST_DATE), UTC):%Y-%m-%d %H:%M} UTC"
