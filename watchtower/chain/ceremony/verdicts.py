"""The one rule for verdicts and safety, which the daemon, the commands and the operator share."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.protocol.check import Fault


class RoundStatus(StrEnum):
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

    @property
    def number(self) -> int:
        return self.live.number

    @property
    def status(self) -> RoundStatus:
        return RoundStatus.of(checked=self.checked, fault=self.fault, failed=bool(self.failure))


_F = TypeVar("_F", bound=RoundCheck)


def sound_prefix(checks: Iterable[_F]) -> list[_F]:
    """The rounds that no proof can void, out of all those that can still be disproved, in order."""
    sound: list[_F] = []
    for each in checks:
        if each.status is not RoundStatus.WELL_FORMED or (
            sound and each.number != sound[-1].number + 1
        ):
            break
        sound.append(each)
    return sound


def last_safe(checks: Iterable[_F]) -> _F | None:
    """The last round that is well-formed and confirmed, with all of those before it."""
    safe = None
    for each in sound_prefix(checks):
        if not each.confirmed:
            break
        safe = each
    return safe


def earliest_fraud(checks: Iterable[_F]) -> _F | None:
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
