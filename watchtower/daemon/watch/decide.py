"""What follows from a ceremony's live rounds, as pure functions."""

from collections.abc import Sequence
from typing import Final

from watchtower.chain.records import BlockId
from watchtower.daemon.store.records import Round, Standing

WAIT_FOR_EARLIER_SECONDS: Final = 15


def duty(rounds: Sequence[Round], now: float) -> Round | None:
    """The round to disprove: the earliest ill-formed one.

    One proof voids all later rounds, so an earlier round that is still being checked is worth a
    short wait. One that could not be checked is not waited for.
    """
    earlier_unknown = False
    for each in rounds:
        if each.judgement and each.judgement.fault:
            waited = now - each.judgement.checked_at
            return None if earlier_unknown and 0 <= waited < WAIT_FOR_EARLIER_SECONDS else each
        earlier_unknown = earlier_unknown or each.standing is Standing.CHECKING
    return None


def safe_round(rounds: Sequence[Round], confirmations: int) -> Round | None:
    """The last round that is well-formed and confirmed, with all of its predecessors."""
    safe = None
    for each in rounds:
        if each.standing is not Standing.WELL_FORMED or not is_confirmed(each, confirmations):
            break
        safe = each
    return safe


def is_confirmed(live: Round, confirmations: int) -> bool:
    """Whether it was read from the contract when it was already deep enough."""
    return live.depth_at(live.read_at.number) >= confirmations


def needs_reading(live: Round, at: BlockId, confirmations: int) -> bool:
    """Whether a round that is known at an ancestor of this block must be read at this block.

    A rewind begins at an ill-formed round, so only such rounds, and those that may be such, can
    show one. A well-formed round is read once more before it counts as confirmed.
    """
    if live.doubted:
        return True
    if live.read_at == at or live.standing is Standing.CHECKING:
        return False
    if live.standing is Standing.WELL_FORMED:
        return not is_confirmed(live, confirmations) and live.depth_at(at.number) >= confirmations
    return True
