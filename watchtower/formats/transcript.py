"""The transcript file: an exported string, with the signatures of every round up to it."""

import io
import json
from pathlib import Path
from typing import Final

from watchtower.errors import InputError
from watchtower.formats.document import HexAddress, HexG1, HexG2, Message, Natural
from watchtower.formats.export import read_members
from watchtower.formats.source import FormatError
from watchtower.formats.text import Json
from watchtower.protocol.string import MAX_N
from watchtower.protocol.transcript import Step, Transcript
from watchtower.protocol.update import Domain, Signatures
from watchtower.support.codec import Malformed

_MOST_BYTES: Final = 2**29


class _Origin(Message):
    """The ceremony that a transcript says it is of."""

    chain_id: Natural
    address: HexAddress


class _Step(Message):
    """One round of a transcript, as the file spells it."""

    sigma_pre: HexG2
    sigma_cur: HexG2
    vk_cur: HexG1
    q1: HexG2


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
    try:
        with path.open("rb") as stream:
            file, header = read_members(
                Json(stream, _MOST_BYTES),
                io.BytesIO(),
                most_points=MAX_N,
                further={"transcript": _read_steps},
            )
        steps = [step.require_curve(file.curve) for step in header.pop("transcript", ())]
        if not steps:
            raise FormatError("it holds a string and no transcript: export it with --transcript")
        origin = _Origin.parse(json.dumps(header))
    except OSError as error:
        raise InputError(f"cannot read the transcript {path}: {error.strerror}") from None
    except (FormatError, Malformed) as error:
        raise InputError(f"the transcript {path} cannot be used: {error}") from None
    return Transcript(
        Domain(origin.chain_id, origin.address),
        tuple(Step(Signatures(s.sigma_pre, s.sigma_cur, s.vk_cur), s.q1) for s in steps),
        file.whole(),
    )


def _read_steps(document: Json) -> list[_Step]:
    steps: list[_Step] = []
    for _ in document.items('its "transcript"'):
        name = f"round {len(steps) + 1}"
        members = {key: document.scalar() for key in document.members(name, _Step.model_fields)}
        try:
            steps.append(_Step.parse(json.dumps(members)))
        except Malformed as error:
            raise Malformed(f"{name}: {error}") from None
    return steps
