"""Prove the bonded contract's properties with halmos, show that each can fail, and run slither.

    python3 contracts/prove.py [properties] [mutants] [slither] [--steps N]

It installs its tools under build/prove. docs/audit.md says what the results mean.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

CONTRACTS: Final = Path(__file__).resolve().parent
ARTIFACTS: Final = CONTRACTS.parent / "watchtower/chain/ceremony"
WORK: Final = CONTRACTS.parent / "build/prove"
PYTHON_TOOLS: Final = ("halmos==0.3.3", "slither-analyzer==0.11.6")
FORGE: Final = "@foundry-rs/forge@1.7.1"

MASKS: Final = {"rewind": 1, "payment": 2, "settlement": 4, "exclusion": 8}
"""The properties of prove/Sequences.sol. The fifth, `opening`, is prove/Openings.sol."""
PASSED, COUNTEREXAMPLE = 0, 1
STEPS: Final = 3
"""Each further step multiplies the paths, and four did not end in 19 minutes on one curve."""


@dataclass(frozen=True)
class Mutant:
    """A flaw that is put into a contract, to show that a property catches it."""

    flaw: str
    caught_by: str
    file: str
    old: str
    new: str


MUTANTS: Final = (
    Mutant(
        "a short path opens an inner node",
        "opening",
        "Commitments.sol",
        "opening.path.length == (group",
        "opening.path.length <= (group",
    ),
    Mutant(
        "a proof voids only the last round",
        "rewind",
        "Ledger.sol",
        "roundCount = round - 1;",
        "roundCount -= 1;",
    ),
    Mutant("a bond is paid twice", "payment", "Ledger.sol", "owed.held = false;", ""),
    Mutant(
        "a bond is paid a second early",
        "payment",
        "Ledger.sol",
        ".postedAt + challengePeriod;",
        ".postedAt + challengePeriod - 1;",
    ),
    Mutant(
        "a bond is paid to the caller",
        "payment",
        "Ledger.sol",
        "_pay(owed.operator, bond);",
        "_pay(msg.sender, bond);",
    ),
    Mutant(
        "a proof looks one round too far",
        "settlement",
        "BondedLitePoT.sol",
        "_isSettled(round + 1)",
        "_isSettled(round + 2)",
    ),
    Mutant(
        "a slot is used before it starts",
        "exclusion",
        "Ledger.sol",
        "block.timestamp >= slot.start && ",
        "",
    ),
)


def run(*command: str | Path, **variables: object) -> subprocess.CompletedProcess[str]:
    folders = [WORK / "venv/bin", *WORK.glob("node_modules/@foundry-rs/forge-*/bin")]
    path = os.pathsep.join([*map(str, folders), os.environ["PATH"]])
    environment = os.environ | {"PATH": path} | {name: str(v) for name, v in variables.items()}
    return subprocess.run(command, cwd=CONTRACTS, env=environment, capture_output=True, text=True)


def output_of(*command: str | Path) -> str:
    done = run(*command)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def report_of(*command: str | Path, **variables: object) -> Any:
    """The JSON that a tool writes to the path that is added to its command."""
    report = WORK / "report.json"
    report.unlink(missing_ok=True)
    done = run(*command, report, **variables)
    if not report.exists():
        sys.exit(f"{command[0]} gave no report:\n{done.stdout}{done.stderr}")
    return json.loads(report.read_text())


def install() -> None:
    stamp, wanted = WORK / "installed", " ".join([*PYTHON_TOOLS, FORGE])
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {wanted}", flush=True)
        output_of(sys.executable, "-m", "venv", WORK / "venv")
        output_of(WORK / "venv/bin/pip", "install", *PYTHON_TOOLS)
        output_of("npm", "install", "--prefix", WORK, "--ignore-scripts", FORGE)
        stamp.write_text(wanted)


def search(artifact: dict[str, Any], names: list[str], steps: int) -> tuple[int, str]:
    """halmos's verdict on these properties of this code, and what it took."""
    began = time.monotonic()
    report = report_of(
        *("halmos", "--contract", "Openings" if names == ["opening"] else "Sequences"),
        *("--forge-build-out", WORK / "out", "--loop", "8", "--solver-timeout-assertion", "0"),
        *("--solver-timeout-branching", "2s", "--early-exit", "--no-status", "--json-output"),
        CODE=f"0x{artifact['creationCode']}",
        IMMUTABLE_OFFSETS=",".join(map(str, artifact["immutableOffsets"])),
        PROPERTIES=sum(MASKS.get(name, 0) for name in names),
        STEPS=steps,
    )
    results = [result for each in report["test_results"].values() for result in each]
    if len(results) != 1 or results[0]["num_bounded_loops"]:
        sys.exit(f"halmos did not search every path: {results}")
    paths = (results[0]["num_paths"] or [0])[0]
    return results[0]["exitcode"], f"{paths} paths, {time.monotonic() - began:.0f} s"


def properties(steps: int) -> Iterator[tuple[bool, str]]:
    output_of("node", "build.mjs", "--check")
    for name in ("BondedBN254", "BondedBLS12381"):
        artifact = json.loads((ARTIFACTS / f"{name}.json").read_text())
        for names in (["opening"], list(MASKS)):
            verdict, cost = search(artifact, names, steps)
            yield verdict == PASSED, f"{name} keeps {', '.join(names)} ({cost})"


def mutants() -> Iterator[tuple[bool, str]]:
    copy = WORK / "mutant/contracts"
    for mutant in MUTANTS:
        shutil.copytree(CONTRACTS, copy, dirs_exist_ok=True)
        source = copy / "bonded" / mutant.file
        if source.read_text().count(mutant.old) != 1:
            sys.exit(f"{mutant.file} must hold {mutant.old!r} exactly once")
        source.write_text(source.read_text().replace(mutant.old, mutant.new))
        built = output_of("node", copy / "compile.mjs", "contracts/bonded/BondedBN254.sol")
        verdict, cost = search(json.loads(built), [mutant.caught_by], STEPS)
        yield verdict == COUNTEREXAMPLE, f"{mutant.caught_by} fails if {mutant.flaw} ({cost})"


def slither() -> Iterator[tuple[bool, str]]:
    report = report_of("slither", ".", "--json", FOUNDRY_PROFILE="slither")
    if not report["success"]:
        sys.exit(f"slither failed: {report['error']}")
    findings = {(each["check"], place_of(each)) for each in report["results"]["detectors"]}
    justified = json.loads((CONTRACTS / "prove/slither.json").read_text())
    known = {(check, place) for check, places in justified.items() for place in places}
    for check, place in sorted(findings ^ known):
        state = "is gone from" if (check, place) in known else "is new in"
        yield False, f"slither's {check} {state} {place}: see prove/slither.json"
    yield findings == known, f"slither finds the {len(known)} things that docs/audit.md justifies"


def place_of(finding: dict[str, Any]) -> str:
    """The function, variable or contract that a finding is about."""
    element = finding["elements"][0]
    names = [element["name"]]
    while element := element.get("type_specific_fields", {}).get("parent"):
        names.insert(0, element["name"])
    return ".".join(names[:2])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="properties, mutants or slither; by default all")
    parser.add_argument("--steps", type=int, default=STEPS, help="the length of a sequence")
    options = parser.parse_args()
    parts = {"properties": properties(options.steps), "mutants": mutants(), "slither": slither()}
    if set(options.parts) - parts.keys() or options.steps < 1:
        parser.error("name only properties, mutants or slither, and at least one step")

    install()
    failures = 0
    for part in options.parts or parts:
        for good, claim in parts[part]:
            print("ok    " if good else "FAILED", claim, flush=True)
            failures += not good
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
