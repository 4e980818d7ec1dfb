"""Fraud proofs: the three openings that show one position of a string to be wrong."""

from dataclasses import dataclass
from typing import Final

from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.protocol.commitment import Opening, Tree
from watchtower.protocol.string import GROUPS, Shape, String

_UNREAD: Final = Opening(b"", ())


@dataclass(frozen=True, slots=True)
class FraudProof:
    """The arguments of `recvFraud`, but for the round: it holds wherever the commitment does."""

    group: int
    index: int
    element: Opening
    previous: Opening
    tau: Opening

    @property
    def openings(self) -> tuple[Opening, Opening, Opening]:
        return self.element, self.previous, self.tau


def prove_fraud(
    backend: Backend, string: String, group: int, index: int, shape: Shape | None = None
) -> FraudProof:
    """Open a position, the one before it, and the other group's first element.

    Padding is opened alone. Where no shape is given, the proof is for the plain contract.
    """
    if (group, index) == (2, 1):
        raise InputError("a fault in Q_1 is proven at position (1, 1), not (2, 1)")
    if group not in GROUPS:
        raise InputError(f"the string has no element ({group}, {index})")
    tree = Tree(backend, string, shape)
    if group == 2:
        return FraudProof(
            2, index, tree.open_g2(index), tree.open_g2(index - 1), *tree.open_g1([1])
        )
    if index > string.n:
        return FraudProof(1, index, tree.open_g1([index])[0], _UNREAD, _UNREAD)
    element, *previous = tree.open_g1([index, index - 1] if index > 1 else [index])
    return FraudProof(1, index, element, previous[0] if previous else _UNREAD, tree.open_g2(1))
