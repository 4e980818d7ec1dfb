"""Fraud proofs: the three openings that show one position of a string to be wrong."""

from dataclasses import dataclass

from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.protocol.commitment import Opening, open_element
from watchtower.protocol.string import String


@dataclass(frozen=True, slots=True)
class FraudProof:
    """The arguments of `recvFraud`, but for the round: it holds wherever the commitment does."""

    group: int
    index: int
    element: Opening
    previous: Opening
    tau: Opening


def prove_fraud(backend: Backend, string: String, group: int, index: int) -> FraudProof:
    """Open a position, the one before it, and the other group's first element."""
    if (group, index) == (2, 1):
        raise InputError("a fault in Q_1 is proven at position (1, 1), not (2, 1)")
    return FraudProof(
        group,
        index,
        element=open_element(backend, string, group, index),
        previous=open_element(backend, string, group, index - 1) if index > 1 else Opening(b"", ()),
        tau=open_element(backend, string, 3 - group, 1),
    )
