"""Follows each fraud from its verdict to its confirmed end, and alerts on both.

One endpoint's word opens a fraud. Only a majority closes it.
"""

import time
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Final

from eth_typing import ChecksumAddress

from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.records import BlockId
from watchtower.chain.rpc.node import Node
from watchtower.chain.sending.fees import ETHER, format_ether
from watchtower.daemon.alerts.conditions import Alerts
from watchtower.daemon.alerts.kinds import About, Kind, make_alert, stable_id
from watchtower.daemon.challenge.counters import Meters
from watchtower.daemon.challenge.inquest import Inquest, Outcome
from watchtower.daemon.store.records import Ending, Fraud
from watchtower.daemon.store.write_behind import Store
from watchtower.daemon.watch.allowance import Allowance
from watchtower.daemon.watch.jury import Jury
from watchtower.daemon.watch.tally import Round, outvotes
from watchtower.daemon.watch.witness import Witness

_ENDED_KEPT: Final = 1000
_UNBACKED_BURST: Final = 5
_UNBACKED_EVERY_SECONDS: Final = 600


@dataclass(slots=True)
class _Case:
    """An open fraud, and where each endpoint stands on it."""

    fraud: Fraud
    seen_time: float = field(default_factory=time.time)
    live_at: dict[Node, BlockId] = field(default_factory=dict)
    inquests: dict[Node, Inquest] = field(default_factory=dict)


class Frauds:
    def __init__(
        self,
        jury: Jury,
        store: Store,
        alerts: Alerts,
        meters: Meters,
        account: ChecksumAddress | None,
        saved: list[Fraud],
    ) -> None:
        self._ended = sorted((f for f in saved if f.ending), key=lambda each: each.detected_at)
        self._cases = {(f.round, f.commitment): _Case(f) for f in saved if not f.ending}
        self._jury = jury
        self._store = store
        self._alerts = alerts
        self._meters = meters
        self._account = account
        self._pages = Allowance(_UNBACKED_BURST, 1 / _UNBACKED_EVERY_SECONDS)
        """For frauds that no majority comes to show, so that a liar cannot page without end."""

    @property
    def all(self) -> list[Fraud]:
        """Oldest first."""
        still_open = [case.fraud for case in self._cases.values()]
        return sorted([*self._ended, *still_open], key=lambda each: each.detected_at)

    @property
    def oldest_live(self) -> Fraud | None:
        live = (case.fraud for case in self._cases.values() if case.fraud.live)
        return min(live, key=lambda each: each.detected_at, default=None)

    def follow(self) -> None:
        """Bring every fraud into line with what the endpoints now show."""
        tally = self._jury.tally
        if tally.block is None:
            return
        shown = {
            (r.number, r.commitment): r for r in tally.claims if r.status is RoundStatus.ILL_FORMED
        }
        for key, each in shown.items():
            if key not in self._cases and (each.backed or self._pages):
                self._open(each)
        for key, case in list(self._cases.items()):
            self._review(case, shown.get(key))

    async def inquire(self, witness: Witness) -> None:
        """Find out from one endpoint how the frauds that it no longer shows have ended."""
        for case in list(self._cases.values()):
            if (inquest := case.inquests.get(witness.node)) and witness.view.pin:
                await inquest.pursue(case.fraud, witness.contract, witness.view.pin)
                self.follow()

    def _open(self, shown: Round) -> None:
        assert shown.fault  # noqa: S101 - it is ill-formed
        key = (shown.number, shown.commitment)
        episodes = (each.episode for each in self._ended if (each.round, each.commitment) == key)
        fraud = Fraud(
            self._jury.contract.address,
            *key,
            episode=max(episodes, default=0) + 1,
            fault=shown.fault,
            detected_at=time.time(),
            since_block=shown.sighting.since_block,
            published_block=shown.sighting.published_block,
            live_at=None,
            bond_id=shown.live.bond_id,
        )
        case = self._cases[key] = _Case(fraud)
        self._pages.spend(1)
        self._update(case, _as_shown(fraud, shown), was=fraud)
        self._meters.frauds.labels(self._jury.name).inc()
        action = "" if self._account else " This watchtower has no key: somebody must disprove it."
        self._announce(
            Kind.FRAUD_DETECTED,
            case.fraud,
            f"is ill-formed: {fraud.fault.reason}. Do not use it or any later round.{action}",
            case.fraud.update_transaction,
        )

    def _review(self, case: _Case, shown: Round | None) -> None:
        fraud, jury = case.fraud, self._jury
        holders, inquests = 0, []
        for testimony in map(jury.testimony, jury.counted):
            node, block = testimony.node, testimony.block
            if block and (sighting := testimony.holds(fraud.round, fraud.commitment)):
                holders += 1
                case.live_at[node] = sighting.read_at
                case.inquests.pop(node, None)
            elif block and testimony.lacks(
                fraud.round, fraud.commitment, fraud.published_block, case.seen_time
            ):
                fresh = Inquest(case.live_at.get(node, fraud.live_at), block.id)
                inquests.append(case.inquests.setdefault(node, fresh))
        if shown:
            self._update(case, _as_shown(fraud, shown), was=fraud)
        elif outvotes(len(inquests), holders, jury.needed):
            proofs = (each.proof.place.transaction for each in inquests if each.proof)
            gone_at = fraud.gone_at or inquests[0].gone_at
            gone = replace(fraud, gone_at=gone_at, proof_transaction=next(proofs, None))
            self._update(case, gone, was=fraud)
            outcomes = [each.outcome for each in inquests if each.outcome]
            if len(outcomes) >= jury.needed and (
                outcome := _agreed(outcomes, len(inquests), jury.needed)
            ):
                self._close(case, outcome)

    def _update(self, case: _Case, fraud: Fraud, was: Fraud) -> None:
        if fraud.live_at and not was.live_at:
            self._pages.spend(-1)
        if fraud != was:
            case.fraud = fraud
            self._store.put(fraud)

    def _close(self, case: _Case, outcome: Outcome) -> None:
        fraud, proof = replace(case.fraud, ending=outcome.ending), outcome.proof
        if proof:
            ours = proof.challenger == self._account
            reward_wei = outcome.reward_wei if ours else None
            fraud = replace(
                fraud,
                proof_transaction=proof.place.transaction,
                challenger=proof.challenger,
                reward_wei=None if reward_wei is None else str(reward_wei),
            )
            if proof.round == fraud.round:
                self._meters.challenges.labels(self._jury.name, "won" if ours else "rival").inc()
                self._meters.rewards.labels(self._jury.name).inc((reward_wei or 0) / ETHER)
                if ours and not fraud.live_at:
                    self._pages.spend(-1)  # it was void before a majority could show it
        del self._cases[fraud.round, fraud.commitment]
        self._ended.append(fraud)
        kind, words = self._last_words(fraud, outcome)
        self._announce(kind, fraud, words, fraud.proof_transaction if proof else None)
        for old in self._ended[:-_ENDED_KEPT]:
            self._store.delete(old)
        del self._ended[:-_ENDED_KEPT]

    def _last_words(self, fraud: Fraud, outcome: Outcome) -> tuple[Kind, str]:
        if outcome.ending is Ending.PAST_PROOF:
            return Kind.FRAUD_PAST_PROOF, (
                "is ill-formed, and can no longer be disproved, since the round after it has "
                "settled. Its string must never be used. Later rounds are judged on their own."
            )
        if outcome.ending is Ending.REMOVED:
            doubt = "" if fraud.live_at else ", or made up: no majority of the endpoints showed it"
            return Kind.FRAUD_REMOVED, f"was removed by a reorg{doubt}."
        how = "was disproved"
        if proof := outcome.proof:
            ours = proof.challenger == self._account
            how += f" by {'this watchtower' if ours else proof.challenger}"
            if proof.round != fraud.round:
                how += f", with a proof against round {proof.round}"
        if fraud.reward_wei and int(fraud.reward_wei):
            how += f", for a reward of {format_ether(int(fraud.reward_wei))}"
        return Kind.FRAUD_DISPROVED, f"{how}. It is void, with every round that was built on it."

    def _announce(self, kind: Kind, fraud: Fraud, what: str, transaction: bytes | None) -> None:
        name, chain_id = self._jury.name, self._jury.contract.endpoints.chain_id
        facts = (chain_id, fraud.address, fraud.round, fraud.commitment.hex(), fraud.episode)
        former = kind in (Kind.FRAUD_DISPROVED, Kind.FRAUD_REMOVED)
        about = About(
            name,
            fraud.round,
            fraud.fault,
            transaction,
            commitment=fraud.commitment,
            update_transaction=fraud.update_transaction,
            sender=fraud.sender,
            reward_wei=None if fraud.reward_wei is None else int(fraud.reward_wei),
        )
        message = f"{'The former round' if former else 'Round'} {fraud.round} of {name} {what}"
        alert = make_alert(kind, message, about, stable_id(kind, *facts))
        if kind is not Kind.FRAUD_DETECTED:
            alert = replace(alert, resolves=stable_id(Kind.FRAUD_DETECTED, *facts))
        self._store.put(fraud)
        self._alerts.announce(alert)


def _as_shown(fraud: Fraud, shown: Round) -> Fraud:
    """It is still, or again, live."""
    live_at = shown.sighting.read_at if shown.backed else fraud.live_at
    fraud = replace(fraud, live_at=live_at, gone_at=None, proof_transaction=None)
    if (found := shown.publication) is None:
        return fraud
    return replace(
        fraud,
        since_block=found.place.block_number,
        published_block=found.place.block_number,
        update_transaction=found.place.transaction,
        sender=found.sender,
    )


def _agreed(outcomes: list[Outcome], expected: int, needed: int) -> Outcome | None:
    """The story that most tell, and the fuller of two. A majority has already said that it is over.

    While they differ, an endpoint that has yet to say is waited for, since it may settle that.
    """
    stories = Counter(outcomes)
    outcome = max(stories, key=lambda each: (stories[each], each.proof is not None))
    return outcome if stories[outcome] >= needed or len(outcomes) >= expected else None
