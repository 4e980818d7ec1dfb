"""The transcript audit: a ceremony's history, checked with two pairings for each batch."""

from dataclasses import dataclass

from watchtower.curve.definition import G2
from watchtower.curve.interface import Backend
from watchtower.protocol.check import check_well_form
from watchtower.protocol.string import String
from watchtower.protocol.update import Domain, Signatures, fold, is_valid_g1, signs


@dataclass(frozen=True, slots=True)
class Step:
    """One round, without its string."""

    signatures: Signatures
    q1: G2


@dataclass(frozen=True, slots=True)
class Transcript:
    """Rounds 1 to T, and the string of round T."""

    domain: Domain
    steps: tuple[Step, ...]
    string: String


def transcript_flaw(backend: Backend, transcript: Transcript) -> str | None:
    """Replay `contractUpdate` over every step, and check the final string."""
    vk = backend.curve.g1_generator
    for number, step in enumerate(transcript.steps, start=1):
        signatures = step.signatures
        g2_points = [step.q1, signatures.sigma_pre, signatures.sigma_cur]
        if len(backend.g2.decode(b"".join(g2_points))) < 3 or not is_valid_g1(
            backend, signatures.vk_cur
        ):
            return f"round {number} has an invalid point"
        if (
            step.q1 in (backend.curve.g2_identity, backend.curve.g2_generator)
            or signatures.vk_cur == backend.curve.g1_identity
        ):
            return f"round {number} is degenerate"
        vk, sigma = fold(backend, transcript.domain, vk, signatures, step.q1)
        if not signs(backend, vk, step.q1, sigma):
            return f"round {number} does not build on the round before it"
    if not transcript.steps or transcript.string.element(2, 1) != transcript.steps[-1].q1:
        return "the final string does not hold the last round's Q_1"
    fault = check_well_form(backend, transcript.string).fault
    return f"the final string is ill-formed: {fault.reason}" if fault else None
