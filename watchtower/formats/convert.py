"""Writing a string in a chosen format: what is possible, how much it takes, and the bytes."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from watchtower.curve import CURVES, default_backend
from watchtower.curve.definition import Curve
from watchtower.curve.interface import Progress
from watchtower.errors import InputError
from watchtower.formats.export import export_pieces
from watchtower.formats.provers import ckzg, gnark, halo2, ptau
from watchtower.formats.targets import Format
from watchtower.formats.text import MOST_POINTS
from watchtower.formats.writer import Fit, Job, Writer
from watchtower.protocol.string import String
from watchtower.support.files import replacing

_WRITERS: Final = {
    Format.JSON: Writer(
        tuple(CURVES.values()),
        least_n=1,
        least_k=1,
        fit=lambda _curve, n, k: Fit(n, k, None, f"polynomials of degree up to {n:,}"),
        pieces=lambda job: export_pieces(job.string, job.provenance),
        extension=".json",
    ),
    Format.PTAU: ptau.WRITER,
    Format.GNARK: gnark.WRITER,
    Format.GNARK_LAGRANGE: gnark.LAGRANGE_WRITER,
    Format.HALO2: halo2.WRITER,
    Format.CKZG: ckzg.TEXT_WRITER,
    Format.CKZG_JSON: ckzg.JSON_WRITER,
}
_COMPANIONS: Final = {Format.GNARK: {gnark.LAGRANGE_SUFFIX: Format.GNARK_LAGRANGE}}
"""The further files that a format's prover needs, by what is added to the first one's name."""


@dataclass(frozen=True, slots=True)
class Plan:
    """A conversion that is known to be possible."""

    format: Format
    curve: Curve
    fit: Fit

    @property
    def extension(self) -> str:
        return _WRITERS[self.format].extension

    def cut(self, string: String) -> String:
        """The part of a string that the file holds."""
        if (string.n, string.k) == (self.fit.n, self.fit.k):
            return string
        g1 = string.g1[: self.fit.n * self.curve.element_bytes(1)]
        return String(g1, string.g2[: self.fit.k * self.curve.element_bytes(2)], self.curve)

    def pieces(
        self, string: String, provenance: Mapping[str, object], progress: Progress = lambda _: None
    ) -> Iterator[bytes]:
        """One file, without its companions. The string is not judged here."""
        if (part := self.cut(string)) is not string:
            provenance = {key: provenance[key] for key in provenance if key != "commitment"}
        return pieces_of(self.format, part, provenance, progress)

    def files(self, out: Path) -> dict[Path, "Plan"]:
        companions = {
            Path(f"{out}{suffix}"): plan(kind, self.curve, self.fit.n, self.fit.k)
            for suffix, kind in _COMPANIONS.get(self.format, {}).items()
        }
        return {out: self, **companions}

    def write(
        self, string: String, out: Path, provenance: Mapping[str, object], progress: Progress
    ) -> None:
        """No file appears until all of them are written."""
        with contextlib.ExitStack() as stack:
            files = self.files(out)
            drafts = [stack.enter_context(replacing(path)) for path in files]
            for draft, each in zip(drafts, files.values(), strict=True):
                draft.writelines(each.pieces(string, provenance, progress))
                draft.flush()


def pieces_of(
    kind: Format, part: String, provenance: Mapping[str, object], progress: Progress
) -> Iterator[bytes]:
    """The file for a string that a plan has cut."""
    return _WRITERS[kind].pieces(Job(default_backend(part.curve), part, provenance, progress))


def least_sizes(kind: Format, n: int | None, k: int | None) -> tuple[int, int]:
    """The least n and k of a string from which this can be written."""
    return n or _WRITERS[kind].least_n, k or _WRITERS[kind].least_k


def plan(
    kind: Format, curve: Curve, have_n: int, have_k: int, n: int | None = None, k: int | None = None
) -> Plan:
    """`n` and `k` ask for a prefix. A format that cannot use all of it takes less."""
    writer = _WRITERS[kind]
    if curve not in writer.curves:
        raise InputError(
            f"a {kind} file needs a string on {writer.curves[0].name}, "
            f"and this one is on {curve.name}"
        )
    for name, asked, had in ("n", n, have_n), ("k", k, have_k):
        if asked is not None and not 1 <= asked <= had:
            raise InputError(f"the string has {name} = {had}, so it has no prefix of {asked}")
    taken_n, taken_k = n or have_n, k or have_k
    if taken_n < writer.least_n or taken_k < writer.least_k:
        raise InputError(
            f"a {kind} file needs at least n = {writer.least_n} and k = {writer.least_k}, "
            f"and the {'prefix' if n or k else 'string'} has n = {taken_n} and k = {taken_k}"
        )
    fit = writer.fit(curve, taken_n, taken_k)
    if max(fit.n, fit.k) > MOST_POINTS:
        raise InputError(
            f"at most {MOST_POINTS:,} powers are converted: take a prefix with --n and --k"
        )
    return Plan(kind, curve, fit)
