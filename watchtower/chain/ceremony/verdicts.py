"""The one rule for verdicts and safety, which the daemon, the commands and the operator share."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from watchtower.chain.ceremony.contract import LiveRound
from watchtower.protocol.check import Fault


class Standing(StrEnum):
    WELL_FORMED = "well_formed"
    ILL_FORMED = "ill_formed"
    COULD_NOT_CHECK = "could_not_check"
    CHECKING = "checking"

    @classmethod
    def of(cls, *, checked: bool, fault: Fault | None, failed: bool = False) -> "Standing":
        if checked:
            return cls.ILL_FORMED if fault else cls.WELL_FORMED
        return cls.COULD_NOT_CHECK if failed else cls.CHECKING


@dataclass(frozen=True, kw_only=True)
class Finding:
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
    def standing(self) -> Standing:
        return Standing.of(checked=self.checked, fault=self.fault, failed=bool(self.failure))


_F = TypeVar("_F", bound=Finding)


def sound_prefix(findings: Iterable[_F]) -> list[_F]:
    """The rounds that no proof can void, out of all those that can still be disproved, in order."""
    sound: list[_F] = []
    for each in findings:
        if each.standing is not Standing.WELL_FORMED or (
            sound and each.number != sound[-1].number + 1
        ):
            break
        sound.append(each)
    return sound


def last_safe(findings: Iterable[_F]) -> _F | None:
    """The last round that is well-formed and confirmed, with all of those before it."""
    safe = None
    for each in sound_prefix(findings):
        if not each.confirmed:
            break
        safe = each
    return safe


def earliest_fraud(findings: Iterable[_F]) -> _F | None:
    """The round to disprove, since one proof voids all later rounds."""
    return next((each for each in findings if each.standing is Standing.ILL_FORMED), None)


def why_unsafe(finding: Finding, first_unsafe: Finding) -> str:
    """In words, given the earliest round that is not safe, which may be this one."""
    cause = {
        Standing.ILL_FORMED: "is ill-formed",
        Standing.COULD_NOT_CHECK: "could not be checked",
        Standing.CHECKING: "is still being checked",
        Standing.WELL_FORMED: "is not yet confirmed",
    }
    if finding is first_unsafe or finding.standing is Standing.ILL_FORMED:
        return f"it {cause[finding.standing]}"
    return f"it builds on round {first_unsafe.number}, which {cause[first_unsafe.standing]}"
