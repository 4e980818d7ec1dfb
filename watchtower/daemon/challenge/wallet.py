"""Keeps the sender moving, and an eye on the balance."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import structlog
from eth_typing import ChecksumAddress

from watchtower.chain.records import to_hex
from watchtower.chain.rpc.errors import NoMajority
from watchtower.chain.rpc.node import Node
from watchtower.chain.rpc.pool import Pool
from watchtower.chain.sending.fees import format_ether, market_fees
from watchtower.chain.sending.nonces import Submission
from watchtower.chain.sending.posting import PROOF_GAS_LIMIT
from watchtower.chain.sending.readings import Quote, read_quote
from watchtower.chain.sending.sender import Sender
from watchtower.daemon.alerts.conditions import Alerts, Kind
from watchtower.daemon.challenge.challenger import Challenger
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.watch.heads import Heads

log = structlog.get_logger(__name__)

_POLLS_BETWEEN_BALANCES: Final = 30


async def proof_price_wei(node: Node) -> int:
    """What the account must hold to send one proof at the going price."""
    base_fee_wei = (await node.block()).base_fee_wei
    return PROOF_GAS_LIMIT * max(1, (base_fee_wei or 0) + await node.gas_price_wei())


@dataclass(frozen=True, slots=True)
class Funds:
    balance_wei: int
    proof_wei: int
    """What the account must hold to send one proof at the going price."""

    @classmethod
    def of(cls, quote: Quote, proof_gas: int) -> "Funds":
        """Of two medians, the gloomier: only a majority can reassure."""
        if quote.balance_wei is None:
            raise NoMajority("too few endpoints gave the account's balance")
        return cls(quote.balance_wei.low, proof_gas * market_fees(quote.dear).cap_wei)

    @property
    def proofs(self) -> int:
        return self.balance_wei // self.proof_wei


async def read_funds(pool: Pool, address: ChecksumAddress, proof_gas: int) -> Funds:
    return Funds.of(await read_quote(pool, address, patient=True), proof_gas)


class Wallet:
    def __init__(
        self, sender: Sender, heads: Heads, alerts: Alerts, meters: Meters, min_proofs: int
    ) -> None:
        self.sender = sender
        self.balance_wei: int | None = None
        self.proofs_affordable: int | None = None
        self._heads = heads
        self._alerts = alerts
        self._meters = meters
        self._min_proofs = min_proofs
        self._balance_due = 0.0
        sender.on_settled = self._settled

    def serve(self, challengers: Sequence[Challenger]) -> None:
        """Let each challenger say which of its pending proofs are still wanted."""
        self.sender.wanted = lambda purpose, head: next(
            (each.wants(purpose, head) for each in challengers if each.owns(purpose)), None
        )

    async def step(self) -> None:
        await self.sender.advance()
        await self.inspect()

    async def inspect(self) -> None:
        if time.monotonic() >= self._balance_due:
            await self._read_balance()

    async def _read_balance(self) -> None:
        pool, address = self.sender.pool, self.sender.address
        self.balance_wei = await pool.ask(lambda node: node.balance_wei(address))
        price_wei = await pool.ask(proof_price_wei)
        self.proofs_affordable = self.balance_wei // price_wei
        self._balance_due = time.monotonic() + _POLLS_BETWEEN_BALANCES * self._heads.poll_seconds
        message = (
            f"{address} holds {format_ether(self.balance_wei)}, which pays for "
            f"{self.proofs_affordable:,} proofs at up to {format_ether(price_wei)} each."
        )
        if self.proofs_affordable < self._min_proofs:
            self._alerts.begin(Kind.BALANCE_LOW, message, subject=address)
        else:
            self._alerts.end(Kind.BALANCE_LOW, message, address)

    def _settled(self, submission: Submission) -> None:
        self._balance_due = 0
        if (receipt := submission.receipt) is None:
            log.warning("nonce_used_elsewhere", nonce=submission.nonce)
            return
        result = "succeeded" if submission.succeeded else "reverted"
        result = "cancelled" if submission.cancelled else result
        self._meters.spent(result, receipt)
        log.info(
            "transaction_settled",
            transaction=to_hex(receipt.place.transaction),
            result=result,
            gas_used=receipt.gas_used,
            cost=format_ether(receipt.cost_wei),
        )
