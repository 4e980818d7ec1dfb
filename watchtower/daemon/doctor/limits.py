"""The wallet's fee ceiling and daily cap, against what a proof costs at this moment."""

import time
from collections.abc import Iterable, Sequence
from fractions import Fraction

from eth_typing import ChecksumAddress

from watchtower.chain.sending.budget import PROOF_BYTES, l1_fee_wei, proof_cost_wei
from watchtower.chain.sending.fees import ETHER, GWEI, format_ether, format_gwei, market_fees
from watchtower.chain.sending.nonces import DAY_SECONDS
from watchtower.chain.sending.readings import FeeEstimate
from watchtower.chain.sending.submissions import Account, Submission
from watchtower.daemon.doctor.ceremonies import Sample
from watchtower.daemon.doctor.checks import Check, Result
from watchtower.daemon.settings.config import Config


def check_fee_ceiling(config: Config, estimate: FeeEstimate) -> Check:
    ceiling_wei, price_wei = round(config.wallet.fee_ceiling_gwei * GWEI), estimate.cheap.price_wei
    return _weigh(
        "fee ceiling",
        f"{format_gwei(ceiling_wei)}, and gas goes for {format_gwei(price_wei)}",
        "Raise wallet.fee_ceiling_gwei.",
        allowed_wei=ceiling_wei,
        needed_wei=price_wei,
        wanted_wei=market_fees(estimate.dear).cap_wei,
    )


def check_daily_cap(
    config: Config,
    estimate: FeeEstimate,
    address: ChecksumAddress,
    samples: Sequence[Sample],
    stored: Iterable[Submission],
) -> Check:
    """For the ceremony that is worst off, after the last day's spending and the others' shares."""
    cap_wei, since = round(config.wallet.daily_cap_eth * ETHER), time.time() - DAY_SECONDS
    own = (each for each in stored if each.account == address)
    recent = tuple(each for each in own if not each.settled or each.ended_at > since)
    account = Account(recent, cap_wei, tuple(each.address for each in config.ceremony))

    def left_and_gas(sample: Sample) -> tuple[int, int]:
        contract = sample.contract
        left_wei = max(account.left_wei(contract.address) or 0, 0)
        return left_wei, contract.kind.proof_gas(contract.shape)

    worst = min(samples, key=lambda sample: Fraction(*left_and_gas(sample)))
    left_wei, gas = left_and_gas(worst)
    needed_wei = gas * estimate.cheap.price_wei + l1_fee_wei(estimate, PROOF_BYTES)
    return _weigh(
        "daily cap",
        f"{format_ether(cap_wei)} leaves {worst.name} {format_ether(left_wei)} today, "
        f"and a proof needs {format_ether(needed_wei)}",
        "Raise wallet.daily_cap_eth.",
        allowed_wei=left_wei,
        needed_wei=needed_wei,
        wanted_wei=proof_cost_wei(estimate, gas),
    )


def _weigh(
    name: str, detail: str, remedy: str, *, allowed_wei: int, needed_wei: int, wanted_wei: int
) -> Check:
    """The going price is needed. The usual bid, which outlasts a rise, is wanted."""
    if allowed_wei < needed_wei:
        return Check(name, Result.FAILED, f"{detail}, so no fraud could be disproved now", remedy)
    if allowed_wei < wanted_wei:
        detail += ", so a few busy blocks would stop a proof"
        return Check(name, Result.WARNING, detail, remedy)
    return Check(name, Result.OK, detail)
