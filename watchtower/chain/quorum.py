"""Whose word counts, how many make a majority, and which block is confirmed.

These are the only definitions of those words. The daemon, the operator and the commands share them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Final, Self

from watchtower.chain.records import Block, BlockId

_CLOCK_SLACK_SECONDS: Final = 300


@dataclass(frozen=True, slots=True, order=True)
class Stamp:
    """The block of a fact, and the Unix time at which it was first heard."""

    block_number: int
    heard_at: float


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
    return head.number >= block_number


def is_dropped_back(head: Block, best: Block) -> bool:
    """Whether a head is below an earlier one, and no newer. That of a shorter fork is newer."""
    return not has_reached(head, best.number) and head.timestamp <= best.timestamp


def has_say(head: Block | BlockId, made_at: float, fact: Stamp) -> bool:
    """Whether the word of an endpoint at `head` can be compared with a fact.

    Being behind is neither a lie nor a vote. But a liar may name a block that never comes, so a
    head has a say too if it was made, at this Unix time or later, well after the fact was heard.
    """
    return has_reached(head, fact.block_number) or made_at > fact.heard_at + _CLOCK_SLACK_SECONDS


def is_confirmed(block_number: int, confirmed: Block | BlockId | None) -> bool:
    """Whether a block is trusted to stay, given the last that is. That may not be known."""
    return confirmed is not None and has_reached(confirmed, block_number)
