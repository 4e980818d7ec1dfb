"""How much a transaction may cost: the fee ceilings, the daily cap and its shares, the balance."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.rpc.errors import ChainError, InsufficientFunds
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import (
    ETHER,
    GAS_PER_BLOB,
    GWEI,
    Fees,
    format_ether,
    format_gwei,
    within,
)
from watchtower.chain.sending.nonces import Submission
from watchtower.chain.sending.readings import FeeEstimate
from watchtower.chain.sending.transactions import TransactionStore

_RPC_FEE_CAP_WEI: Final = ETHER
"""geth refuses a transaction whose gas could cost more."""


class SpendingCapReached(ChainError):
    """Sending would pass the daily cap."""


class BlobsTooDear(ChainError):
    """The blob fee is above its ceiling."""


@dataclass(frozen=True, slots=True)
class Policy:
    fee_ceiling_wei: int = 500 * GWEI
    daily_cap_wei: int | None = None
    blob_fee_ceiling_wei: int = 100 * GWEI
    replace_after_seconds: float = 24
    confirmations: int = 1
    owns_account: bool = False
    """Whether to outbid pending transactions that it did not sign, or to queue behind them."""


@dataclass(frozen=True, slots=True)
class Budget:
    """Half of the daily cap is set aside in equal shares, one for each of the `sharers`."""

    policy: Policy
    transactions: TransactionStore
    sharers: Collection[ChecksumAddress]

    def left_wei(self, contract: ChecksumAddress | None) -> int | None:
        """What calls to this contract may still spend today, if there is a cap."""
        if (cap_wei := self.policy.daily_cap_wei) is None:
            return None
        share_wei = cap_wei // (2 * len(self.sharers) or 1)
        others = (each for each in self.sharers if each != contract)
        kept_wei = sum(max(share_wei - self.transactions.spent_wei(each), 0) for each in others)
        return cap_wei - self.transactions.spent_wei() - kept_wei

    def first_bid(self, draft: Submission, wanted: Fees, quote: FeeEstimate) -> Fees:
        """As much of the wanted bid as is allowed. It raises if the going price is out of reach."""
        call, market, blob_ceiling_wei = draft.call, quote.cheap, self.policy.blob_fee_ceiling_wei
        if market.blob_fee_wei > blob_ceiling_wei:
            # It is not sent to wait: nothing could cancel it, and it would block the account.
            raise BlobsTooDear(
                f"the blob fee is {format_gwei(market.blob_fee_wei)}, "
                f"and its ceiling is {format_gwei(blob_ceiling_wei)}"
            )
        wanted = replace(wanted, blob_cap_wei=min(wanted.blob_cap_wei, blob_ceiling_wei))
        needed_wei = draft.gas * min(market.price_wei, self._gas_ceiling_wei(draft.gas))
        needed_wei += _blob_cost_wei(call, wanted.blob_cap_wei)
        free_wei = self._free_wei(draft, quote)
        if free_wei is not None and free_wei < needed_wei + call.value_wei:
            raise InsufficientFunds(
                f"{draft.account} has {format_ether(max(free_wei, 0))} to spend, "
                f"and needs {format_ether(needed_wei + call.value_wei)}"
            )
        left_wei = self.left_wei(call.to)
        if left_wei is not None and left_wei < needed_wei:
            raise SpendingCapReached(
                f"{format_ether(needed_wei)} is needed, and the daily spending cap of "
                f"{format_ether(self.policy.daily_cap_wei or 0)} has "
                f"{format_ether(max(left_wei, 0))} left for this contract"
            )
        return within(wanted, self.ceiling_wei(draft, call, draft.gas, wanted.blob_cap_wei, quote))

    def ceiling_wei(
        self, submission: Submission, call: Call, gas: int, blob_cap_wei: int, quote: FeeEstimate
    ) -> int:
        """The most that the submission's next attempt may bid for a unit of gas."""
        if blob_cap_wei > self.policy.blob_fee_ceiling_wei:
            return 0
        funds_wei = []
        if (left_wei := self.left_wei(submission.call.to)) is not None:
            funds_wei.append(left_wei + submission.cost_wei)
        if (free_wei := self._free_wei(submission, quote)) is not None:
            funds_wei.append(free_wei - call.value_wei)
        blobs_wei = _blob_cost_wei(call, blob_cap_wei)
        return min([self._gas_ceiling_wei(gas), *((wei - blobs_wei) // gas for wei in funds_wei)])

    def _gas_ceiling_wei(self, gas: int) -> int:
        return min(self.policy.fee_ceiling_wei, _RPC_FEE_CAP_WEI // gas)

    def _free_wei(self, submission: Submission, quote: FeeEstimate) -> int | None:
        """The balance once earlier nonces are paid for. Only a majority can say that it is low."""
        if quote.balance_wei is None:
            return None
        earlier = (each for each in self.transactions.pending if each.nonce < submission.nonce)
        return quote.balance_wei.high - sum(each.cost_wei + each.call.value_wei for each in earlier)


def _blob_cost_wei(call: Call, blob_cap_wei: int) -> int:
    return len(call.blobs) * GAS_PER_BLOB * blob_cap_wei
