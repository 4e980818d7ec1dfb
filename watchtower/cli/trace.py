"""`trace`"""

import contextlib
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final, NoReturn

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.copies import Copies
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, Finality, parse_address
from watchtower.chain.rpc.errors import CouldNotRebuild
from watchtower.cli.connect import connect, doubts_about, open_rebuilder
from watchtower.cli.flags import OptionalTarget, Sources, Target
from watchtower.cli.judging import current_head, parse_finality
from watchtower.cli.origins import describe_origin, warn_if_public
from watchtower.cli.output import Exit, finish, note, progress_bar, warn
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.formats.detect import read_prefix
from watchtower.formats.keys import parse_q1
from watchtower.origin.files import read_file, subject_of_key
from watchtower.origin.findings import Outcome, Safety, Subject, Trace, TracedPoint
from watchtower.origin.members import origin_members
from watchtower.origin.rounds import RoundFinder, checking_afresh
from watchtower.origin.tracer import trace_subject
from watchtower.origin.verifiers import read_verifier
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import Shape, String
from watchtower.support.delays import waiting_for

_STATUSES: Final = {
    Outcome.PASSES: Exit.GOOD,
    Outcome.FAILS: Exit.NEGATIVE,
    Outcome.COULD_NOT_TELL: Exit.COULD_NOT_TELL,
}


@dataclass(frozen=True, slots=True)
class Local:
    """What was read with no chain. `path` is None for a Q_1 that was typed."""

    subject: Subject
    path: Path | None = None
    g2: Path | None = None


def choose(given: str | None, g2: Path | None, verifier: str | None) -> Local | ChecksumAddress:
    """What the arguments ask to be traced."""
    if given is None and verifier is not None and g2 is None:
        return parse_address(verifier)
    if given is None or verifier is not None:
        raise InputError("give either FILE, with --g2 if it needs one, or --verifier ADDRESS")
    # Path.exists raises at a name as long as a Q_1.
    if not os.path.exists(given):  # noqa: PTH110
        if len(given) == 42 and given.lower().startswith("0x"):
            raise InputError(f"that is an address: give --verifier {parse_address(given)}")
        if not g2 and (key := parse_q1(given)):
            return Local(subject_of_key(key))
    with progress_bar() as bar:
        bar.add_task("Checking", total=None)
        return Local(read_file(Path(given), g2), Path(given), g2)


async def trace(
    traced: Local | ChecksumAddress,
    target: OptionalTarget,
    sources: Sources,
    confirmations: str | None,
    as_json: bool,
) -> None:
    finality, rpc = parse_finality(confirmations), target.rpc or []
    if not rpc and (target.address is not None or not isinstance(traced, Local)):
        raise InputError("--address and --verifier need --rpc URL")
    if target.address is not None:
        ceremony = Target(rpc, target.address, target.timeout_seconds)
        async with open_rebuilder(ceremony, sources) as rebuilder:
            head, doubts = await current_head(rebuilder.contract)
            found = await trace_in_ceremony(traced, rebuilder, head, finality)
    elif isinstance(traced, Local):
        found, doubts = await trace_subject(traced.subject), []
    else:
        async with connect(*rpc, timeout_seconds=target.timeout_seconds) as endpoints:
            head = await endpoints.head()
            for doubt in (doubts := await doubts_about(endpoints, head)):
                warn(doubt)
            found = await trace_subject(await read_verifier(endpoints, traced, head))
    _report(
        str(traced.path or "Q_1") if isinstance(traced, Local) else traced, found, doubts, as_json
    )


async def trace_in_ceremony(
    traced: Local | ChecksumAddress, rebuilder: Rebuilder, head: Block, finality: Finality | None
) -> Trace:
    if not isinstance(traced, Local):
        subject = await read_verifier(rebuilder.contract.endpoints, traced, head)
    else:
        subject = traced.subject
        if traced.path:
            rebuilder = replace(
                rebuilder, copies=_FileAsCopy(traced.path, traced.g2, rebuilder.copies)
            )
    finder, recent = RoundFinder(rebuilder), checking_afresh(rebuilder, head, finality)
    with waiting_for(lambda: "the ceremony's rounds to be searched and checked"):
        return await trace_subject(subject, lambda held: finder.find(held, head, recent))


class _FileAsCopy(Copies):
    """The traced file, and then the other copies. It may hold a string whose blobs have expired."""

    def __init__(self, path: Path, g2: Path | None, others: Copies | None) -> None:
        self.sources = [path]
        self._path, self._g2, self._others = path, g2, others

    async def find(self, backend: Backend, shape: Shape, live: LiveRound) -> String:
        # A key has no string, and a file may hold only part of one.
        with contextlib.suppress(InputError):
            string, _ = read_prefix(self._path, shape.curve, shape.n, shape.k, self._g2)
            if commit(backend, string, shape) == live.commitment:
                return string
        if self._others and self._others.sources:
            return await self._others.find(backend, shape, live)
        raise CouldNotRebuild(f"{self._path} does not hold that round's whole string")


def _report(name: str, found: Trace, doubts: list[str], as_json: bool) -> NoReturn:
    for warning in found.subject.warnings:
        warn(warning)
    for point in found.points:
        warn_if_public(point.origin)
    members = {
        **_members(found.decisive),
        "outcome": found.outcome,
        "message": found.reason,
        "points": [_members(each) for each in found.points],
        "warnings": [*found.subject.warnings, *doubts],
    }
    verdict = {Outcome.PASSES: "passes", Outcome.FAILS: "FAILS"}.get(found.outcome)
    if verdict is None:
        members["error"] = found.reason
        note(f"error: {found.reason}", "red")
    finish(
        as_json,
        members,
        f"{name}: {verdict}. {found.reason}." if verdict else f"{name}: could not tell.",
        found.subject.description,
        *_describe(found),
        status=_STATUSES[found.outcome],
    )


def _members(point: TracedPoint | None) -> dict[str, object]:
    origin, match = (point.origin, point.match) if point else (None, None)
    is_known = match and match.safety is not Safety.UNKNOWN
    return {
        **origin_members(origin),
        "curve": origin and origin.curve.name,
        "round": match and match.number,
        "safe": match.safety is Safety.SAFE if match and is_known else None,
        "round_status": match and match.safety,
    }


def _describe(found: Trace) -> list[str]:
    if (point := found.decisive) is None:
        return []
    lines = [f"The curve is {point.origin.curve.name}.", *describe_origin(point.origin)]
    if point.match and point.match.reason != found.reason:
        lines.append(f"{point.match.reason}.")
    if not point.is_recognised and any(each.may_be_negated for each in found.subject.points):
        lines.append("Some verifiers keep Q_1 negated, so its negative was tried as well.")
    return lines
