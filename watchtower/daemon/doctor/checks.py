"""One finding, and how a probe's failure becomes one."""

from collections.abc import Awaitable
from dataclasses import dataclass
from enum import StrEnum

from watchtower.chain.rpc.errors import QuotaSpent
from watchtower.errors import WatchtowerError


class Result(StrEnum):
    """How a check came out. Only a failure makes the daemon not ready to run."""

    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Check:
    """One line of the report: what was looked at, what was found, and what to do about it."""

    name: str
    result: Result
    detail: str
    remedy: str | None = None


class Finding(WatchtowerError):
    """A fault whose probe knows better than its caller how grave it is, and what to do."""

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
    except QuotaSpent as error:
        remedy = "The page on nodes and chains says how many requests a day the daemon makes."
        return Check(name, on_failure, str(error), remedy)
    except WatchtowerError as error:
        return Check(name, on_failure, str(error), remedy)
