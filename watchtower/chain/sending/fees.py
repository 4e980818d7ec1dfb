"""What to bid for gas, as pure functions."""

from dataclasses import dataclass
from typing import Final

GWEI: Final = 10**9
ETHER: Final = 10**18

_LEAST_TIP_WEI: Final = 10**6
"""geth's default floor for inclusion. Some nodes suggest less."""


@dataclass(frozen=True, slots=True)
class Fees:
    """Prices for one unit of gas. A legacy transaction has no tip, and pays all of its cap."""

    cap_wei: int
    tip_wei: int | None
    blob_cap_wei: int = 0


def market_fees(base_fee_wei: int | None, gas_price_wei: int) -> Fees:
    """A bid that outlasts six full blocks, from the node's suggested gas price."""
    if base_fee_wei is None:
        return Fees(gas_price_wei + gas_price_wei // 8, None)
    tip = max(gas_price_wei - base_fee_wei, _LEAST_TIP_WEI)
    return Fees(2 * base_fee_wei + tip, tip)


def within(fees: Fees, ceiling_wei: int) -> Fees:
    """The bid, held to a ceiling.

    A cap just under the ceiling could never be replaced, so it goes all the way up at once.
    """
    cap = ceiling_wei if _raised(fees.cap_wei) > ceiling_wei else fees.cap_wei
    return Fees(cap, None if fees.tip_wei is None else min(fees.tip_wei, cap))


def replacement(old: Fees, market: Fees, ceiling_wei: int) -> Fees | None:
    """A bid that pools accept in place of `old`, or None if the ceiling leaves no room for one."""
    least_cap = _raised(old.cap_wei)
    if least_cap > ceiling_wei:
        return None
    # Pools count all of a legacy price as its tip.
    least_tip = _raised(old.cap_wei if old.tip_wei is None else old.tip_wei)
    tip = None if market.tip_wei is None else max(market.tip_wei, least_tip)
    return within(Fees(max(market.cap_wei, least_cap), tip), ceiling_wei)


def _raised(price_wei: int) -> int:
    """An eighth more. geth asks for a tenth, on both fields."""
    return price_wei + price_wei // 8 + 1


def format_ether(wei: int) -> str:
    return f"{wei / ETHER:.6g} ETH"


def format_gwei(wei: int) -> str:
    return f"{wei / GWEI:.6g} gwei"
