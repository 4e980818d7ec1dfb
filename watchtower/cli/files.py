"""`verify` and `convert`, and the writing that `export` shares with `convert`"""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from watchtower.cli.output import Exit, finish, progress_bar, warn
from watchtower.curve import default_backend
from watchtower.errors import InputError
from watchtower.formats.convert import Plan, least_sizes, plan
from watchtower.formats.detect import long_enough, open_strings
from watchtower.formats.source import StringFile
from watchtower.formats.targets import Format
from watchtower.protocol.check import Fault, Verdict
from watchtower.protocol.string import String

_NO_GROTH16: Final = (
    "A string serves KZG, PLONK, FFLONK and halo2. It does not serve Groth16, which needs α and β."
)
_UNJUDGED: Final = {
    "ptau": "the file's other sections (α, β, the contributions)",
    "kzg-transcript": "the record of contributions",
}


def describe_fault(fault: Fault) -> str:
    return f"ill-formed at ({fault.group}, {fault.index}): {fault.reason}"


def describe_verdict(verdict: Verdict) -> str:
    if verdict.fault:
        return describe_fault(verdict.fault) + (", so it is degenerate" * verdict.degenerate)
    if verdict.degenerate:
        return "degenerate: τ = 1, so nobody has contributed to it and it must not be used"
    return "well-formed"


@dataclass(frozen=True, slots=True)
class _Finding:
    file: StringFile
    verdict: Verdict
    mismatch: str | None = None

    @property
    def has_sound_powers(self) -> bool:
        return self.verdict.well_formed and not self.verdict.degenerate

    @property
    def only_warns(self) -> bool:
        """Scripts rely on a .ptau file's verdict being that of its powers alone."""
        return self.file.format == "ptau"

    @property
    def is_good(self) -> bool:
        return self.has_sound_powers and (self.only_warns or not self.mismatch)

    def members(self) -> dict[str, object]:
        return {
            "well_formed": self.verdict.well_formed,
            "degenerate": self.verdict.degenerate,
            "n": self.file.n,
            "k": self.file.k,
            "fault": self.verdict.fault and dataclasses.asdict(self.verdict.fault),
            "mismatch": self.mismatch,
        }

    def __str__(self) -> str:
        if self.has_sound_powers and not self.is_good:
            return f"must not be used: its powers are well-formed, but {self.mismatch}"
        return describe_verdict(self.verdict)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[StringFile, ...]]:
    """Opening can be long work too: text is unpacked, and missing powers are computed."""
    with contextlib.ExitStack() as stack:
        with progress_bar() as bar:
            bar.add_task("Reading", total=None)
            strings = stack.enter_context(open_strings(path))
        yield strings


def _judge(file: StringFile, *, derived_too: bool) -> _Finding:
    backend = default_backend(file.curve)
    work = file.n + file.k + sum(each.work for each in file.derived) * derived_too
    with progress_bar() as bar:
        task = bar.add_task("Checking", total=work)
        finding = _Finding(file, file.check(backend, lambda done: bar.advance(task, done)))
        if not (derived_too and finding.has_sound_powers):
            return finding
        mismatch = file.mismatch(backend, lambda done: bar.advance(task, done))
    return dataclasses.replace(finding, mismatch=mismatch)


def _warn_about(file: StringFile) -> None:
    for warning in file.warnings:
        warn(warning)
    if default_backend(file.curve).name != "native":
        warn("checking on py_ecc, which is slow: install with a Rust toolchain for speed")


def verify(path: Path, as_json: bool) -> None:
    with _opened(path) as strings:
        _warn_about(strings[0])
        findings = [_judge(each, derived_too=True) for each in strings]
    worst = next((each for each in findings if not each.is_good), findings[0])
    file, warnings = worst.file, list(worst.file.warnings)
    if worst.mismatch and worst.only_warns:
        warnings.append(f"{worst.mismatch}: prepare the file again before a prover uses it")
        warn(warnings[-1])
    scope = _scope(worst)
    finish(
        as_json,
        {
            **worst.members(),
            "format": file.format,
            "curve": file.curve.name,
            "strings": [each.members() for each in findings],
            "warnings": warnings,
            "scope": scope,
        },
        f"{path}: {worst}",
        *_sizes(findings),
        f"The format is {file.format}, and the curve is {file.curve.name}.",
        scope,
        status=Exit.GOOD if worst.is_good else Exit.NEGATIVE,
    )


def _sizes(findings: Sequence[_Finding]) -> list[str]:
    sizes = [f"n = {each.file.n}, k = {each.file.k}" for each in findings]
    if len(findings) == 1:
        return sizes
    return [f"  string {at + 1}, {sizes[at]}: {each}" for at, each in enumerate(findings)]


def _scope(finding: _Finding) -> str:
    derived = finding.file.derived if finding.has_sound_powers else ()
    *others, last = "the powers of tau", *dict.fromkeys(each.name for each in derived)
    judged = f"{', '.join(others)} and {last}" if others else last
    unjudged = _UNJUDGED.get(finding.file.format)
    return f"Only {judged} were judged" + (f", and not {unjudged}." if unjudged else ".")


def convert(
    path: Path, out: Path, kind: Format, n: int | None, k: int | None, as_json: bool
) -> None:
    with _opened(path) as strings:
        file = long_enough(strings, *least_sizes(kind, n, k))
        planned = plan(kind, file.curve, file.n, file.k, n, k)
        if any(each.exists() and each.samefile(path) for each in planned.files(out)):
            raise InputError(f"this would overwrite {path} itself: choose another --out")
        _warn_about(file)
        finding = _judge(file, derived_too=False)
        if not finding.has_sound_powers:
            message = f"Nothing was written. {path} is {finding}."
            result = {"out": None, **finding.members(), "message": message}
            finish(as_json, result, message, status=Exit.NEGATIVE)
        string = file.prefix(planned.fit.n, planned.fit.k)
    members, lines = write_string(string, planned, out, {})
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
