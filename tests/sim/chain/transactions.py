"""Transactions, signed or not, and what became of them."""

from dataclasses import dataclass, field

import rlp
from eth_account import Account
from eth_hash.auto import keccak

from tests.sim.machine.memo import signers


@dataclass(frozen=True, slots=True)
class Transaction:
    """A call. Those of the simulator's own actors have no nonce, and pay no fee."""

    sender: str
    to: str
    data: bytes = field(repr=False)
    value_wei: int = 0
    blob_hashes: tuple = ()
    hash: bytes = b""
    nonce: int | None = None
    gas: int = 2**24
    cap_wei: int = 0
    tip_wei: int = 0

    @classmethod
    def decode(cls, raw):
        """A signed transaction, which is legacy or of EIP-1559."""
        if raw[0] == 2:
            _, nonce, tip, cap, gas, to, value, data, *_, s = rlp.decode(raw[1:])
        else:
            nonce, cap, gas, to, value, data, *_, s = rlp.decode(raw)
            tip = cap
        sender = signers.get(int.from_bytes(s)) or Account.recover_transaction(raw).lower()
        numbers = map(int.from_bytes, (nonce, gas, cap, tip))
        return cls(sender, f"0x{to.hex()}", data, int.from_bytes(value), (), keccak(raw), *numbers)

    def price_wei(self, base_fee_wei):
        return min(self.cap_wei, base_fee_wei + self.tip_wei)


@dataclass(frozen=True, slots=True)
class Receipt:
    """A mined transaction. A log is its topics."""

    transaction: Transaction
    succeeded: bool
    gas_used: int
    price_wei: int
    data_fee_wei: int
    logs: list

    @property
    def cost_wei(self):
        return self.gas_used * self.price_wei + self.data_fee_wei
