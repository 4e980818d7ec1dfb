"""What a bonded ceremony asks of its operators. The plain contract has no terms."""

from dataclasses import dataclass
from typing import Final

from watchtower.errors import InputError

_MINUTE: Final = 60
_DAY: Final = 24 * 60 * _MINUTE


@dataclass(frozen=True, slots=True)
class Terms:
    """A bonded ceremony's bond, challenge period and slot length."""

    bond_wei: int = 10**17
    challenge_period_seconds: int = 7 * _DAY
    slot_seconds: int = 0
    """0 if there are no slots."""

    def __post_init__(self) -> None:
        if not 0 < self.bond_wei < 2**256:
            raise InputError("the bond must be at least 1 wei, and below 2^256 wei")
        if not 10 * _MINUTE <= self.challenge_period_seconds <= 14 * _DAY:
            raise InputError(
                f"the challenge period must be from {10 * _MINUTE} s (10 minutes) to "
                f"{14 * _DAY} s (14 days), not {self.challenge_period_seconds} s"
            )
        if self.slot_seconds and not _MINUTE <= self.slot_seconds <= _DAY:
            raise InputError(
                f"a slot must last from {_MINUTE} s to {_DAY} s (24 hours), or 0 s for no slots, "
                f"not {self.slot_seconds} s"
            )

    @property
    def reward_wei(self) -> int:
        """What a proof earns while the round's bond is held."""
        return self.bond_wei // 2
