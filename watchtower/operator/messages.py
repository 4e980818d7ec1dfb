"""What an operator and a contributor say to each other. docs/ceremony.md has the routes."""

from typing import Annotated, Final, Literal, Self

from pydantic import Field

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.formats.document import (
    Hex,
    HexAddress,
    HexG1,
    HexG1Element,
    HexG2,
    Message,
    Natural,
)
from watchtower.protocol.naming import NamedCurve
from watchtower.protocol.possession import Key
from watchtower.protocol.string import MAX_K, MAX_N, Shape, String
from watchtower.protocol.update import Domain, Signatures, Update

MAX_BATCH_SIZE: Final = 10_000
BatchId = Annotated[str, Field(pattern="^[0-9a-f]{32}$")]


def message_limit_bytes(shape: Shape) -> int:
    """A string in hexadecimal, and room for all that goes with it."""
    return 2 * shape.string_bytes + 4096


MAX_MESSAGE_BYTES: Final = message_limit_bytes(Shape(MAX_N, MAX_K, 1, BLS12_381))


class ListedKey(Message):
    """A contributor's public key, with its proof of possession."""

    pk: HexG1Element
    pop: HexG2

    @property
    def key(self) -> Key:
        return Key(self.pk, self.pop)


class Basis(Message):
    """A batch's name, and the round that it builds on."""

    batch: BatchId
    chain_id: Natural
    address: HexAddress
    base_round: Natural
    vk_pre: HexG1
    curve: NamedCurve = BN254

    @property
    def domain(self) -> Domain:
        return Domain(self.chain_id, self.address)


class Powers(Message):
    """A string with its signatures."""

    g1: Hex
    g2: Hex
    sigma_pre: HexG2
    sigma_cur: HexG2
    vk_cur: HexG1
    curve: NamedCurve = BN254

    @classmethod
    def of(cls, update: Update) -> Self:
        signatures = update.signatures
        return cls(
            g1=update.string.g1,
            g2=update.string.g2,
            sigma_pre=signatures.sigma_pre,
            sigma_cur=signatures.sigma_cur,
            vk_cur=signatures.vk_cur,
            curve=update.string.curve,
        )

    @property
    def update(self) -> Update:
        signatures = Signatures(self.sigma_pre, self.sigma_cur, self.vk_cur)
        return Update(String(self.g1, self.g2, self.curve), signatures)


class Ticket(Message):
    """A position in the queue. Whoever shows it gets its turn."""

    ticket: Annotated[str, Field(pattern="^[0-9a-f]{32}$")]


class Waiting(Message):
    """The answer to a ticket whose turn has not come."""

    ahead: Natural
    reason: str | None


class Turn(Message):
    """The batch as it now is, handed to the one whose turn it is."""

    basis: Basis
    position: Natural
    seconds_left: float
    powers: Powers


class Contribution(Message):
    """The batch after a turn, with the key of whoever took it."""

    batch: BatchId
    position: Natural
    g1: Hex
    g2: Hex
    sigma_pre: HexG2
    sigma_cur: HexG2
    key: ListedKey


class BatchReport(Message):
    """The operator's word, of which only the keys can be checked."""

    state: Literal["open", "publishing", "published", "lost"]
    keys: list[ListedKey] = Field(max_length=MAX_BATCH_SIZE)


class Refusal(Message):
    """Why the operator refused a request: a word for programs, and a sentence."""

    error: str
    message: str
