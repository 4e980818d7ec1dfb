"""The transcript file: an exported string, with the signatures of every round up to it."""

from pathlib import Path

from pydantic import Field

from watchtower.errors import InputError
from watchtower.formats import export
from watchtower.formats.document import (
    Document,
    HexAddress,
    HexG1,
    HexG1Element,
    HexG2,
    Message,
    Natural,
)
from watchtower.protocol.string import String
from watchtower.protocol.transcript import Step, Transcript
from watchtower.protocol.update import Domain, Signatures


class _Step(Message):
    sigma_pre: HexG2
    sigma_cur: HexG2
    vk_cur: HexG1
    q1: HexG2


class _File(Document):
    FORMAT = export.FORMAT
    VERSION = export.VERSION
    WHAT = "the transcript"

    chain_id: Natural
    address: HexAddress
    transcript: list[_Step] | None = None
    g1: list[HexG1Element] = Field(min_length=1)
    g2: list[HexG2] = Field(min_length=1)


def transcript_member(steps: list[Step]) -> dict[str, object]:
    """What a transcript adds to an export's header."""
    return {
        "transcript": [
            _Step(
                sigma_pre=step.signatures.sigma_pre,
                sigma_cur=step.signatures.sigma_cur,
                vk_cur=step.signatures.vk_cur,
                q1=step.q1,
            ).model_dump(mode="json")
            for step in steps
        ]
    }


def read_transcript(path: Path) -> Transcript:
    file = _File.read(path)
    if not file.transcript:
        raise InputError(f"{path} holds a string and no transcript: export it with --transcript")
    return Transcript(
        Domain(file.chain_id, file.address),
        tuple(Step(Signatures(s.sigma_pre, s.sigma_cur, s.vk_cur), s.q1) for s in file.transcript),
        String(b"".join(file.g1), b"".join(file.g2)),
    )
