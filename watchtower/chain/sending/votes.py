"""Whether the account has used a nonce, when the endpoints that say so are at different blocks."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Final

from watchtower.chain.quorum import Quorum, Stamp, has_reached, has_say
from watchtower.chain.sending.readings import AccountState, Readings

_STUCK_AFTER_SECONDS: Final = 60
_MOST_STEPS: Final = 64


@dataclass(frozen=True, slots=True)
class Votes:
    """The endpoints that have a say on one nonce, by what they say."""

    used: tuple[AccountState, ...]
    unused: tuple[AccountState, ...]
    blocks: tuple[int, ...]
    """For each in `used`, the first block at which it said so."""

    @property
    def tied(self) -> bool:
        return len(self.used) == len(self.unused) > 0


@dataclass(slots=True)
class _Endpoint:
    """What is remembered of one endpoint."""

    state: AccountState
    moved_at: float
    """When its block last changed."""
    read: AccountState | None = None
    """Its last state that had a nonce."""
    steps: dict[int, Stamp] = field(default_factory=dict)
    """When it first gave each next nonce, up to its present one."""


class NonceVotes:
    """Each endpoint's word on the account's nonce, with the block at which it gave it.

    An endpoint that has not reached the block at which a nonce was used has no say on that nonce.
    Two things keep this from being abused. A block that was made well after the claim was heard
    counts as having reached it, so nobody silences the others by inventing a far block. And an
    endpoint that stands still while one ahead of it moves on has no vote, since it may have
    stopped on a fork that was given up.
    """

    def __init__(self) -> None:
        self.readings = Readings(Quorum(()), ())
        self._known: dict[str, _Endpoint] = {}

    def hear(self, readings: Readings, unix_time: float) -> None:
        self.readings = readings
        kept = {*readings.quorum.counted, *(each.endpoint for each in readings.states)}
        self._known = {name: each for name, each in self._known.items() if name in kept}
        for state in readings.states:
            known = self._known.setdefault(state.endpoint, _Endpoint(state, unix_time))
            if state.block != known.state.block:
                known.moved_at = unix_time
            known.state = state
            if state.nonce is not None:
                steps = [(nonce, at) for nonce, at in known.steps.items() if nonce <= state.nonce]
                known.read, known.steps = state, dict(steps[-_MOST_STEPS:])
                known.steps.setdefault(state.nonce, Stamp(state.block.number, unix_time))

    def has_say(self, state: AccountState, fact: Stamp) -> bool:
        made_at = min(state.block.timestamp, self._known[state.endpoint].moved_at)
        return has_say(state.block, made_at, fact)

    def voters(self) -> list[tuple[AccountState, int]]:
        """The states that hold a nonce, each with that nonce."""
        present = [self._known[each.endpoint] for each in self.readings.states]
        return [
            (each.read, each.read.nonce)
            for each in present
            if each.read
            and each.read.nonce is not None
            and not any(_has_left_behind(other, each) for other in present)
        ]

    def on(self, nonce: int, ended: Stamp | None = None, heeded: Collection[str] = ()) -> Votes:
        """`ended` is when the nonce is known to have been used. The `heeded` always have a say."""
        voters = self.voters()
        used = tuple(state for state, next_nonce in voters if next_nonce > nonce)
        claims = [
            min(at for said, at in self._known[each.endpoint].steps.items() if said > nonce)
            for each in used
        ]
        since = ended or min(claims, default=None)
        unused = tuple(
            state
            for state, next_nonce in voters
            if next_nonce <= nonce
            and (since is None or state.endpoint in heeded or self.has_say(state, since))
        )
        return Votes(used, unused, tuple(each.block_number for each in claims))


def _has_left_behind(leader: _Endpoint, other: _Endpoint) -> bool:
    return (
        leader.read is not None
        and not has_reached(other.state.block, leader.state.block.number)
        and leader.moved_at > other.moved_at + _STUCK_AFTER_SECONDS
    )
