"""What the endpoints say of an account and of prices, with no single one believed.

Each number is a median. An even count of endpoints has two, and either may be a lie, so both are
kept, and whoever reads them takes the one that is harmless if it is false.
"""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Final, Self

from watchtower.chain.quorum import Quorum, has_reached
from watchtower.chain.records import Block
from watchtower.chain.sending.fees import GWEI, Market

_UNCONFIRMED_TIP_WEI: Final = 2 * GWEI
"""The most that a first bid tips on the word of a minority, and what it tips on nobody's."""


@dataclass(frozen=True, slots=True)
class AccountState:
    """What one endpoint, named by its digest, says at its newest block."""

    endpoint: str
    block: Block
    nonce: int | None
    """The account's next nonce at that block's hash, if it was read."""
    confirmed: Block | None
    """The last confirmed block on that endpoint's chain, if it is known."""


@dataclass(frozen=True, slots=True)
class Readings:
    """The states of the endpoints that have a say. One that is down or dropped back has none."""

    quorum: Quorum
    states: tuple[AccountState, ...]

    @property
    def newest_number(self) -> int:
        return max((each.block.number for each in self.states), default=0)

    @property
    def current(self) -> tuple[AccountState, ...]:
        """Those that have reached the newest block, and so have a say on its prices."""
        return tuple(each for each in self.states if has_reached(each.block, self.newest_number))


@dataclass(frozen=True, slots=True)
class Median:
    """The two middle values, which are the same for an odd count."""

    low: int
    high: int

    @classmethod
    def of(cls, values: Iterable[int]) -> Self:
        values = list(values)
        return cls(statistics.median_low(values), statistics.median_high(values))


@dataclass(frozen=True, slots=True)
class Prices:
    """What one endpoint says of prices and the balance at a block. None is a read that failed."""

    endpoint: str
    block: Block
    gas_price_wei: int | None = None
    balance_wei: int | None = None
    blob_fee_wei: int | None = None
    l1_byte_wei: int | None = None


@dataclass(frozen=True, slots=True)
class FeeEstimate:
    """The going price, and the account's balance.

    `cheap` and `dear` are the medians at the newest block. One endpoint may have invented that
    block, so those that are behind it bound what it can do: it cannot make a call look
    unaffordable, nor hold down the bid of a transaction that is not being mined.
    """

    cheap: Market
    dear: Market
    balance_wei: Median | None
    """None unless a majority answered."""
    least_price_wei: int
    """The lower median of the price, at the newest block or over all endpoints."""
    dearest: Market
    """The higher medians, likewise."""
    l1_byte_wei: int = 0
    """What an OP Stack chain charges beside gas, for each byte of a transaction."""

    @classmethod
    def of(cls, quorum: Quorum, said: Sequence[Prices]) -> Self:
        """There must be at least one."""
        newest = max(each.block.number for each in said)
        current = [each for each in said if has_reached(each.block, newest)]
        # Every chain takes a legacy transaction, so that is the safe side of a tie.
        legacy = 2 * sum(each.block.base_fee_wei is None for each in said) >= len(said)
        (cheap, dear), (low, high) = _markets(current, said, legacy), _markets(said, said, legacy)
        priced = (each.endpoint for each in said if each.gas_price_wei is not None)
        backed_wei = low.tip_wei if quorum.votes(priced) >= quorum.majority else 0
        # Whoever is first to a block can move the majority's tip either way, but only so far.
        least_wei, most_wei = sorted((backed_wei, _UNCONFIRMED_TIP_WEI))
        tip_wei = max(least_wei, min(cheap.tip_wei, most_wei))
        cheap = Market(cheap.base_fee_wei, tip_wei, cheap.blob_fee_wei)
        dearest = Market(
            None if legacy else max(dear.base_fee_wei or 0, high.base_fee_wei or 0),
            max(dear.tip_wei, high.tip_wei),
            max(dear.blob_fee_wei, high.blob_fee_wei),
        )
        l1_fees = _of_majority(quorum, {each.endpoint: each.l1_byte_wei for each in said})
        return cls(
            cheap,
            dear,
            _balance(quorum, said),
            min(cheap.price_wei, low.price_wei),
            dearest,
            l1_fees.low if l1_fees else 0,
        )

    def after(self, tip_wei: int) -> Market:
        """The market, once a tip has proved too low.

        A disputed tip is believed at once as far as a minority's may be, and then by degrees.
        """
        believed_wei = max(2 * tip_wei, _UNCONFIRMED_TIP_WEI)
        tip_wei = max(self.cheap.tip_wei, min(self.dearest.tip_wei, believed_wei))
        return Market(self.dearest.base_fee_wei, tip_wei, self.dearest.blob_fee_wei)


def is_dear(gas_price_wei: int, block: Block) -> bool:
    """Whether a gas price leaves more than a modest tip above a block's base fee."""
    base_wei = block.base_fee_wei
    return base_wei is not None and gas_price_wei - base_wei > _UNCONFIRMED_TIP_WEI


def _markets(
    group: Sequence[Prices], everyone: Sequence[Prices], legacy: bool
) -> tuple[Market, Market]:
    """The group's low and high medians. What none of the group gave is taken from everyone."""

    def base_wei(prices: Prices) -> int:
        return 0 if legacy else prices.block.base_fee_wei or 0

    def tips(among: Sequence[Prices]) -> list[int]:
        given = ((each.gas_price_wei, base_wei(each)) for each in among)
        return [max(price - base, 0) for price, base in given if price is not None]

    def blob_fees(among: Sequence[Prices]) -> list[int]:
        return [max(each.blob_fee_wei, 1) for each in among if each.blob_fee_wei is not None]

    base = Median.of(map(base_wei, group))
    tip = Median.of(tips(group) or tips(everyone) or [_UNCONFIRMED_TIP_WEI])
    blob_fee = Median.of(blob_fees(group) or blob_fees(everyone) or [0])
    return (
        Market(None if legacy else base.low, tip.low, blob_fee.low),
        Market(None if legacy else base.high, tip.high, blob_fee.high),
    )


def _balance(quorum: Quorum, said: Sequence[Prices]) -> Median | None:
    """That at the newest block. Only a majority can say that it is too low to send with."""
    if (overall := _of_majority(quorum, {e.endpoint: e.balance_wei for e in said})) is None:
        return None
    given = [(each.block, each.balance_wei) for each in said if each.balance_wei is not None]
    newest = max(block.number for block, _ in given)
    current = Median.of(wei for block, wei in given if has_reached(block, newest))
    return Median(current.low, max(current.high, overall.high))


def _of_majority(quorum: Quorum, values: dict[str, int | None]) -> Median | None:
    given = {endpoint: value for endpoint, value in values.items() if value is not None}
    return Median.of(given.values()) if quorum.votes(given) >= quorum.majority else None
