"""Follows each fraud from its verdict to its confirmed end, and alerts on both."""

import time
from dataclasses import replace
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.history import Disproof, History
from watchtower.chain.records import BlockId, depth
from watchtower.daemon.alerts.conditions import About, Alerts, Kind, make_alert, stable_id
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.store.records import Ending, Fraud, Round
from watchtower.daemon.store.write_behind import Store
from watchtower.daemon.watch.heads import Pin
from watchtower.daemon.watch.view import View

_ENDED_KEPT: Final = 1000
_SEARCHES: Final = 3
"""How often the log of a proof is looked for, before the fraud is closed without it."""


class Frauds:
    def __init__(
        self,
        view: View,
        history: History,
        store: Store,
        alerts: Alerts,
        meters: Meters,
        account: ChecksumAddress | None,
        saved: list[Fraud],
    ) -> None:
        self.all = sorted(saved, key=lambda each: each.detected_at)
        self._open = {(each.round, each.commitment): each for each in saved if not each.ending}
        self._view = view
        self._history = history
        self._store = store
        self._alerts = alerts
        self._meters = meters
        self._account = account

    @property
    def oldest_live(self) -> Fraud | None:
        live = (each for each in self._open.values() if each.live)
        return min(live, key=lambda each: each.detected_at, default=None)

    def notice(self, live: Round) -> None:
        """Open a fraud for an ill-formed round, or note that its fraud is still, or again, live."""
        if not (live.judgement and live.judgement.fault):
            return
        key = (live.number, live.commitment)
        if fraud := self._open.get(key):
            if live.live and (fraud.live_at, fraud.gone_at) != (live.read_at, None):
                fraud.live_at = live.read_at
                self._set_gone(fraud, None)
            if live.place and not fraud.update_transaction:
                fraud.update_transaction = live.place.transaction
                self._store.put(fraud)
            return
        episodes = (each.episode for each in self.all if (each.round, each.commitment) == key)
        fraud = self._open[key] = Fraud(
            live.address,
            *key,
            episode=max(episodes, default=0) + 1,
            fault=live.judgement.fault,
            detected_at=time.time(),
            since_block=live.place.block_number if live.place else live.since_block,
            live_at=live.read_at,
            update_transaction=live.place.transaction if live.place else None,
        )
        self.all.append(fraud)
        self._meters.frauds.labels(self._view.name).inc()
        action = "" if self._account else " This watchtower has no key: somebody must disprove it."
        self._announce(
            Kind.FRAUD_DETECTED,
            fraud,
            f"is ill-formed: {fraud.fault.reason}. Do not use it or any later round.{action}",
            fraud.update_transaction,
        )

    def follow_view(self) -> None:
        rounds = self._view.rounds
        for each in rounds:
            self.notice(each)
        if not self._view.is_whole or self._view.block is None:
            return
        for (number, commitment), fraud in self._open.items():
            if fraud.live and (number > len(rounds) or rounds[number - 1].commitment != commitment):
                self._set_gone(fraud, self._view.block.id)

    async def settle(self, pin: Pin) -> None:
        """Close the frauds whose end is confirmed. The view must be whole at this pin."""
        for fraud in [each for each in self._open.values() if each.gone_at]:
            await self._settle(fraud, pin)

    async def _settle(self, fraud: Fraud, pin: Pin) -> None:
        """Passes go on while this waits, so it acts only if the fraud is still as it was."""
        gone_at, live_at = fraud.gone_at, fraud.live_at
        if gone_at is None:
            return
        if not await pin.descends_from(gone_at):
            # On this fork it may have ended in another way, and at another time.
            if fraud.gone_at == gone_at and self._view.block is pin.block:
                self._set_gone(fraud, pin.block.id)
            return
        # If it was live on this very chain, only a proof can have ended it.
        voided = await pin.descends_from(live_at)
        proof, overdue = fraud.disproof, self._confirmed(gone_at.number, pin)
        searching = proof is None and (overdue or not fraud.searches)
        if searching:
            # A node that is in the middle of a block can show a proof's effect one block early.
            last = min(gone_at.number + 1, pin.block.number)
            proof = await self._find(
                fraud, live_at.number + 1 if voided else fraud.since_block, last
            )
        if fraud.gone_at != gone_at:
            return
        fraud.disproof, fraud.searches = proof, fraud.searches + searching
        if self._confirmed(proof.place.block_number, pin) if proof else fraud.searches >= _SEARCHES:
            self._close(fraud, Ending.DISPROVED if proof or voided else Ending.REMOVED, proof)

    async def _find(self, fraud: Fraud, first: int, last: int) -> Disproof | None:
        proofs = await self._history.find_disproofs(first, last)
        exact = (p for p in proofs if (p.round, p.commitment) == (fraud.round, fraud.commitment))
        earlier = (p for p in proofs if p.round < fraud.round)
        return next(exact, None) or next(earlier, None)

    def _set_gone(self, fraud: Fraud, gone_at: BlockId | None) -> None:
        fraud.gone_at, fraud.disproof, fraud.searches = gone_at, None, 0
        self._store.put(fraud)

    def _confirmed(self, block_number: int, pin: Pin) -> bool:
        return depth(block_number, pin.block.number) >= self._view.confirmations

    def _close(self, fraud: Fraud, ending: Ending, proof: Disproof | None) -> None:
        fraud.ending = ending
        del self._open[fraud.round, fraud.commitment]
        how = "was disproved"
        if proof:
            fraud.proof_transaction, fraud.challenger = proof.place.transaction, proof.challenger
            ours = proof.challenger == self._account
            how += f" by {'this watchtower' if ours else proof.challenger}"
            if proof.round == fraud.round:
                self._meters.challenges.labels(self._view.name, "won" if ours else "rival").inc()
            else:
                how += f", with a proof against round {proof.round}"
        if ending is Ending.DISPROVED:
            message = f"{how}. It is void, with every round that was built on it."
            self._announce(Kind.FRAUD_DISPROVED, fraud, message, fraud.proof_transaction)
        else:
            self._announce(Kind.FRAUD_REMOVED, fraud, "was removed by a reorg.", None)
        ended = [each for each in self.all if each.ending]
        for old in ended[:-_ENDED_KEPT]:
            self.all.remove(old)
            self._store.delete(old)

    def _announce(self, kind: Kind, fraud: Fraud, what: str, transaction: bytes | None) -> None:
        chain_id = self._view.contract.pool.chain_id
        facts = (chain_id, fraud.address, fraud.round, fraud.commitment.hex(), fraud.episode)
        alert = make_alert(
            kind,
            f"Round {fraud.round} of {self._view.name} {what}",
            About(self._view.name, fraud.round, fraud.fault, transaction),
            stable_id(kind, *facts),
        )
        if kind is not Kind.FRAUD_DETECTED:
            alert = replace(alert, resolves=stable_id(Kind.FRAUD_DETECTED, *facts))
        self._store.put(fraud)
        self._alerts.announce(alert)
