"""A ceremony, its rounds and its frauds as plain data. Wei are strings, for JavaScript's sake."""

import dataclasses
from typing import Any, Final

from watchtower.chain.ceremony.verdicts import RoundStatus
from watchtower.chain.records import to_hex
from watchtower.daemon.core.snapshot import CeremonySnapshot, RoundSnapshot, Snapshot
from watchtower.daemon.store.records import Ending, Fraud
from watchtower.support.redact import redact

Json = dict[str, Any]

_FRAUDS_SHOWN: Final = 20
_FINALITY_BLOCKS: Final = 64
"""Finality takes two epochs at least."""


def describe_ceremony(snapshot: Snapshot, ceremony: CeremonySnapshot) -> Json:
    shape, terms, frauds = ceremony.settings.shape, ceremony.settings.terms, ceremony.frauds
    finality, head = snapshot.settings.finality, snapshot.head.number if snapshot.head else -1
    oldest = next((each for each in frauds if each.live), None)
    return {
        "name": ceremony.settings.name,
        "address": ceremony.settings.address,
        "curve": shape.curve.name,
        "carrier": shape.carrier.name,
        "n": shape.n,
        "k": shape.k,
        "chunk_size": shape.chunk_size,
        "terms": terms and dataclasses.asdict(terms) | {"bond_wei": str(terms.bond_wei)},
        "confirmations": _FINALITY_BLOCKS if finality == "finalized" else finality,
        "awaits_finality": finality == "finalized",
        "block": ceremony.block,
        "lag_blocks": None if ceremony.block is None else max(0, head - ceremony.block),
        "pass_age_seconds": round(ceremony.age_seconds, 3),
        "stale": ceremony.stale,
        "round_count": ceremony.numbers.stop - 1,
        "verdicts": {status.value: ceremony.verdicts[status] for status in RoundStatus},
        "safe_round": ceremony.safe_round,
        "settled_round": ceremony.settled_round if terms else None,
        "proof_deadline_seconds": ceremony.deadline_seconds,
        "oldest_fraud_age_seconds": oldest and max(0, snapshot.time - oldest.detected_at),
        "frauds_past_proof": sum(each.ending is Ending.PAST_PROOF for each in frauds),
        "rewards_wei": str(sum(int(each.reward_wei or 0) for each in frauds)),
        "frauds": [_fraud(each) for each in frauds[-_FRAUDS_SHOWN:][::-1]],
        "in_use": [
            {"item": item, "safe": is_safe, "reason": reason and redact(reason)}
            for item, (is_safe, reason) in ceremony.in_use.items()
        ],
    }


def describe_round(ceremony: CeremonySnapshot, each: RoundSnapshot, why_unsafe: str | None) -> Json:
    terms, publication = ceremony.settings.terms, each.observed.publication
    return {
        "round": each.number,
        "commitment": to_hex(each.live.commitment),
        "verdict": each.status.value,
        "safe": why_unsafe is None,
        "unsafe_because": why_unsafe,
        "settled": each.settled,
        "settles_at": terms and each.live.posted_at + terms.challenge_period_seconds,
        "fault": each.fault and dataclasses.asdict(each.fault),
        "failure": each.failure and redact(each.failure),
        "block": publication and publication.place.block_number,
        "timestamp": each.observed.timestamp,
        "transaction": publication and to_hex(publication.place.transaction),
        "sender": publication and publication.sender,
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
