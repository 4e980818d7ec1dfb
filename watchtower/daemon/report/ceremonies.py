"""A ceremony, its rounds and its frauds as plain data. Wei are strings, for JavaScript's sake."""

import dataclasses
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, Final

from watchtower.chain.ceremony.contract import Contract
from watchtower.chain.ceremony.verdicts import RoundStatus, why_unsafe
from watchtower.chain.records import to_hex
from watchtower.daemon.store.records import Ending, Fraud
from watchtower.daemon.watch.jury import Jury
from watchtower.daemon.watch.tally import Round
from watchtower.daemon.watcher import Watcher
from watchtower.support.redact import redact

Json = dict[str, Any]

_FRAUDS_SHOWN: Final = 20


def describe_ceremony(watcher: Watcher) -> Json:
    jury, tally = watcher.jury, watcher.jury.tally
    frauds, oldest = watcher.frauds.all, watcher.frauds.oldest_live
    verdicts = Counter(each.status for each in tally.rounds)
    verdicts[RoundStatus.CHECKING] += tally.round_count - tally.span.first + 1 - len(tally.rounds)
    return {
        "name": watcher.name,
        **_contract(jury.contract),
        "block": tally.block and tally.block.number,
        "pass_age_seconds": round(jury.age_seconds, 3),
        "round_count": tally.round_count,
        "verdicts": {status.value: verdicts[status] for status in RoundStatus},
        "safe_round": tally.safe and tally.safe.number,
        "settled_round": tally.span.settled if jury.contract.terms else None,
        "proof_deadline_seconds": watcher.seconds_left,
        "oldest_fraud_age_seconds": oldest and max(0, time.time() - oldest.detected_at),
        "frauds_past_proof": sum(each.ending is Ending.PAST_PROOF for each in frauds),
        "rewards_wei": str(sum(int(each.reward_wei or 0) for each in frauds)),
        "frauds": [_fraud(each) for each in frauds[-_FRAUDS_SHOWN:][::-1]],
    }


def describe_rounds(jury: Jury, rounds: Sequence[Round]) -> list[Json]:
    tally = jury.tally
    first_unsafe = next((each for each in tally.rounds if not tally.is_safe(each)), None)
    return [
        {
            "round": each.number,
            "commitment": to_hex(each.commitment),
            "verdict": each.status.value,
            "safe": tally.is_safe(each),
            "unsafe_because": None
            if tally.is_safe(each)
            else why_unsafe(each, first_unsafe or each),
            "settled": each.settled,
            "settles_at": jury.contract.settles_at(each.live),
            "fault": each.fault and dataclasses.asdict(each.fault),
            "failure": each.failure and redact(each.failure),
            "block": each.publication and each.publication.place.block_number,
            "timestamp": each.posted_at,
            "transaction": each.publication and to_hex(each.publication.place.transaction),
            "sender": each.publication and each.publication.sender,
        }
        for each in rounds
    ]


def _contract(contract: Contract) -> Json:
    shape, terms = contract.shape, contract.terms
    return {
        "address": contract.address,
        "curve": shape.curve.name,
        "carrier": shape.carrier.name,
        "n": shape.n,
        "k": shape.k,
        "chunk_size": shape.chunk_size,
        "terms": terms and dataclasses.asdict(terms) | {"bond_wei": str(terms.bond_wei)},
    }


def _fraud(fraud: Fraud) -> Json:
    return {
        "round": fraud.round,
        "commitment": to_hex(fraud.commitment),
        **dataclasses.asdict(fraud.fault),
        "state": fraud.ending or ("live" if fraud.live else "awaiting_confirmations"),
        "detected_at": fraud.detected_at,
        "update_transaction": fraud.update_transaction and to_hex(fraud.update_transaction),
        "sender": fraud.sender,
        "proof_transaction": fraud.proof_transaction and to_hex(fraud.proof_transaction),
        "challenger": fraud.challenger,
        "reward_wei": fraud.reward_wei,
    }
