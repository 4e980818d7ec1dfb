"""Counts the situations that a run reaches. One that no seed reaches fails a long run."""

from tests.sim.faults import FAMILIES
from tests.sim.referees.base import Referee

_ALERTS = (
    *("fraud_detected", "fraud_disproved", "fraud_removed", "fraud_past_proof"),
    *("challenge_failing", "challenge_stuck", "could_not_check", "chain_unreachable"),
    *("chain_stalled", "head_stale", "finality_stalled", "balance_low", "daily_cap_low"),
    *("endpoint_unreachable", "endpoint_lagging", "endpoint_disagrees", "beacon_unreachable"),
    *("state_unwritable", "reload_failed"),
)
SITUATIONS = (
    *("a proof is mined", "a proof reverts", "a proof is replaced", "a proof is cancelled"),
    *("a reorg undoes a proof", "a settled fraud is disproved", "a proof is pending at a kill"),
    *("a round is safe", "a string is pruned", "a kept string's blobs have expired"),
    *("a majority is lost", "liars are a quorum", "one sound endpoint is left of several"),
    *("an idle stretch is counted", "a history has over a thousand rounds"),
    *(f"the alert {kind}" for kind in _ALERTS),
    *(f"the fault {fault.__name__}" for family, _ in FAMILIES for fault in family),
)


class Coverage(Referee):
    """It judges nothing, and notes what happened in `Simulation.reached`."""

    def __init__(self, sim):
        super().__init__(sim)
        self._strings = frozenset()

    def _note(self, situation, holds=True):
        if holds:
            self.sim.reached.add(situation)

    def on_look(self, status):
        held, nodes = self.host.disk.strings(), self.facts.possible_nodes()
        self._note("a string is pruned", self._strings - held)
        self._strings = held
        sound = sum(node.is_sound for node in nodes)
        self._note("a majority is lost", 2 * sound <= len(nodes))
        self._note("one sound endpoint is left of several", sound == 1 < len(nodes))
        self._note("a round is safe", status and any(e["safe_round"] for e in status["ceremonies"]))
        self._note(
            "a proof is pending at a kill", not self.host.is_on and self.sim.miner.pool.pending
        )

    def on_signed(self, transaction):
        rivals = sum(each.nonce == transaction.nonce for each in self.sim.signed.values())
        self._note(
            "a proof is replaced" if transaction.data else "a proof is cancelled", rivals > 1
        )

    def on_alert(self, alert):
        self._note(f"the alert {alert['kind']}")

    def on_end(self):
        for fault in self.facts.faults(self.sim.begun):
            self._note(f"the fault {type(fault).__name__}")
        self._note("liars are a quorum", self.facts.liars_could_reassure)
        for contract in self.chain.head.contracts.values():
            self._note("a history has over a thousand rounds", len(contract.rounds) > 1000)
            expired = (each for each in contract.rounds if self.facts.has_expired(contract, each))
            is_kept = any((contract.address, each.commitment) in self._strings for each in expired)
            self._note("a kept string's blobs have expired", is_kept)
        for block in self.chain.by_hash.values():
            for receipt in block.receipts:
                if receipt.transaction.hash in self.sim.signed and receipt.transaction.data:
                    self._note_proof(block, receipt)

    def _note_proof(self, block, receipt):
        self._note("a proof is mined" if receipt.succeeded else "a proof reverts")
        self._note(
            "a reorg undoes a proof", receipt.succeeded and not self.chain.is_canonical(block)
        )
        address, number, _ = self.facts.target_of(receipt.transaction)
        settled = block.parent.contracts[address].settled_by(block.timestamp)
        self._note("a settled fraud is disproved", receipt.succeeded and number <= settled)
