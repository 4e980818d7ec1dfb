"""What the endpoints say of prices and of an account, with no single one believed.

Each number is a median. An even count of endpoints has two, and either may be a lie, so both are
kept, and whoever reads them takes the one that is harmless if it is false.
"""

import asyncio
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Final, TypeVar

from eth_typing import ChecksumAddress

from watchtower.chain.records import Block, Receipt
from watchtower.chain.rpc import decode
from watchtower.chain.rpc.answers import Answers, Question, ask_all
from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.rpc.errors import NodeRefused, NoMajority, Rejected
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.fees import GWEI, Market
from watchtower.support.waiting import backoff_seconds

_T = TypeVar("_T")

_WAIT_FOR_MAJORITY_SECONDS: Final = 1
_WAIT_FOR_REST_SECONDS: Final = 0.25
_UNCONFIRMED_TIP_WEI: Final = 2 * GWEI
"""The most that a first bid tips on the word of a minority."""


@dataclass(frozen=True, slots=True)
class Median:
    low: int
    high: int

    @classmethod
    def of(cls, values: Iterable[int]) -> "Median":
        values = list(values)
        return cls(statistics.median_low(values), statistics.median_high(values))


@dataclass(frozen=True, slots=True)
class FeeEstimate:
    timestamp: int
    """Of the newest block."""
    cheap: Market
    dear: Market
    balance_wei: Median | None
    """None unless a majority answered."""

    def after(self, tip_wei: int) -> Market:
        """The market, once a tip has proved too low. A disputed tip is believed by degrees."""
        tip_wei = max(self.cheap.tip_wei, min(self.dear.tip_wei, 2 * tip_wei))
        return Market(self.dear.base_fee_wei, tip_wei, self.dear.blob_fee_wei)


@dataclass(frozen=True, slots=True)
class AccountState:
    head: Block
    timestamp: int
    base_fee_wei: int
    next_nonce: Median


@dataclass(frozen=True, slots=True)
class _Prices:
    """One endpoint's."""

    head: Block
    gas_price_wei: int
    balance_wei: int
    blob_fee_wei: int = 0


async def ask_promptly(endpoints: Endpoints, question: Question[_T]) -> Answers[_T]:
    """As many answers as come soon after the first: a silent endpoint must hold nothing back."""

    def patience(answers: Answers[_T]) -> float | None:
        votes = max((votes for _, votes in answers.commonest()), default=0)
        if votes >= endpoints.needed or all(map(answers.heard, endpoints.counted)):
            return 0
        if not answers.values:
            return None
        enough = len(answers.values) >= endpoints.needed
        return _WAIT_FOR_REST_SECONDS if enough else _WAIT_FOR_MAJORITY_SECONDS

    answers = await ask_all(endpoints.nodes, question, patience)
    for failures in (1, 2):
        if not answers.values and not isinstance(answers.failure(), Rejected):
            await asyncio.sleep(backoff_seconds(failures, first=0.2, longest=2))
            answers = await ask_all(endpoints.nodes, question, patience)
    return answers


async def read_fee_estimate(
    endpoints: Endpoints, account: ChecksumAddress, *, blobs: bool = False, patient: bool = False
) -> FeeEstimate:
    """A `patient` reading waits for every endpoint that counts."""

    async def ask(node: Node) -> _Prices:
        numbers = [node.gas_price_wei(), node.balance_wei(account)]
        if blobs:
            numbers.append(quantity(node, "eth_blobBaseFee", [], bits=256))
        head, rest = await asyncio.gather(node.block(), asyncio.gather(*numbers))
        return _Prices(head, *rest)

    said = _values(await (endpoints.ask_all(ask) if patient else ask_promptly(endpoints, ask)))
    confirmed = len(said) >= endpoints.needed
    # Every chain takes a legacy transaction, so that is the safe side of a tie.
    legacy = 2 * sum(each.head.base_fee_wei is None for each in said) >= len(said)
    bases = [0 if legacy else each.head.base_fee_wei or 0 for each in said]
    base = Median.of(bases)
    tip = Median.of(max(e.gas_price_wei - b, 0) for e, b in zip(said, bases, strict=True))
    blob_fee = Median.of(max(each.blob_fee_wei, 1) if blobs else 0 for each in said)
    first_tip_wei = tip.low if confirmed else min(tip.low, _UNCONFIRMED_TIP_WEI)
    return FeeEstimate(
        Median.of(each.head.timestamp for each in said).low,
        Market(None if legacy else base.low, first_tip_wei, blob_fee.low),
        Market(None if legacy else base.high, tip.high, blob_fee.high),
        Median.of(each.balance_wei for each in said) if confirmed else None,
    )


async def read_nonce(endpoints: Endpoints, account: ChecksumAddress, with_pending: bool) -> Median:
    return Median.of(
        _values(await ask_promptly(endpoints, lambda n: _nonce(n, account, with_pending)))
    )


async def read_account_state(endpoints: Endpoints, account: ChecksumAddress) -> AccountState:
    async def ask(node: Node) -> tuple[int, Block]:
        # In this order, so that the block is never older than what used the nonce.
        return await _nonce(node, account, with_pending=False), await node.block()

    said = _values(await ask_promptly(endpoints, ask))
    heads = sorted((head for _, head in said), key=lambda head: head.number)
    return AccountState(
        heads[(len(heads) - 1) // 2],
        Median.of(head.timestamp for head in heads).low,
        Median.of(head.base_fee_wei or 0 for head in heads).low,
        Median.of(nonce for nonce, _ in said),
    )


async def read_receipt(endpoints: Endpoints, hashes: Sequence[bytes]) -> Receipt | None:
    """That of whichever was mined, or None if a majority says that none was. Else it raises."""

    async def ask(node: Node) -> Receipt | None:
        failure = None
        for transaction in reversed(hashes):
            try:
                if receipt := await node.receipt(transaction):
                    return receipt
            except NodeRefused as error:
                # A node that is building its index refuses unknown hashes, and knows the mined one.
                failure = error
        if failure:
            raise failure
        return None

    def agreed(answers: Answers[Receipt | None]) -> list[Receipt | None]:
        return [receipt for receipt, votes in answers.commonest() if votes >= endpoints.needed]

    for receipt in agreed(await endpoints.ask_all(ask, lambda answers: bool(agreed(answers)))):
        return receipt
    raise NoMajority("the endpoints do not agree on a receipt")


async def quantity(node: Node, method: str, params: list[Any], bits: int = 62) -> int:
    try:
        return decode.natural(int(await node.request(method, params), 16), bits)
    except (ValueError, TypeError):
        raise node.bad_answer(f"sent a malformed answer to {method}") from None


async def _nonce(node: Node, account: ChecksumAddress, with_pending: bool) -> int:
    moment = "pending" if with_pending else "latest"
    return await quantity(node, "eth_getTransactionCount", [account, moment])


def _values(answers: Answers[_T]) -> list[_T]:
    if not answers.values:
        raise answers.failure()
    return list(answers.values.values())
