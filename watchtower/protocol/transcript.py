"""The transcript audit: a ceremony's history, checked with two pairings for each batch."""

from dataclasses import dataclass

from watchtower.curve.bn254 import G1_GENERATOR, G1_IDENTITY, G2, G2_GENERATOR, G2_IDENTITY
from watchtower.curve.interface import Curve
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


def transcript_flaw(curve: Curve, transcript: Transcript) -> str | None:
    """Replay `contractUpdate` over every step, and check the final string."""
    vk = G1_GENERATOR
    for number, step in enumerate(transcript.steps, start=1):
        signatures = step.signatures
        g2_points = [step.q1, signatures.sigma_pre, signatures.sigma_cur]
        if len(curve.g2.decode(b"".join(g2_points))) < 3 or not is_valid_g1(signatures.vk_cur):
            return f"round {number} has an invalid point"
        if step.q1 in (G2_IDENTITY, G2_GENERATOR) or signatures.vk_cur == G1_IDENTITY:
            return f"round {number} is degenerate"
        vk, sigma = fold(curve, transcript.domain, vk, signatures, step.q1)
        if not signs(curve, vk, step.q1, sigma):
            return f"round {number} does not build on the round before it"
    if not transcript.steps or transcript.string.element(2, 1) != transcript.steps[-1].q1:
        return "the final string does not hold the last round's Q_1"
    fault = check_well_form(curve, transcript.string).fault
    return f"the final string is ill-formed: {fault.reason}" if fault else None
