"""Whose word counts, how many make a majority, and which block is confirmed.

These are the only definitions of those words. The daemon, the operator and the commands share them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from watchtower.chain.records import Block, BlockId


@dataclass(frozen=True, slots=True)
class Quorum:
    """The endpoints that count, by the digests of their URLs, and how many of them must agree."""

    counted: tuple[str, ...]
    configured: int | None = None
    """The setting `chain.quorum`."""

    @classmethod
    def of(cls, down: Mapping[str, bool], configured: int | None = None) -> Self:
        """An endpoint counts unless it is down. When all are, none is left to rule alone.

        One that is merely behind still counts, or a liar could oust it by inventing blocks.
        """
        up = tuple(digest for digest, is_down in down.items() if not is_down)
        return cls(up or tuple(down), configured)

    @property
    def majority(self) -> int:
        """More than half of those that count."""
        return len(self.counted) // 2 + 1

    @property
    def to_reassure(self) -> int:
        """How many must agree before a round is called safe."""
        return self.configured or self.majority

    @property
    def to_overrule(self) -> int:
        """How many must agree to stop a proof or delete a string. No setting lowers it."""
        return max(self.majority, self.to_reassure)

    def votes(self, endpoints: Iterable[str]) -> int:
        """How many of these endpoints count."""
        return len(set(endpoints).intersection(self.counted))


def has_reached(head: Block | BlockId, block_number: int) -> bool:
    """Whether an endpoint that is at `head` has a say on a fact of that block.

    Two facts are compared only if this holds. Being behind is neither a lie nor a vote.
    """
    return head.number >= block_number


def is_confirmed(block_number: int, confirmed: Block | BlockId | None) -> bool:
    """Whether a block is trusted to stay, given the last that is. That may not be known."""
    return confirmed is not None and has_reached(confirmed, block_number)
