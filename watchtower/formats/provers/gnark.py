"""gnark-crypto's `kzg.SRS`, from its version 0.13 on.

A big-endian u32 count and the G1 points, then the verifying key: G2, Q_1, G1 and their lines.
PLONK takes a second file of the same form, with Lagrange points in place of the powers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

from watchtower.curve.definition import G1, Curve
from watchtower.curve.interface import Backend, Layout, Points
from watchtower.formats.assembly import derived_parts
from watchtower.formats.lagrange import Lagrange, is_domain
from watchtower.formats.matching import matches
from watchtower.formats.provers.gnark_lines import lines
from watchtower.formats.source import Advance, StringFile
from watchtower.formats.structure import Role
from watchtower.formats.table import GNARK_LAGRANGE, GNARK_LAGRANGE_ALONE, GNARK_ROOT_BASES
from watchtower.formats.writer import Fit, Job, Writer, largest_domain

LAGRANGE_SUFFIX: Final = ".lagrange"

ROOT_BASES: Final = GNARK_ROOT_BASES
_COUNT_BYTES: Final = 4
_PLONK_EXTRA_POWERS: Final = 2


def with_lagrange_file(file: StringFile, path: Path) -> StringFile:
    """The same, to be checked along with the Lagrange file beside it, if it is gnark's with one."""
    beside = Path(f"{path}{LAGRANGE_SUFFIX}")
    if file.format != "gnark" or not beside.is_file():
        return file
    second = _LagrangeFile(beside, 2 * largest_domain(file.n + 1))
    return replace(file, derived=(*file.derived, second))


@dataclass(frozen=True, slots=True)
class _LagrangeFile:
    """PLONK's second file. It may end before its verifying key, which PLONK does not read."""

    path: Path
    work: int

    @property
    def name(self) -> str:
        return self.path.name

    def mismatch(self, backend: Backend, file: StringFile, advance: Advance, /) -> str | None:
        with self.path.open("rb") as beside:
            laid_out = matches(beside, (GNARK_LAGRANGE, GNARK_LAGRANGE_ALONE))
            exact = [each for each in laid_out if each.is_exact and each.curve == file.curve]
            match = max(exact, key=lambda each: each.rank, default=None)
            points = match.runs[1, Role.LAGRANGE] if match else None
            if not (match and points and is_domain(file.curve, points.count)):
                return f"{self.name} is not a whole Lagrange file of gnark's on {file.curve.name}"
            if points.count > file.n + 1:
                return f"{self.name} has {points.count:,} points, which is more than the powers"
            parts = Lagrange(points, ROOT_BASES[file.curve]), *derived_parts(match)
            found = replace(file, derived=parts).mismatch(backend, advance)
        return found and f"in {self.name}, {found}"


def _fit(_curve: Curve, n: int, _k: int) -> Fit:
    rows = largest_domain(n - _PLONK_EXTRA_POWERS)
    serves = (
        f"gnark PLONK circuits of {rows // 2 + 1:,} to {rows:,} rows (constraints and public "
        "inputs). For a smaller domain of N rows, take the prefix n = N + 2"
    )
    return Fit(n, 1, rows, serves)


def _lagrange_fit(curve: Curve, n: int, k: int) -> Fit:
    return replace(_fit(curve, n, k), n=largest_domain(n - _PLONK_EXTRA_POWERS) - 1)


def _pieces(job: Job, g1: Points[G1]) -> Iterator[bytes]:
    curve = job.string.curve
    yield len(g1).to_bytes(_COUNT_BYTES)
    yield g1.coordinates(Layout.PLAIN)
    yield job.powers(2).coordinates(Layout.PLAIN)
    yield job.powers(1, 1).coordinates(Layout.PLAIN)
    yield lines(curve, curve.g2_generator) + lines(curve, job.string.g2)


WRITER: Final = Writer(
    tuple(ROOT_BASES),
    least_n=2 + _PLONK_EXTRA_POWERS,
    least_k=1,
    fit=_fit,
    pieces=lambda job: _pieces(job, job.powers(1)),
    extension=".srs",
)
LAGRANGE_WRITER: Final = replace(
    WRITER,
    fit=_lagrange_fit,
    pieces=lambda job: _pieces(job, job.lagrange(job.string.n + 1, ROOT_BASES[job.string.curve])),
    extension=WRITER.extension + LAGRANGE_SUFFIX,
)
