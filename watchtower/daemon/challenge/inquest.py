"""How one endpoint says that a fraud ended, once that is confirmed on its own chain."""

import contextlib
import time
from dataclasses import dataclass
from typing import Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.history import History
from watchtower.chain.ceremony.rounds import Disproof
from watchtower.chain.records import BlockId
from watchtower.chain.rpc.errors import ChainError
from watchtower.daemon.store.records import Ending, Fraud
from watchtower.daemon.watch.heads import Pin

_SEARCHES: Final = 3
"""How often the log of a proof is looked for, before the fraud is closed without it."""


@dataclass(frozen=True, slots=True)
class Outcome:
    ending: Ending
    proof: Disproof | None = None
    reward_wei: int | None = None
    """What the proof's sender was paid."""


class Inquest:
    """It opens when an endpoint first denies the fraud, and is dropped if it shows it again."""

    def __init__(self, live_at: BlockId | None, gone_at: BlockId) -> None:
        self.gone_at = gone_at
        self.proof: Disproof | None = None
        self.outcome: Outcome | None = None
        self._live_at = live_at
        self._reward_wei: int | None = None
        self._opened_at = time.monotonic()
        self._searches = 0

    async def pursue(self, fraud: Fraud, contract: Contract, pin: Pin) -> None:
        if not await pin.descends_from(self.gone_at):
            # On this fork it may have ended in another way, and at another time.
            self.gone_at, self.proof, self.outcome, self._searches = pin.block.id, None, None, 0
        if self.outcome:
            return
        overdue = self.gone_at.number <= pin.final_number
        # If it was live on this very chain, no reorg can have ended it.
        voided = self._live_at is not None and await pin.descends_from(self._live_at)
        if self.proof is None and (overdue or not self._searches):
            if await _is_past_proof(fraud, contract, pin):
                self.outcome = Outcome(Ending.PAST_PROOF)
                return
            first = self._live_at.number + 1 if self._live_at and voided else fraud.since_block
            # A node that is in the middle of a block can show a proof's effect one block early.
            last = min(self.gone_at.number + 1, pin.block.number)
            self.proof = _proof_against(fraud, await History(contract).find_disproofs(first, last))
            self._reward_wei = await _reward_wei(fraud, contract, self.proof)
            if pin.asked_at > self._opened_at:  # an older head may lack that block
                self._searches += 1
        if self.proof and self.proof.place.block_number <= pin.final_number:
            self.outcome = Outcome(Ending.DISPROVED, self.proof, self._reward_wei)
        elif self.proof is None and overdue and self._searches >= _SEARCHES:
            self.outcome = Outcome(Ending.DISPROVED if voided else Ending.REMOVED)


async def _is_past_proof(fraud: Fraud, contract: Contract, pin: Pin) -> bool:
    if contract.terms is None or (await contract.span(pin.block)).first <= fraud.round:
        return False
    return (await contract.round(fraud.round, pin.block)).commitment == fraud.commitment


def _proof_against(fraud: Fraud, proofs: list[Disproof]) -> Disproof | None:
    exact = [p for p in proofs if (p.round, p.commitment) == (fraud.round, fraud.commitment)]
    return exact[-1] if exact else next((p for p in proofs if p.round < fraud.round), None)


async def _reward_wei(fraud: Fraud, contract: Contract, proof: Disproof | None) -> int | None:
    """Half of the bond, unless the round had settled and its bond was withdrawn."""
    if contract.terms and proof and proof.round == fraud.round:
        number = proof.place.block_number - 1
        with contextlib.suppress(ChainError):
            before = await contract.endpoints.ask(lambda node: node.block(number))
            held = (await contract.bond(fraud.bond_id, before)).held
            return contract.terms.bond_wei // 2 if held else 0
    return None
