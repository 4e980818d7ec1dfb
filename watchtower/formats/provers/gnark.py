"""gnark-crypto's `kzg.SRS`, from its version 0.13 on.

A big-endian u32 count and the G1 points, then the verifying key: G2, Q_1, G1 and their lines.
PLONK takes a second file of the same form, with Lagrange points in place of the powers.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Final

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import G1, Curve
from watchtower.curve.interface import Backend, Layout, Points
from watchtower.formats.compressed import as_compressed
from watchtower.formats.lagrange import Lagrange, is_domain, powers_from
from watchtower.formats.provers.gnark_lines import lines, lines_bytes
from watchtower.formats.source import (
    Advance,
    Derived,
    FormatError,
    Run,
    StringFile,
    generator_element,
    truncated,
)
from watchtower.formats.writer import Fit, Job, Writer, largest_domain

LAGRANGE_SUFFIX: Final = ".lagrange"

ROOT_BASES: Final = {BN254: 5, BLS12_381: 7}
_COUNT_BYTES: Final = 4
_COMPRESSED_FLAG: Final = 0x80
_PLONK_EXTRA_POWERS: Final = 2


def curve_of(file: IO[bytes]) -> Curve | None:
    """The curve whose generator is where gnark would have one, if this is gnark's file."""
    size = file.seek(0, os.SEEK_END)
    for curve in ROOT_BASES:
        g1 = _g1_points(file, curve)
        for group, run in (1, g1), (2, _points(file, g1.end, 1, curve, 2)):
            if run.part(0, 1).end <= size and run.first() == generator_element(curve, group):
                return curve
    return None


def read_gnark(file: IO[bytes], curve: Curve, path: Path) -> StringFile:
    g1 = _g1_points(file, curve)
    key, size = _Key.at(file, g1.end, curve), file.seek(0, os.SEEK_END)
    if size == g1.end:
        raise FormatError("it is gnark's proving key alone, with no verifying key and so no Q_1")
    if size == key.g1.end:
        raise FormatError(
            "it has no pairing lines: it is cut off, or from gnark-crypto before 0.13"
        )
    if size < key.end:
        raise FormatError(truncated(f"gnark's setup of {g1.count:,} points", key.end, size))
    warnings = (f"{size - key.end:,} bytes follow the setup",) * (size > key.end)
    g2 = key.g2.after_generator(curve, 2, "its verifying key")

    derived: tuple[Derived, ...] = (key,)
    if g1.first() != generator_element(curve, 1):
        warnings += ("it has no powers in G1, so they were computed from its Lagrange points",)
        powers, derived = (
            powers_from(g1, curve, ROOT_BASES[curve]),
            (key, Lagrange(g1, ROOT_BASES[curve])),
        )
        return StringFile("gnark-lagrange", curve, powers, g2, warnings, derived)
    if (beside := Path(f"{path}{LAGRANGE_SUFFIX}")).is_file():
        derived += (_LagrangeFile(beside, 2 * largest_domain(g1.count)),)
    powers = g1.after_generator(curve, 1, "its list of G1 points")
    return StringFile("gnark", curve, powers, g2, warnings, derived)


def _points(file: IO[bytes], offset: int, count: int, curve: Curve, group: int) -> Run:
    """The first point's flags say whether they are compressed."""
    file.seek(offset)
    run = Run.of_coordinates(file, offset, count, curve, group, Layout.PLAIN)
    is_compressed = int.from_bytes(file.read(1)) & _COMPRESSED_FLAG
    return as_compressed(run, curve, group) if is_compressed else run


def _g1_points(file: IO[bytes], curve: Curve) -> Run:
    file.seek(0)
    return _points(file, _COUNT_BYTES, int.from_bytes(file.read(_COUNT_BYTES)), curve, 1)


@dataclass(frozen=True, slots=True)
class _Key:
    """The verifying key."""

    g2: Run
    g1: Run
    end: int
    name: str = "the pairing lines"
    work: int = 0

    @classmethod
    def at(cls, file: IO[bytes], offset: int, curve: Curve) -> "_Key":
        g2 = _points(file, offset, 2, curve, 2)
        g1 = _points(file, g2.end, 1, curve, 1)
        return cls(g2, g1, g1.end + 2 * lines_bytes(curve))

    def mismatch(self, _backend: Backend, file: StringFile, _advance: Advance, /) -> str | None:
        curve, q1 = file.curve, file.g2.first()
        if self.g2.first(2) + self.g1.first() != (
            curve.g2_generator + q1 + generator_element(curve, 1)
        ):
            return "the verifying key's points are not G2, Q_1 and G1"
        self.g1.file.seek(self.g1.end)
        for name, point in ("G2", curve.g2_generator), ("Q_1", q1):
            if self.g1.file.read(lines_bytes(curve)) != lines(curve, point):
                return f"the pairing lines are not those of {name}, so false openings may verify"
        return None


@dataclass(frozen=True, slots=True)
class _LagrangeFile:
    """The second file. It may end before its verifying key, which PLONK does not read."""

    path: Path
    work: int

    @property
    def name(self) -> str:
        return self.path.name

    def mismatch(self, backend: Backend, file: StringFile, advance: Advance, /) -> str | None:
        with self.path.open("rb") as beside:
            points = _g1_points(beside, file.curve)
            key, size = _Key.at(beside, points.end, file.curve), beside.seek(0, os.SEEK_END)
            if size not in (points.end, key.end) or not is_domain(file.curve, points.count):
                return f"{self.name} is not a whole Lagrange file of gnark's on {file.curve.name}"
            if points.count > file.n + 1:
                return f"{self.name} has {points.count:,} points, which is more than the powers"
            found = Lagrange(points, ROOT_BASES[file.curve]).mismatch(backend, file, advance)
            if size == key.end:
                found = found or key.mismatch(backend, file, advance)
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
