"""`status`"""

import dataclasses
from collections.abc import Iterator, Sequence

from watchtower.chain.ceremony.rounds import Span
from watchtower.chain.ceremony.verdicts import (
    RoundCheck,
    RoundStatus,
    earliest_fraud,
    last_safe,
    sound_prefix,
)
from watchtower.chain.records import to_hex
from watchtower.cli.connect import open_ceremony
from watchtower.cli.describe import describe_ceremony
from watchtower.cli.flags import Sources, Target
from watchtower.cli.judging import (
    current_head,
    judge,
    parse_finality,
    read_confirmed,
    why_nothing_is_safe,
)
from watchtower.cli.output import Exit, count, finish, warn


async def status(
    target: Target, sources: Sources, confirmations: str | None, as_json: bool
) -> None:
    finality = parse_finality(confirmations)
    async with open_ceremony(target, sources) as rebuilder:
        contract = rebuilder.contract
        head, warnings = await current_head(contract)
        span = await contract.span(head)
        confirmed = await read_confirmed(contract, head, finality)
        if unknown := why_nothing_is_safe(confirmed):
            warn(unknown)
            warnings.append(unknown)
        rounds = await contract.rounds(confirmed.rounds_that_matter(span), head)
        checks = [each.without_string() async for each in judge(rebuilder, rounds, head, confirmed)]

    sound = max((each.number for each in sound_prefix(checks)), default=0)
    safe = last.number if (last := last_safe(checks)) else 0
    first = checks[0].number if checks else 1
    members, lines = describe_ceremony(contract.shape, contract.terms)
    exit_status = Exit.GOOD if sound == span.count else Exit.COULD_NOT_TELL
    finish(
        as_json,
        {
            "address": contract.address,
            "chain_id": contract.endpoints.chain_id,
            "block": head.number,
            **members,
            "round_count": span.count,
            "well_formed_through": sound,
            "safe_through": safe,
            "settled_through": span.settled,
            "rounds": [
                {
                    "round": each.number,
                    "commitment": to_hex(each.live.commitment),
                    "verdict": each.status,
                    "safe": each.number <= safe,
                    "settled": each.number <= span.settled,
                    "settles_at": contract.settles_at(each.live),
                    "fault": each.fault and dataclasses.asdict(each.fault),
                    "failure": each.failure,
                }
                for each in checks
            ],
            "warnings": warnings,
        },
        f"{contract.address} on chain {contract.endpoints.chain_id}, at block {head.number}",
        *lines,
        f"It has {count(span.count, 'live round')}.",
        *_about_earlier_rounds(checks, span),
        *(_row(each, safe, span.settled) for each in checks),
        f"Well-formed through round {sound}." if sound else "No round can be used yet.",
        *[f"Round {max(safe + 1, first)} is not safe until it is confirmed."] * (safe < sound),
        status=Exit.NEGATIVE if earliest_fraud(checks) else exit_status,
    )


def _about_earlier_rounds(checks: Sequence[RoundCheck], span: Span) -> Iterator[str]:
    if checks and (first := checks[0]).number > 1:
        if first.status is RoundStatus.WELL_FORMED and first.settlement_confirmed:
            yield f"Those before round {first.number} can no longer be disproved."
        else:
            yield (
                f"Those before round {first.number} are not checked: "
                "they cannot be disproved for as long as it is live and settled."
            )
    if checks and checks[0].number < span.first:
        yield (
            f"The settlement of round {span.first} is not confirmed, "
            "so a reorg could open those before it to proofs again."
        )


def _row(check: RoundCheck, safe: int, settled: int) -> str:
    verdict = check.fault.description if check.fault else "well-formed"
    if check.failure:
        verdict = f"could not check: {check.failure}"
    elif not check.fault:
        verdict += ", safe" if check.number <= safe else ", not safe"
    verdict += ", settled" * (check.number <= settled)
    return f"  round {check.number:<4} {to_hex(check.live.commitment)[:18]}…  {verdict}"
