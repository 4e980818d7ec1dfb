"""`status` and `export`"""

import dataclasses
from pathlib import Path

from watchtower.chain.ceremony.contract import LiveRound
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.survey import Surveyed, survey
from watchtower.chain.records import Block, to_hex
from watchtower.chain.rpc.errors import ChainError
from watchtower.cli.connect import live_round, open_ceremony
from watchtower.cli.files import describe_fault
from watchtower.cli.output import Exit, count, finish, progress_bar, warn
from watchtower.cli.settings import Target
from watchtower.formats.export import export_pieces
from watchtower.formats.transcript import transcript_member
from watchtower.protocol.check import check_well_form
from watchtower.protocol.string import Shape
from watchtower.protocol.transcript import Step
from watchtower.support.codec import Codec
from watchtower.support.files import replacing


async def status(target: Target, as_json: bool) -> None:
    async with open_ceremony(target) as rebuilder:
        contract, findings = rebuilder.contract, []
        head = await contract.pool.head()
        rounds = await contract.live_rounds(head)
        with progress_bar() as bar:
            task = bar.add_task("Checking", total=len(rounds))
            async for finding in survey(rebuilder, rounds, head):
                findings.append(dataclasses.replace(finding, update=None))
                bar.advance(task)

    sound = next(
        (at for at, f in enumerate(findings) if f.standing != "well_formed"), len(findings)
    )
    exit_status = Exit.GOOD if sound == len(findings) else Exit.COULD_NOT_TELL
    shape = contract.shape
    finish(
        as_json,
        {
            "address": contract.address,
            "chain_id": contract.pool.chain_id,
            "block": head.number,
            **Codec(Shape).dump(shape),
            "round_count": len(findings),
            "well_formed_through": sound,
            "rounds": [
                {
                    "round": each.live.number,
                    "commitment": to_hex(each.live.commitment),
                    "verdict": each.standing,
                    "fault": each.fault and dataclasses.asdict(each.fault),
                    "failure": each.failure and str(each.failure),
                }
                for each in findings
            ],
        },
        f"{contract.address} on chain {contract.pool.chain_id}, at block {head.number}",
        f"n = {shape.n}, k = {shape.k}, chunk size {shape.chunk_size}, "
        f"{count(len(findings), 'live round')}",
        *map(_row, findings),
        f"Well-formed through round {sound}." if sound else "No round can be used yet.",
        status=Exit.NEGATIVE if any(each.fault for each in findings) else exit_status,
    )


def _row(finding: Surveyed) -> str:
    verdict = describe_fault(finding.fault) if finding.fault else "well-formed"
    if finding.failure:
        verdict = f"could not check: {finding.failure}"
    return f"  round {finding.live.number:<4} {to_hex(finding.live.commitment)[:18]}…  {verdict}"


async def export(
    target: Target, number: int | None, out: Path, transcript: bool, as_json: bool
) -> None:
    async with open_ceremony(target) as rebuilder:
        contract = rebuilder.contract
        head = await contract.pool.head()
        live = await live_round(contract, number, head)
        string = (await rebuilder.one(live, head)).string
        extra = transcript_member(await _steps(rebuilder, live, head)) if transcript else {}
    provenance = contract.provenance(live)
    with replacing(out) as file:
        file.writelines(export_pieces(string, provenance | extra))
    if fault := check_well_form(rebuilder.backend, string).fault:
        warn(f"do not use this string. Round {live.number} is {describe_fault(fault)}")
    finish(
        as_json,
        {"out": str(out), **provenance, "n": string.n, "k": string.k, "well_formed": not fault},
        f"Wrote round {live.number}{' and its transcript' * transcript} to {out} "
        f"(n = {string.n}, k = {string.k}, {'ill' if fault else 'well'}-formed).",
    )


async def _steps(rebuilder: Rebuilder, last: LiveRound, head: Block) -> list[Step]:
    rounds = await rebuilder.contract.rounds(range(1, last.number + 1), head)
    steps = []
    async for _, update in rebuilder.each(rounds, head):
        if isinstance(update, ChainError):
            raise update
        steps.append(Step(update.signatures, update.q1))
    return steps
