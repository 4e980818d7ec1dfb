"""The one definition of a safe round, which the daemon, the commands and the operator share.

A proof against a round voids all later ones. So a round is safe only if it is well-formed and
confirmed, and so is every earlier round that can still be disproved.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.protocol.check import Fault


class RoundStatus(StrEnum):
    """What the check of a round's string found, or why it has found nothing yet."""

    WELL_FORMED = "well_formed"
    ILL_FORMED = "ill_formed"
    COULD_NOT_CHECK = "could_not_check"
    CHECKING = "checking"

    @classmethod
    def of(cls, *, checked: bool, fault: Fault | None, failed: bool = False) -> "RoundStatus":
        if checked:
            return cls.ILL_FORMED if fault else cls.WELL_FORMED
        return cls.COULD_NOT_CHECK if failed else cls.CHECKING


@dataclass(frozen=True, kw_only=True)
class RoundCheck:
    """What is known of a live round."""

    live: LiveRound
    checked: bool = False
    """Whether CheckWellForm has run on bytes that match its commitment."""
    fault: Fault | None = None
    failure: str | None = None
    """Why those bytes could not be had."""
    confirmed: bool = False
    """Whether a majority of the endpoints show it, and deep enough in the chain."""
    settlement_confirmed: bool = False
    """Whether it had settled as of a confirmed block, by the quorum's word.

    Settlement at the head excuses no earlier round, since a reorg can undo it.
    """

    @property
    def number(self) -> int:
        return self.live.number

    @property
    def status(self) -> RoundStatus:
        return RoundStatus.of(checked=self.checked, fault=self.fault, failed=bool(self.failure))

    @property
    def is_sound_and_confirmed(self) -> bool:
        """What safety asks of each round by itself."""
        return self.status is RoundStatus.WELL_FORMED and self.confirmed


_Check = TypeVar("_Check", bound=RoundCheck)


def sound_prefix(checks: Iterable[_Check]) -> list[_Check]:
    """The first of these rounds, for as long as they are consecutive and well-formed."""
    sound: list[_Check] = []
    for each in checks:
        if each.status is not RoundStatus.WELL_FORMED or (
            sound and each.number != sound[-1].number + 1
        ):
            break
        sound.append(each)
    return sound


def last_safe(checks: Iterable[_Check]) -> _Check | None:
    """The last safe one of these rounds, which are consecutive and in order.

    Safety starts at the last round whose settlement is confirmed, or else at round 1. If neither
    is among them, a round that is left out could void them all, and none is safe.
    """
    safe, unbroken = None, False
    for each in checks:
        if each.settlement_confirmed or each.number == 1:
            safe, unbroken = None, True
        follows = safe is None or each.number == safe.number + 1
        unbroken = unbroken and follows and each.is_sound_and_confirmed
        if unbroken:
            safe = each
    return safe


def earliest_fraud(checks: Iterable[_Check]) -> _Check | None:
    """The round to disprove, since one proof voids all later rounds."""
    return next((each for each in checks if each.status is RoundStatus.ILL_FORMED), None)


def why_unsafe(check: RoundCheck, first_unsafe: RoundCheck) -> str:
    """In words, given the earliest round that is not safe, which may be this one."""
    cause = {
        RoundStatus.ILL_FORMED: "is ill-formed",
        RoundStatus.COULD_NOT_CHECK: "could not be checked",
        RoundStatus.CHECKING: "is still being checked",
        RoundStatus.WELL_FORMED: "is not yet confirmed",
    }
    if check is first_unsafe or check.status is RoundStatus.ILL_FORMED:
        return f"it {cause[check.status]}"
    return f"it builds on round {first_unsafe.number}, which {cause[first_unsafe.status]}"
