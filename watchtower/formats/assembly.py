"""Making a string of the runs that matching has found, in one file or in one for each group."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from watchtower.curve.definition import G2
from watchtower.curve.interface import Backend
from watchtower.formats.lagrange import Lagrange, string_from
from watchtower.formats.matching import Match, is_q1
from watchtower.formats.provers.gnark_lines import lines, lines_bytes
from watchtower.formats.source import Advance, Derived, Run, StringFile, generator_element
from watchtower.formats.structure import Role
from watchtower.protocol.check import same_ratio


def g2_powers(match: Match) -> Run:
    """Q_1, Q_2 and so on, for as long as none is left out."""
    if doublings := match.runs.get((2, Role.DOUBLINGS)):
        return doublings.part(0, min(2, doublings.count))
    return match.runs[2, Role.POWERS].after_generator(match.curve, 2, "its list of G2 points")


def string_of(match: Match, g2: Run) -> StringFile:
    """The string with a match's points in G1, and these in G2."""
    structure, curve = match.structure, match.curve
    powers, points = match.runs.get((1, Role.POWERS)), match.runs.get((1, Role.LAGRANGE))
    lagrange = Lagrange(points, structure.root_base(curve)) if points else None
    if lagrange and not powers:
        file = string_from(structure.format, curve, lagrange, g2)
    else:
        g1 = match.runs[1, Role.POWERS].after_generator(curve, 1, "its list of G1 points")
        file = StringFile(structure.format, curve, g1, g2, derived=(lagrange,) if lagrange else ())
    return with_other_parts(file, match)


def with_other_parts(file: StringFile, match: Match) -> StringFile:
    """The same, with all that a match has beside the string: to check, to warn of or to name."""
    warnings, unjudged = file.warnings, file.unjudged
    if surplus := match.file_bytes - match.end:
        warnings += (f"{surplus:,} bytes follow {match.structure.title}",)
    if any(role is Role.OTHER for _, role in match.runs):
        unjudged = match.structure.unjudged
    doublings = match.runs.get((2, Role.DOUBLINGS))
    if doublings and doublings.count > (reach := file.n.bit_length() + 1):
        unjudged = f"Q_{2**reach} and later, which only a longer G1 file can check"
    derived = (*derived_parts(match), *file.derived)
    return replace(file, warnings=warnings, derived=derived, unjudged=unjudged)


def derived_parts(match: Match) -> Iterator[Derived]:
    """What a match has that follows from the powers, apart from Lagrange points."""
    if g1 := match.runs.get((1, Role.GENERATOR)):
        yield _VerifyingKey(match.runs[2, Role.POWERS], g1, match.lines_offset)
    if (doublings := match.runs.get((2, Role.DOUBLINGS))) and doublings.count > 2:
        yield _Doublings(doublings)


@dataclass(frozen=True, slots=True)
class _VerifyingKey:
    """The part of a file that verifiers load: G2, Q_1, G1, and in gnark's the pairing lines."""

    g2: Run
    g1: Run
    lines_offset: int | None
    work: int = 0

    @property
    def name(self) -> str:
        return "the verifying key" if self.lines_offset is None else "the pairing lines"

    def mismatch(self, _backend: Backend, file: StringFile, _advance: Advance, /) -> str | None:
        curve, q1 = file.curve, file.q1
        if self.g2.first(2) + self.g1.first() != (
            curve.g2_generator + q1 + generator_element(curve, 1)
        ):
            return "the verifying key's points are not G2, Q_1 and G1"
        if self.lines_offset is None:
            return None
        self.g1.file.seek(self.lines_offset)
        for name, point in ("G2", curve.g2_generator), ("Q_1", q1):
            if self.g1.file.read(lines_bytes(curve)) != lines(curve, point):
                return f"the pairing lines are not those of {name}, so false openings may verify"
        return None


@dataclass(frozen=True, slots=True)
class _Doublings:
    """The points Q_1, Q_2, Q_4 and so on, of which only the first two are in the string."""

    points: Run
    name: str = "the points from Q_4 on"
    work: int = 0

    def mismatch(self, backend: Backend, file: StringFile, _advance: Advance, /) -> str | None:
        """e(P_a, Q_a) = e(G1, Q_2a), as far as the file has P_a. Later ones must be valid."""
        curve = file.curve
        previous = G2(self.points.part(1, 2).first())
        for at in range(2, self.points.count):
            half, point = 2 ** (at - 1), G2(self.points.part(at, at + 1).first())
            if not is_q1(curve, point):
                return f"Q_{2 * half} is not a valid point of G2"
            if half <= file.n:
                power = backend.g1.decode(file.g1.part(half - 1, half).first())[0]
                if not same_ratio(backend, (curve.g1_generator, power), (previous, point)):
                    return f"Q_{2 * half} does not agree with the powers"
            previous = point
        return None
