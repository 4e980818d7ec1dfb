"""What a file holds: the verdict on its string, and its Q_1."""

from dataclasses import dataclass, replace
from pathlib import Path

from watchtower.curve import default_backend
from watchtower.curve.definition import G2
from watchtower.formats.detect import open_strings
from watchtower.formats.keys import Key, read_key
from watchtower.formats.source import Advance, StringFile
from watchtower.origin.findings import HeldPoint, Subject
from watchtower.protocol.check import Verdict


@dataclass(frozen=True, slots=True)
class FileCheck:
    """The verdict on one string of a file, and on the parts that are computed from its powers."""

    file: StringFile
    verdict: Verdict
    q1: G2 | None
    """None if it is no valid point."""
    mismatch: str | None = None

    @property
    def has_sound_powers(self) -> bool:
        return self.verdict.well_formed and not self.verdict.degenerate

    @property
    def _only_warns(self) -> bool:
        """Scripts rely on a .ptau file's verdict being that of its powers alone."""
        return self.file.format == "ptau"

    @property
    def is_good(self) -> bool:
        return self.has_sound_powers and (self._only_warns or not self.mismatch)

    @property
    def mismatch_warnings(self) -> list[str]:
        if not (self.mismatch and self._only_warns):
            return []
        return [f"{self.mismatch}: prepare the file again before a prover uses it"]

    def __str__(self) -> str:
        if self.has_sound_powers and not self.is_good:
            return f"must not be used: its powers are well-formed, but {self.mismatch}"
        return self.verdict.description


def check_powers(file: StringFile, advance: Advance = lambda _points: None) -> FileCheck:
    """Judge the powers alone."""
    backend = default_backend(file.curve)
    q1 = G2(file.q1) if backend.g2.decode(file.q1) else None
    return FileCheck(file, file.check(backend, advance), q1)


def check_file(file: StringFile, advance: Advance = lambda _points: None) -> FileCheck:
    """Judge the powers, and then the Lagrange points and the lines that provers take on trust."""
    check = check_powers(file, advance)
    if not check.has_sound_powers:
        return check
    return replace(check, mismatch=file.mismatch(default_backend(file.curve), advance))


def read_file(path: Path, g2: Path | None = None) -> Subject:
    """A key's or a string's Q_1, with the string checked. It blocks, and uses the backend's pool.

    Raises `InputError` if the file cannot be read, or has no Q_1.
    """
    if not g2 and (key := read_key(path)):
        return subject_of_key(key)
    with open_strings(path, g2) as strings:
        checks = [check_file(each) for each in strings]
    worst = next((each for each in checks if not each.is_good), checks[0])
    file, warnings = worst.file, [*worst.file.warnings, *worst.mismatch_warnings]
    if len(checks) > 1:
        warnings.append(f"the file has {len(checks)} strings: all were checked, and one is traced")
    kind = f"a string in the format {file.format}, with n = {file.n} and k = {file.k}"
    return Subject(
        f"It is {kind}{', and is well-formed' * worst.is_good}.",
        (HeldPoint(file.curve, worst.q1),) if worst.q1 else (),
        flaw=None if worst.is_good else f"It {'is ' * (not worst.has_sound_powers)}{worst}",
        warnings=tuple(warnings),
    )


def subject_of_key(key: Key) -> Subject:
    return Subject(f"It is {key.title}, with no powers to check.", (HeldPoint(key.curve, key.q1),))
