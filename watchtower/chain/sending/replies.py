"""What the endpoints said to a broadcast, and what that amounts to."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto

from watchtower.chain.quorum import Quorum
from watchtower.chain.rpc.errors import (
    ChainError,
    FeeTooLow,
    GasTooHigh,
    GasTooLow,
    NodeRefused,
    Rejected,
)
from watchtower.chain.sending.readings import Readings


class Outbid(Enum):
    """How sure it is that the pools want a higher fee, as when a rival holds the nonce."""

    NO = auto()
    PERHAPS = auto()
    SURELY = auto()


class Replies:
    """Each endpoint's answer to the last transaction that was signed with one nonce."""

    def __init__(self) -> None:
        self._answers: dict[str, ChainError | None] = {}
        """None means that it took the transaction."""
        self._awaited: set[str] = set()
        self._failures: Counter[str] = Counter()
        """How often in a row each endpoint has not taken this transaction, or an earlier one."""

    def start_over(self) -> None:
        """A new transaction was signed."""
        self._answers, self._awaited = {}, set()

    def ask(self, endpoints: Iterable[str]) -> tuple[str, ...]:
        """Those of them that do not owe an answer already. They now do."""
        due = tuple(each for each in endpoints if each not in self._awaited)
        self._awaited.update(due)
        return due

    def note(self, endpoint: str, refusal: ChainError | None) -> None:
        self._awaited.discard(endpoint)
        self._answers[endpoint] = refusal
        self._failures[endpoint] = self._failures[endpoint] + 1 if refusal else 0

    def is_worth_retrying(self, endpoint: str) -> bool:
        """A node's judgement stands for a while. Any other failure may have passed."""
        refusal = self._answers.get(endpoint)
        return refusal is not None and not isinstance(refusal, Rejected)

    @property
    def doubt_gas(self) -> bool:
        """Whether any endpoint may have refused the gas limit."""
        refusals = self._answers.values()
        return any(isinstance(e, GasTooLow | GasTooHigh) or _is_unknown(e) for e in refusals)

    def failure(self, quorum: Quorum) -> ChainError | None:
        """Why no endpoint, or no more than a minority, has the transaction."""
        failures = [each for each in self._answers.values() if each]
        if len(failures) < min(len(self._answers), quorum.majority):
            return None
        return max(failures, key=lambda each: isinstance(each, Rejected), default=None)

    def refused_by_all(self, readings: Readings) -> ChainError | None:
        """The refusal, if no endpoint took the transaction, and each that has a say judged it."""
        said = [self._answers.get(each.endpoint) for each in readings.states]
        judged = all(isinstance(each, Rejected) or _is_unknown(each) for each in said)
        if not (said and judged and all(self._answers.values())):
            return None
        return said[0] if len({type(each) for each in said}) == 1 else NodeRefused(str(said[0]))

    def outbid(self, readings: Readings, overdue: bool) -> Outbid:
        """No list of refusals is complete, so one in unknown words, said twice, may mean this.

        Fewer endpoints are believed once the transaction is `overdue`.
        """
        quorum, answers = readings.quorum, self._answers.items()
        underpriced = [name for name, error in answers if isinstance(error, FeeTooLow)]
        if quorum.votes(underpriced) >= quorum.majority:
            return Outbid.SURELY
        unknown = [name for name, e in answers if _is_unknown(e) and self._failures[name] > 1]
        refusing = [*underpriced, *unknown]
        current = Quorum(tuple(each.endpoint for each in readings.current))
        if refusing and overdue:
            half = any(2 * each.votes(refusing) >= len(each.counted) for each in (current, quorum))
            return Outbid.SURELY if half else Outbid.PERHAPS
        return Outbid.PERHAPS if current.votes(refusing) >= current.majority else Outbid.NO


def _is_unknown(refusal: ChainError | None) -> bool:
    return type(refusal) in (NodeRefused, Rejected)
