"""Which round to disprove, as a pure function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final, Self

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundStatus, earliest_fraud
from watchtower.chain.rpc.node import Node
from watchtower.daemon.watch.jury import Jury
from watchtower.daemon.watch.tally import Round, Tally

WAIT_FOR_EARLIER_SECONDS: Final = 15


@dataclass(frozen=True, slots=True)
class Duty:
    round: Round
    seen_at_block: int
    """The newest block at which any of its witnesses has it."""
    seen_at: float
    """The latest moment at which any of them had it, on the monotonic clock."""
    seconds_left: float | None
    """Until the round settles, on a contract where rounds do. It is 0 from then on."""

    @classmethod
    def against(cls, target: Round, jury: Jury) -> Self:
        pins = [pin for node in target.witnesses if (pin := jury.witnesses[node].view.pin)]
        return cls(
            target,
            seen_at_block=max((pin.block.number for pin in pins), default=-1),
            seen_at=max((pin.asked_at for pin in pins), default=0),
            seconds_left=jury.seconds_left(target),
        )

    @property
    def witnesses(self) -> tuple[Node, ...]:
        return self.round.witnesses

    @property
    def backed(self) -> bool:
        return self.round.backed


def to_disprove(tally: Tally, known_seconds: Callable[[LiveRound], float]) -> list[Round]:
    """The earliest ill-formed round, which is a single one unless the endpoints disagree.

    Then each endpoint's earliest is taken, so that a made-up fraud cannot stand in the way of a
    true one. An earlier round that is still being checked is worth a short wait, since one proof
    may do for both, but not if that round may be made up.
    """
    if tally.block is None:
        return []
    backed = [each for each in tally.claims if each.backed]
    certain = earliest_fraud(backed)
    targets: list[Round] = []
    for each in tally.claims:
        covered = {node for target in targets for node in target.witnesses}
        voided = certain is not None and each.number > certain.number
        if each.status is RoundStatus.ILL_FORMED and not (voided or covered >= set(each.witnesses)):
            targets.append(each)

    unknown = [each.number for each in backed if each.status is RoundStatus.CHECKING]
    return [
        each
        for each in sorted(targets, key=lambda target: not target.backed)
        if not (unknown and unknown[0] < each.number)
        or known_seconds(each.live) >= WAIT_FOR_EARLIER_SECONDS
    ]
