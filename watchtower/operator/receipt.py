"""What a contributor keeps. Neither file holds a secret."""

from pathlib import Path

from watchtower.curve.definition import Curve
from watchtower.formats.document import Document
from watchtower.operator.messages import Basis, ListedKey


class Receipt(Document):
    """A contribution's key, and the batch and the operator that it went to."""

    FORMAT = "lite-pot-receipt"
    WHAT = "the receipt"
    MAX_BYTES = 2**20

    operator: str
    basis: Basis
    key: ListedKey

    @property
    def curve(self) -> Curve:
        return self.basis.curve


class KeyList(Document):
    """A copy of a batch's keys, made once their sum was found in a round."""

    FORMAT = "lite-pot-key-list"
    WHAT = "the key list"

    keys: list[ListedKey]


def key_list_path(receipt: Path) -> Path:
    return receipt.with_name(f"{receipt.name}.keys")
