"""One finding, and how a probe's failure becomes one."""

from collections.abc import Awaitable
from dataclasses import dataclass
from enum import StrEnum

from watchtower.errors import WatchtowerError


class Result(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Check:
    name: str
    result: Result
    detail: str
    remedy: str | None = None


class Finding(WatchtowerError):
    """Raised by a probe that knows better than its caller how grave it is, and what to do."""

    def __init__(self, result: Result, detail: str, remedy: str) -> None:
        super().__init__(detail)
        self.result = result
        self.remedy = remedy


async def attempt(
    name: str, probe: Awaitable[str], remedy: str, on_failure: Result = Result.FAILED
) -> Check:
    """A probe gives what it found when all is well, and otherwise raises."""
    try:
        return Check(name, Result.OK, await probe)
    except Finding as finding:
        return Check(name, finding.result, str(finding), finding.remedy)
    except WatchtowerError as error:
        return Check(name, on_failure, str(error), remedy)
