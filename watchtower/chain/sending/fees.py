"""What to bid, as pure functions."""

from dataclasses import dataclass, replace
from typing import Final

GWEI: Final = 10**9
ETHER: Final = 10**18
GAS_PER_BLOB: Final = 2**17

_LEAST_TIP_WEI: Final = 10**6
"""geth's default floor for inclusion. Some nodes suggest less."""
_HURRY_FROM_SECONDS: Final = 1800
_MOST_HURRY: Final = 16
_MOST_CALM: Final = 2
"""With no deadline, waiting raises a tip to no more than this many times the market's."""


@dataclass(frozen=True, slots=True)
class Fees:
    """A bid for one unit of gas. A legacy transaction has no tip, and pays all of its cap."""

    cap_wei: int
    tip_wei: int | None
    blob_cap_wei: int = 0
    """Zero unless it carries blobs."""

    @property
    def priority_wei(self) -> int:
        """Pools count all of a legacy price as its tip."""
        return self.cap_wei if self.tip_wei is None else self.tip_wei


@dataclass(frozen=True, slots=True)
class Gas:
    """The gas that a call was found to need, and a limit with room to spare."""

    needed: int
    limit: int


@dataclass(frozen=True, slots=True)
class Market:
    """What a unit of gas goes for. On a chain with no base fee, the tip is the whole price."""

    base_fee_wei: int | None
    tip_wei: int
    blob_fee_wei: int = 0

    @property
    def price_wei(self) -> int:
        return (self.base_fee_wei or 0) + self.tip_wei


def market_fees(market: Market) -> Fees:
    """A bid that outlasts six full blocks, and twice that for blobs, which are dear to replace."""
    if market.base_fee_wei is None:
        return Fees(_raised(market.tip_wei), None)
    tip = max(market.tip_wei, _LEAST_TIP_WEI)
    return Fees(2 * market.base_fee_wei + tip, tip, 4 * market.blob_fee_wei)


def hurried(fees: Fees, seconds_left: float | None) -> Fees:
    """The bid with a tip that grows as a deadline nears: double at 15 minutes, 16-fold at 2.

    Once the deadline has passed, there is nothing left to hurry for.
    """
    if seconds_left is None or not 0 < seconds_left < _HURRY_FROM_SECONDS:
        return fees
    factor = min(_HURRY_FROM_SECONDS / max(seconds_left, 1), _MOST_HURRY)
    # In a quiet market the tip is next to nothing, and so is any multiple of it.
    extra = int((factor - 1) * max(fees.tip_wei or 0, fees.cap_wei // 16))
    tip = None if fees.tip_wei is None else fees.tip_wei + extra
    return replace(fees, cap_wei=fees.cap_wei + extra, tip_wei=tip)


def most_tip_wei(market: Market, seconds_left: float | None) -> int:
    """How far waiting may raise a tip. A dearer one would be mined no sooner."""
    fees = market_fees(market)
    return max(_MOST_CALM * fees.priority_wei, hurried(fees, seconds_left).priority_wei)


def is_priced_out(fees: Fees, market: Market) -> bool:
    """Whether the next block may cost more than the bid allows, whatever it tips."""
    blobs_out = 0 < fees.blob_cap_wei < _raised(market.blob_fee_wei)
    return blobs_out or fees.cap_wei < _raised(market.base_fee_wei or 0) + market.tip_wei


def within(fees: Fees, ceiling_wei: int) -> Fees:
    """The bid, held to a ceiling.

    A cap just under the ceiling could never be replaced, so it goes all the way up at once.
    """
    cap = ceiling_wei if _raised(fees.cap_wei) > ceiling_wei else fees.cap_wei
    tip = None if fees.tip_wei is None else min(fees.tip_wei, cap)
    return replace(fees, cap_wei=cap, tip_wei=tip)


def replacement(old: Fees, market: Fees, ceiling_wei: int) -> Fees | None:
    """A bid that pools accept in place of `old`, or None if the ceiling leaves no room for one."""
    step = _doubled if old.blob_cap_wei else _raised
    if step(old.cap_wei) > ceiling_wei:
        return None
    tip = None if market.tip_wei is None else max(market.tip_wei, step(old.priority_wei))
    blob_cap = max(market.blob_cap_wei, _doubled(old.blob_cap_wei))
    return within(Fees(max(market.cap_wei, step(old.cap_wei)), tip, blob_cap), ceiling_wei)


def outbidding(refused: Fees, market: Fees, ceiling_wei: int) -> Fees | None:
    """The next bid against an unknown transaction that holds the nonce, or None if none is sane.

    If that one pays the going price it will be mined, and free the account. If it is stuck, it has
    a high cap and a poor tip, or a cap and so a tip below the base fee. A higher cap costs nothing,
    so that is tried first, and the tip never needs to pass the market's cap.
    """
    if refused.blob_cap_wei:
        doubled = replacement(refused, market, ceiling_wei)
        return doubled if doubled and doubled.priority_wei <= market.cap_wei else None
    if refused.tip_wei is None:
        dearest = min(ceiling_wei, 2 * market.cap_wei)
        return replacement(refused, market, dearest)
    if _raised(refused.cap_wei) <= ceiling_wei:
        higher_cap = replace(market, cap_wei=max(market.cap_wei, 4 * refused.cap_wei))
        return replacement(refused, higher_cap, ceiling_wei)
    if not market.cap_wei <= refused.cap_wei <= ceiling_wei:
        return None
    tip = min(max(2 * refused.tip_wei, market.cap_wei // 16), market.cap_wei)
    return replace(refused, tip_wei=tip) if tip >= _raised(refused.tip_wei) else None


def with_higher_cap(refused: Fees, market: Fees, ceiling_wei: int) -> Fees | None:
    """The part of outbidding that costs next to nothing, for a refusal that may be false.

    It stays well under the ceiling, where no later bid could replace it.
    """
    if refused.blob_cap_wei or refused.tip_wei is None:
        return None
    fees = outbidding(refused, market, ceiling_wei // 4)
    return fees if fees and fees.cap_wei > refused.cap_wei else None


def _raised(price_wei: int) -> int:
    """An eighth more. geth asks for a tenth, on both fields."""
    return price_wei + price_wei // 8 + 1


def _doubled(price_wei: int) -> int:
    """What geth's blob pool asks for, on all three fields."""
    return 2 * price_wei


def format_ether(wei: int) -> str:
    return f"{wei / ETHER:.6g} ETH"


def format_gwei(wei: int) -> str:
    return f"{wei / GWEI:.6g} gwei"
