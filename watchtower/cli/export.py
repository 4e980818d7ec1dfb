"""`export`"""

import contextlib
from collections.abc import AsyncGenerator
from typing import NoReturn

from watchtower.chain.ceremony.checks import CheckedUpdate, Confirmed
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.ceremony.verdicts import RoundCheck, why_unsafe
from watchtower.chain.records import Block
from watchtower.chain.rpc.errors import ChainError, CouldNotRebuild
from watchtower.cli.connect import open_ceremony
from watchtower.cli.files import write_string
from watchtower.cli.flags import Choice, Output, Sources, Target
from watchtower.cli.judging import (
    current_head,
    judge,
    live_round,
    parse_finality,
    read_confirmed,
    why_nothing_is_safe,
)
from watchtower.cli.origins import examine_origin
from watchtower.cli.output import Exit, finish, warn
from watchtower.curve.definition import G2
from watchtower.errors import InputError
from watchtower.formats.convert import plan
from watchtower.formats.targets import Format
from watchtower.formats.transcript import transcript_member
from watchtower.protocol.transcript import Step


async def export(
    target: Target,
    sources: Sources,
    choice: Choice,
    output: Output,
    kind: Format,
    transcript: bool,
    as_json: bool,
) -> None:
    if transcript and (kind is not Format.JSON or output.n or output.k):
        raise InputError(
            "a transcript goes with a whole string in JSON: drop --format, --n and --k"
        )
    only_safe = choice.safe or choice.settled or kind is not Format.JSON
    finality = parse_finality(choice.confirmations)
    async with open_ceremony(target, sources) as rebuilder:
        contract, shape = rebuilder.contract, rebuilder.contract.shape
        planned = plan(kind, shape.curve, shape.n, shape.k, output.n, output.k)
        if choice.settled and not contract.terms:
            raise InputError("rounds settle only on the bonded contract, and this one is plain")
        head, _ = await current_head(contract)
        span, confirmed = await contract.span(head), await read_confirmed(contract, head, finality)
        asked = await live_round(contract, choice.number, head)
        _require_confirmed_block(confirmed, only_safe)
        if choice.settled and asked.number > min(span.settled, confirmed.span.settled):
            number = _last_settled(choice.number, span, confirmed.span, as_json)
            asked = await contract.round(number, head)
        # A round that is older than these has settled, and stands or falls by itself.
        first = confirmed.rounds_that_matter(span).start
        rounds = [*await contract.rounds(range(first, asked.number), head), asked]
        found, unsafe = await _walk(judge(rebuilder, rounds, head, confirmed), only_safe)
        if unsafe and only_safe and (choice.number or not found):
            if unsafe.failure:
                raise CouldNotRebuild(_why_unsafe(unsafe, unsafe))
            _refuse(_why_unsafe(unsafe, unsafe), as_json)
        if not (found and found.update):
            raise CouldNotRebuild(found and found.failure)
        extra = transcript_member(await _steps(rebuilder, found.live, head)) if transcript else {}

    if unsafe and only_safe:
        warn(f"this is not the last round. {_why_unsafe(unsafe, unsafe)}")
    elif unsafe:
        warn(f"do not use this string, and export with --safe. {_why_unsafe(found, unsafe)}")
    provenance, safe = contract.provenance(found.live), only_safe or not unsafe
    origin = examine_origin(found.update.string)
    members, lines = write_string(found.update.string, planned, output.out, provenance | extra)
    settled = found.number <= span.settled
    finish(
        as_json,
        {
            **provenance,
            **members,
            **origin,
            "well_formed": not found.fault,
            "safe": safe,
            "settled": settled,
        },
        f"Round {found.number} is {'ill' if found.fault else 'well'}-formed, "
        f"and {'safe' if safe else 'NOT SAFE'}.{' It has settled.' * settled}",
        *lines,
        *["The file holds the transcript too."] * transcript,
    )


def _require_confirmed_block(confirmed: Confirmed, only_safe: bool) -> None:
    if unknown := why_nothing_is_safe(confirmed):
        if only_safe:
            raise ChainError(unknown)
        warn(unknown)


def _last_settled(asked: int | None, span: Span, confirmed: Span, as_json: bool) -> int:
    """The round to take in place of one that has not settled, unless the user named that one."""
    last = min(span.settled, confirmed.settled)
    if asked or not last:
        number = asked or 1
        as_of = " as of a confirmed block" * (number <= span.settled)
        _refuse(f"Round {number} has not settled{as_of}", as_json)
    return last


async def _walk(
    checks: AsyncGenerator[CheckedUpdate, None], only_safe: bool
) -> tuple[CheckedUpdate | None, CheckedUpdate | None]:
    """The last round, or the last safe one, and the first that is not safe."""
    found = unsafe = None
    async with contextlib.aclosing(checks):
        async for check in checks:
            if not (unsafe or check.is_sound_and_confirmed):
                unsafe = check
            if unsafe and only_safe:
                break
            found = check
    return found, unsafe


def _why_unsafe(check: RoundCheck, first: RoundCheck) -> str:
    detail = f" ({first.fault.reason if first.fault else first.failure})"
    cause = why_unsafe(check, first) + detail * bool(first.fault or first.failure)
    return f"Round {check.number} is not safe: {cause}"


def _refuse(cause: str, as_json: bool) -> NoReturn:
    message = f"Nothing was written. {cause}."
    finish(as_json, {"out": None, "message": message}, message, status=Exit.NEGATIVE)


async def _steps(rebuilder: Rebuilder, last: LiveRound, head: Block) -> list[Step]:
    """From calldata alone, which outlives blobs."""
    curve = rebuilder.backend.curve
    rounds = await rebuilder.contract.rounds(range(1, last.number + 1), head)
    calls = await rebuilder.signed_calls(rounds, head)
    return [Step(call.signatures, G2(call.g2[: curve.element_bytes(2)])) for call in calls]
