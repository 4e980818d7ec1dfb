"""`verify` and `convert`, and the writing that `export` shares with `convert`"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from watchtower.cli.flags import Output
from watchtower.cli.origins import describe_origin, warn_if_public
from watchtower.cli.output import Exit, finish, progress_bar, warn
from watchtower.curve import default_backend
from watchtower.errors import InputError
from watchtower.formats.convert import Plan, least_sizes, plan
from watchtower.formats.detect import long_enough, open_strings
from watchtower.formats.source import Advance, StringFile
from watchtower.formats.targets import Format
from watchtower.origin.files import FileCheck, check_file, check_powers
from watchtower.origin.findings import Origin
from watchtower.origin.members import origin_members
from watchtower.origin.search import identify
from watchtower.protocol.string import String

_NO_GROTH16: Final = (
    "A string serves KZG, PLONK, FFLONK and halo2. It does not serve Groth16, which needs α and β."
)


@dataclass(frozen=True, slots=True)
class _Finding:
    """One string's verdict, and its origin unless its Q_1 is invalid."""

    check: FileCheck
    origin: Origin | None

    def passes(self, strict: bool) -> bool:
        return self.check.is_good and not (strict and self.origin and self.origin.public_secret)

    def members(self) -> dict[str, object]:
        file, verdict = self.check.file, self.check.verdict
        return {
            "well_formed": verdict.well_formed,
            "degenerate": verdict.degenerate,
            "n": file.n,
            "k": file.k,
            "fault": verdict.fault and dataclasses.asdict(verdict.fault),
            "mismatch": self.check.mismatch,
            **origin_members(self.origin),
        }


@contextlib.contextmanager
def _opened(path: Path, g2: Path | None) -> Iterator[tuple[StringFile, ...]]:
    """Opening can be long work too: text is unpacked, and missing powers are computed."""
    with contextlib.ExitStack() as stack:
        with progress_bar() as bar:
            bar.add_task("Reading", total=None)
            strings = stack.enter_context(open_strings(path, g2))
        yield strings


def _judge(
    file: StringFile, run_check: Callable[[StringFile, Advance], FileCheck], points: int
) -> _Finding:
    with progress_bar() as bar:
        task = bar.add_task("Checking", total=points)
        check = run_check(file, lambda done: bar.advance(task, done))
    origin = identify(file.curve, check.q1) if check.q1 else None
    warn_if_public(origin)
    return _Finding(check, origin)


def _warn_about(file: StringFile) -> None:
    for warning in file.warnings:
        warn(warning)
    if default_backend(file.curve).name != "native":
        warn("checking on py_ecc, which is slow: install with a Rust toolchain for speed")


def verify(path: Path, g2: Path | None, strict: bool, as_json: bool) -> None:
    with _opened(path, g2) as strings:
        _warn_about(strings[0])
        findings = [
            _judge(each, check_file, each.n + each.k + sum(part.work for part in each.derived))
            for each in strings
        ]
    worst = min(findings, key=lambda each: (each.passes(strict=False), each.passes(strict=True)))
    check, file = worst.check, worst.check.file
    for warning in check.mismatch_warnings:
        warn(warning)
    finish(
        as_json,
        {
            **worst.members(),
            "format": file.format,
            "curve": file.curve.name,
            "strings": [each.members() for each in findings],
            "warnings": [*file.warnings, *check.mismatch_warnings],
            "scope": _scope(check),
        },
        f"{path}: {check}",
        *_sizes(findings),
        f"The format is {file.format}, and the curve is {file.curve.name}.",
        _scope(check),
        *describe_origin(worst.origin),
        status=Exit.GOOD if worst.passes(strict) else Exit.NEGATIVE,
    )


def _sizes(findings: list[_Finding]) -> list[str]:
    sizes = [f"n = {each.check.file.n}, k = {each.check.file.k}" for each in findings]
    if len(findings) == 1:
        return sizes
    return [f"  string {at + 1}, {sizes[at]}: {each.check}" for at, each in enumerate(findings)]


def _scope(check: FileCheck) -> str:
    derived = check.file.derived if check.has_sound_powers else ()
    *others, last = "the powers of tau", *dict.fromkeys(each.name for each in derived)
    judged = f"{', '.join(others)} and {last}" if others else last
    unjudged = check.file.unjudged
    return f"Only {judged} were judged" + (f", and not {unjudged}." if unjudged else ".")


def convert(path: Path, g2: Path | None, output: Output, kind: Format, as_json: bool) -> None:
    with _opened(path, g2) as strings:
        file = long_enough(strings, *least_sizes(kind, output.n, output.k))
        planned = plan(kind, file.curve, file.n, file.k, output.n, output.k)
        for source in filter(None, [path, g2]):
            if any(each.exists() and each.samefile(source) for each in planned.files(output.out)):
                raise InputError(f"this would overwrite {source} itself: choose another --out")
        _warn_about(file)
        finding = _judge(file, check_powers, file.n + file.k)
        if not finding.check.has_sound_powers:
            message = f"Nothing was written. {path} is {finding.check}."
            result = {"out": None, **finding.members(), "message": message}
            finish(as_json, result, message, status=Exit.NEGATIVE)
        string = file.prefix(planned.fit.n, planned.fit.k)
    members, lines = write_string(string, planned, output.out, {})
    finish(as_json, finding.members() | members | {"warnings": file.warnings}, *lines)


def write_string(
    string: String, planned: Plan, out: Path, provenance: Mapping[str, object]
) -> tuple[dict[str, object], list[str]]:
    """Write a string that the caller has judged. Gives the JSON members and the lines to print."""
    if planned.format is Format.CKZG and out.suffix.lower() == ".json":
        warn(f"{out} will be lines of text: for JSON, give --format {Format.CKZG_JSON}")
    with progress_bar() as bar:
        task = bar.add_task("Converting", total=1)
        planned.write(string, out, provenance, lambda share: bar.update(task, completed=share))
    fit, files = planned.fit, [str(path) for path in planned.files(out)]
    members = {
        "out": str(out),
        "files": files,
        "format": planned.format.value,
        "curve": planned.curve.name,
        "n": fit.n,
        "k": fit.k,
        "largest_circuit": fit.largest_circuit,
        "note": f"It serves {fit.serves}. {_NO_GROTH16}",
    }
    sizes = f"{planned.format} on {planned.curve.name}, n = {fit.n}, k = {fit.k}"
    return members, [
        f"Wrote {' and '.join(files)} ({sizes}).",
        f"It serves {fit.serves}.",
        _NO_GROTH16,
    ]
