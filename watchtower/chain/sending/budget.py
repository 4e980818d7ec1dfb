"""How much a transaction may cost: the fee ceilings, the daily cap and the balance."""

from dataclasses import dataclass, replace
from typing import Final, Self

from eth_typing import ChecksumAddress

from watchtower.chain.records import Finality
from watchtower.chain.rpc.errors import ChainError, InsufficientFunds, NoMajority
from watchtower.chain.sending.calls import Call
from watchtower.chain.sending.fees import (
    ETHER,
    GAS_PER_BLOB,
    GWEI,
    Fees,
    format_ether,
    format_gwei,
    market_fees,
    within,
)
from watchtower.chain.sending.readings import FeeEstimate

_RPC_FEE_CAP_WEI: Final = ETHER
"""geth refuses a transaction whose gas could cost more."""
_ENVELOPE_BYTES: Final = 200
"""A signed transaction has no more than this beside its calldata."""
PROOF_BYTES: Final = 4096
"""More than the calldata of a fraud proof, which grows with the logarithm of the string's size."""


class SpendingCapReached(ChainError):
    """Sending would pass the daily cap."""


class BlobsTooDear(ChainError):
    """The blob fee is above its ceiling."""


@dataclass(frozen=True, slots=True)
class Policy:
    """The user's limits on sending."""

    fee_ceiling_wei: int = 500 * GWEI
    daily_cap_wei: int | None = None
    blob_fee_ceiling_wei: int = 100 * GWEI
    replace_after_seconds: float = 24
    confirmations: Finality = 1
    """Used only when the sender takes its own readings."""
    owns_account: bool = False
    """Whether to outbid pending transactions that it did not sign, or to queue behind them."""


@dataclass(frozen=True, slots=True)
class Budget:
    """What one nonce's next transaction may spend."""

    account: ChecksumAddress
    policy: Policy
    estimate: FeeEstimate
    left_wei: int | None
    """What the daily cap leaves for it, if there is a cap."""
    owed_wei: int
    """What earlier nonces may yet take from the balance."""

    def first_bid(self, call: Call, gas: int, wanted: Fees) -> Fees:
        """As much of the wanted bid as is allowed. It raises if the going price is out of reach."""
        blob_fee_wei, ceiling_wei = (
            self.estimate.cheap.blob_fee_wei,
            self.policy.blob_fee_ceiling_wei,
        )
        if blob_fee_wei > ceiling_wei:
            # It is not sent to wait: nothing could cancel it, and it would block the account.
            raise BlobsTooDear(
                f"the blob fee is {format_gwei(blob_fee_wei)}, "
                f"and its ceiling is {format_gwei(ceiling_wei)}"
            )
        wanted = replace(wanted, blob_cap_wei=min(wanted.blob_cap_wei, ceiling_wei))
        needed_wei = gas * min(self.estimate.least_price_wei, self._gas_ceiling_wei(gas))
        needed_wei += self._besides_gas_wei(call, wanted.blob_cap_wei)
        if (free_wei := self._free_wei) is not None and free_wei < needed_wei + call.value_wei:
            raise InsufficientFunds(
                f"{self.account} has {format_ether(max(free_wei, 0))} to spend, "
                f"and needs {format_ether(needed_wei + call.value_wei)}"
            )
        if self.left_wei is not None and self.left_wei < needed_wei:
            raise SpendingCapReached(
                f"{format_ether(needed_wei)} is needed, and the daily spending cap of "
                f"{format_ether(self.policy.daily_cap_wei or 0)} has "
                f"{format_ether(max(self.left_wei, 0))} left for this contract"
            )
        fees = within(wanted, self.ceiling_wei(call, gas, wanted.blob_cap_wei))
        return self.with_final_tip(call, gas, fees)

    def with_final_tip(self, call: Call, gas: int, fees: Fees) -> Fees:
        """The bid, with a disputed tip believed at once if no later bid could raise it.

        Nothing can replace a bid at the ceiling. Whoever disputes the tip can at most triple what
        such a bid pays.
        """
        if fees.tip_wei is None or fees.cap_wei < self.ceiling_wei(call, gas, fees.blob_cap_wei):
            return fees
        highest_wei = min(self.estimate.dearest.tip_wei, 2 * self.estimate.least_price_wei)
        return replace(fees, tip_wei=max(fees.tip_wei, min(highest_wei, fees.cap_wei)))

    def ceiling_wei(self, call: Call, gas: int, blob_cap_wei: int) -> int:
        """The most that it may bid for a unit of gas."""
        if blob_cap_wei > self.policy.blob_fee_ceiling_wei:
            return 0
        funds_wei = [] if self.left_wei is None else [self.left_wei]
        if (free_wei := self._free_wei) is not None:
            funds_wei.append(free_wei - call.value_wei)
        other_wei = self._besides_gas_wei(call, blob_cap_wei)
        return min([self._gas_ceiling_wei(gas), *((wei - other_wei) // gas for wei in funds_wei)])

    @property
    def _free_wei(self) -> int | None:
        balance = self.estimate.balance_wei
        return None if balance is None else balance.high - self.owed_wei

    def _gas_ceiling_wei(self, gas: int) -> int:
        return min(self.policy.fee_ceiling_wei, _RPC_FEE_CAP_WEI // gas)

    def _besides_gas_wei(self, call: Call, blob_cap_wei: int) -> int:
        blobs_wei = len(call.blobs) * GAS_PER_BLOB * blob_cap_wei
        return blobs_wei + l1_fee_wei(self.estimate, len(call.data))


@dataclass(frozen=True, slots=True)
class Funds:
    """The account's balance, and what it must hold to send one proof at the going price."""

    balance_wei: int
    proof_wei: int

    @classmethod
    def of(cls, estimate: FeeEstimate, proof_gas: int) -> Self:
        """Of two medians, the gloomier: only a majority can reassure."""
        if estimate.balance_wei is None:
            raise NoMajority("too few endpoints gave the account's balance")
        return cls(estimate.balance_wei.low, proof_cost_wei(estimate, proof_gas))

    @property
    def proofs(self) -> int:
        return self.balance_wei // self.proof_wei


def proof_cost_wei(estimate: FeeEstimate, gas: int) -> int:
    """What a pool wants the account to hold, for one proof at the going price."""
    return gas * market_fees(estimate.dear).cap_wei + l1_fee_wei(estimate, PROOF_BYTES)


def l1_fee_wei(estimate: FeeEstimate, calldata_bytes: int) -> int:
    return estimate.l1_byte_wei * (calldata_bytes + _ENVELOPE_BYTES)
