"""`verify`"""

import dataclasses
from pathlib import Path

from watchtower.cli.output import Exit, finish, progress_bar, warn
from watchtower.curve import default_backend
from watchtower.formats.detect import open_string
from watchtower.protocol.check import Fault, Verdict


def describe_fault(fault: Fault) -> str:
    return f"ill-formed at ({fault.group}, {fault.index}): {fault.reason}"


def describe_verdict(verdict: Verdict) -> str:
    if verdict.fault:
        return describe_fault(verdict.fault) + (", so it is degenerate" * verdict.degenerate)
    if verdict.degenerate:
        return "degenerate: τ = 1, so nobody has contributed to it and it must not be used"
    return "well-formed"


def verify(path: Path, as_json: bool) -> None:
    backend = default_backend()
    with open_string(path, backend) as file:
        for warning in file.warnings:
            warn(warning)
        if backend.name != "native":
            warn("checking on py_ecc, which is slow: install with a Rust toolchain for speed")
        with progress_bar() as bar:
            task = bar.add_task("Checking", total=file.n + file.k)
            verdict = file.check(backend, lambda done: bar.advance(task, done))
    scope = "Only the powers of tau were judged, and not the file's other sections"
    scope += " (α, β, the contributions, Lagrange forms)." if file.format == "ptau" else "."
    finish(
        as_json,
        {
            "well_formed": verdict.well_formed,
            "degenerate": verdict.degenerate,
            "n": file.n,
            "k": file.k,
            "fault": verdict.fault and dataclasses.asdict(verdict.fault),
            "warnings": file.warnings,
            "scope": scope,
        },
        f"{path}: {describe_verdict(verdict)}",
        f"n = {file.n}, k = {file.k}",
        scope,
        status=Exit.GOOD if verdict.well_formed and not verdict.degenerate else Exit.NEGATIVE,
    )
