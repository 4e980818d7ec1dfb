"""`status`"""

import dataclasses

from watchtower.chain.ceremony.verdicts import RoundCheck, earliest_fraud, last_safe, sound_prefix
from watchtower.chain.records import to_hex
from watchtower.cli.connect import open_ceremony
from watchtower.cli.describe import describe_ceremony
from watchtower.cli.files import describe_fault
from watchtower.cli.flags import Sources, Target
from watchtower.cli.judging import current_head, judge, parse_finality, without_string
from watchtower.cli.output import Exit, count, finish


async def status(
    target: Target, sources: Sources, confirmations: str | None, as_json: bool
) -> None:
    finality = parse_finality(confirmations)
    async with open_ceremony(target, sources) as rebuilder:
        contract = rebuilder.contract
        head, warnings = await current_head(contract)
        span = await contract.span(head)
        rounds = await contract.rounds(span.numbers, head)
        checks = [without_string(each) async for each in judge(rebuilder, rounds, head, finality)]

    checks = [
        dataclasses.replace(each, settlement_confirmed=each.number <= span.settled)
        for each in checks
    ]
    sound = max((each.number for each in sound_prefix(checks)), default=0)
    safe = last.number if (last := last_safe(checks)) else 0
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
        f"It has {count(span.count, 'live round')}."
        + f" Those before round {span.first} can no longer be disproved." * (span.first > 1),
        *(_row(each, safe, span.settled) for each in checks),
        f"Well-formed through round {sound}." if sound else "No round can be used yet.",
        *[f"Round {max(safe + 1, span.first)} is not safe until it is confirmed."] * (safe < sound),
        status=Exit.NEGATIVE if earliest_fraud(checks) else exit_status,
    )


def _row(check: RoundCheck, safe: int, settled: int) -> str:
    verdict = describe_fault(check.fault) if check.fault else "well-formed"
    if check.failure:
        verdict = f"could not check: {check.failure}"
    elif not check.fault:
        verdict += ", safe" if check.number <= safe else ", not safe"
    verdict += ", settled" * (check.number <= settled)
    return f"  round {check.number:<4} {to_hex(check.live.commitment)[:18]}…  {verdict}"
