"""What a trace finds, as plain records, and the one rule for what passes."""

from dataclasses import dataclass
from enum import StrEnum

from watchtower.curve.definition import G2, Curve


@dataclass(frozen=True, slots=True)
class PublicSecret:
    """A τ that anybody can find, and with which anybody can forge proofs."""

    tau: int
    """Negative if it is the negative of a small or a published number."""
    reason: str
    """How it is known, as a clause that begins with τ."""


@dataclass(frozen=True, slots=True)
class Origin:
    """What can be told of a Q_1 with no chain."""

    curve: Curve
    q1: G2
    name: str | None
    """The known ceremony with this Q_1. It means a match, and vouches for nothing."""
    public_secret: PublicSecret | None
    """None means that the search found nothing, and never that the secret is private."""
    tried: str
    """The secrets that the search covered, in words."""


@dataclass(frozen=True, slots=True)
class HeldPoint:
    """A point of G2 in a file or a verifier, which may be its Q_1."""

    curve: Curve
    point: G2
    may_be_negated: bool = False
    """Some verifiers keep -Q_1, and their code does not show it."""

    @property
    def readings(self) -> tuple[G2, ...]:
        """What Q_1 may be."""
        negated = [self.curve.negate_g2(self.point)] if self.may_be_negated else []
        return self.point, *negated


@dataclass(frozen=True, slots=True)
class Subject:
    """What a file or a verifier holds."""

    description: str
    """What it is, as a sentence."""
    points: tuple[HeldPoint, ...]
    flaw: str | None = None
    """Why a file must not be used, whatever its Q_1."""
    doubt: str | None = None
    """Why it has no Q_1, or why its points may be none."""
    warnings: tuple[str, ...] = ()


class Safety(StrEnum):
    """How a Q_1 stands in a ceremony."""

    SAFE = "safe"
    UNSAFE = "unsafe"
    VOID = "void"
    NO_ROUND = "no_round"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class RoundMatch:
    """The outcome of a search for a Q_1 among a ceremony's rounds."""

    safety: Safety
    reason: str
    """The outcome as a sentence, with no full stop."""
    number: int | None = None
    """The round that has it. After a void round, another may have taken its number."""
    q1: G2 | None = None
    """That round's Q_1."""


class Outcome(StrEnum):
    """The answer of a trace, for which the command exits with 0, 1 or 2."""

    PASSES = "passes"
    FAILS = "fails"
    COULD_NOT_TELL = "could_not_tell"


@dataclass(frozen=True, slots=True)
class TracedPoint:
    """All that was found for one point. `match` is None if no ceremony was given."""

    origin: Origin
    match: RoundMatch | None

    @property
    def is_recognised(self) -> bool:
        """Whether it is known to be the Q_1 of some string."""
        in_ceremony = self.match and self.match.number
        return bool(self.origin.name or self.origin.public_secret or in_ceremony)

    @property
    def outcome(self) -> Outcome:
        if self.origin.public_secret:
            return Outcome.FAILS
        if self.match is None:
            return Outcome.PASSES if self.origin.name else Outcome.FAILS
        by_safety = {Safety.SAFE: Outcome.PASSES, Safety.UNKNOWN: Outcome.COULD_NOT_TELL}
        return by_safety.get(self.match.safety, Outcome.FAILS)

    @property
    def reason(self) -> str:
        if secret := self.origin.public_secret:
            return f"Its secret is public, so anybody can forge proofs: {secret.reason}"
        if self.match:
            return self.match.reason
        if self.origin.name:
            return f"Its Q_1 is that of {self.origin.name}"
        return "Its Q_1 is that of no known ceremony"


@dataclass(frozen=True, slots=True)
class Trace:
    """The answer for a file or a verifier, with all that it rests on."""

    outcome: Outcome
    reason: str
    """Why, as a sentence with no full stop."""
    subject: Subject
    points: tuple[TracedPoint, ...]
    decisive: TracedPoint | None = None
    """The point that is taken for its Q_1, if one is."""

    @property
    def is_pending(self) -> bool:
        """Whether it could not tell while some round was unread or unchecked, which may pass."""
        matches = (each.match for each in self.points if each.match)
        unknown = any(each.safety is Safety.UNKNOWN for each in matches)
        return unknown and self.outcome is Outcome.COULD_NOT_TELL


def conclude(subject: Subject, points: tuple[TracedPoint, ...]) -> Trace:
    """Pass only if every point does, since code does not show which of them a proof is held to."""
    lone = len(points) == 1 and not subject.doubt
    q1s = [each for each in points if lone or each.is_recognised]
    worst_first = (Outcome.FAILS, Outcome.COULD_NOT_TELL, Outcome.PASSES)
    worst = min(q1s, key=lambda each: worst_first.index(each.outcome), default=None)
    if subject.flaw:
        outcome, reason = Outcome.FAILS, subject.flaw
    elif worst is None:
        unknown = f"It holds {len(points)} points of G2, and none is known as a Q_1"
        outcome, reason = Outcome.COULD_NOT_TELL, subject.doubt or unknown
    elif worst.outcome is Outcome.PASSES and len(q1s) < len(points):
        outcome, worst = Outcome.COULD_NOT_TELL, None
        reason = (
            f"It holds {len(points)} points of G2, and only {len(q1s)} could be traced. Its code "
            "does not show which one it uses as Q_1: trace its verification key or its setup file"
        )
    else:
        outcome, reason = worst.outcome, worst.reason
    return Trace(outcome, reason, subject, points, worst)
