"""What can be alerted, and what an alert says. docs/alerts.md describes each kind."""

import hashlib
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from typing import Final

from watchtower.chain.records import to_hex
from watchtower.daemon.store.alerts import Alert
from watchtower.protocol.check import Fault
from watchtower.support.redact import redact


class Kind(StrEnum):
    """The kind of an alert, which fixes its severity."""

    FRAUD_DETECTED = "fraud_detected"
    FRAUD_DISPROVED = "fraud_disproved"
    FRAUD_REMOVED = "fraud_removed"
    FRAUD_PAST_PROOF = "fraud_past_proof"
    FRAUD_SUMMARY = "fraud_summary"
    IN_USE_UNSAFE = "in_use_unsafe"
    CHALLENGE_FAILING = "challenge_failing"
    CHALLENGE_STUCK = "challenge_stuck"
    COULD_NOT_CHECK = "could_not_check"
    CHAIN_UNREACHABLE = "chain_unreachable"
    CHAIN_STALLED = "chain_stalled"
    HEAD_STALE = "head_stale"
    FINALITY_STALLED = "finality_stalled"
    BALANCE_LOW = "balance_low"
    DAILY_CAP_LOW = "daily_cap_low"
    SIGNER_UNREACHABLE = "signer_unreachable"
    ENDPOINT_UNREACHABLE = "endpoint_unreachable"
    ENDPOINT_LAGGING = "endpoint_lagging"
    ENDPOINT_DISAGREES = "endpoint_disagrees"
    BEACON_UNREACHABLE = "beacon_unreachable"
    STATE_UNWRITABLE = "state_unwritable"
    RELOAD_FAILED = "reload_failed"
    TEST = "test"

    @property
    def severity(self) -> str:
        return "info" if self in _NEWS else "warning" if self in _WARNINGS else "critical"


_NEWS: Final = (Kind.FRAUD_DISPROVED, Kind.FRAUD_REMOVED, Kind.TEST)
_WARNINGS: Final = (
    Kind.DAILY_CAP_LOW,
    Kind.ENDPOINT_UNREACHABLE,
    Kind.ENDPOINT_LAGGING,
    Kind.BEACON_UNREACHABLE,
    Kind.STATE_UNWRITABLE,
    Kind.RELOAD_FAILED,
)
CONDITION_KINDS: Final = tuple(
    kind for kind in Kind if kind not in (*_NEWS, Kind.FRAUD_DETECTED, Kind.FRAUD_PAST_PROOF)
)
CHALLENGE_KINDS: Final = (Kind.CHALLENGE_FAILING, Kind.CHALLENGE_STUCK)


@dataclass(frozen=True, slots=True)
class About:
    """What an alert concerns. Round numbers are used again, so a fraud gives its commitment."""

    ceremony: str | None = None
    round: int | None = None
    fault: Fault | None = None
    transaction: bytes | None = None
    commitment: bytes | None = None
    update_transaction: bytes | None = None
    sender: str | None = None
    reward_wei: int | None = None


def stable_id(*facts: object) -> str:
    """The same for the same facts, in every run and every watchtower."""
    return hashlib.sha256(" ".join(map(str, facts)).encode()).hexdigest()[:32]


def make_alert(
    kind: Kind, message: str, at: float, about: About | None = None, identifier: str | None = None
) -> Alert:
    """`at` is its Unix time."""
    about = about or About()
    return Alert(
        id=identifier or stable_id(kind, message, at),
        kind=kind.value,
        severity=kind.severity,
        message=redact(message),
        time=_moment(at),
        ceremony=about.ceremony,
        round=about.round,
        group=about.fault.group if about.fault else None,
        index=about.fault.index if about.fault else None,
        transaction=_hex(about.transaction),
        commitment=_hex(about.commitment),
        update_transaction=_hex(about.update_transaction),
        sender=about.sender,
        reward_wei=None if about.reward_wei is None else str(about.reward_wei),
    )


def recovery_from(alert: Alert, message: str, at: float) -> Alert:
    return replace(
        alert,
        id=stable_id("recovered", alert.id),
        kind=f"{alert.kind}_recovered",
        severity="info",
        message=redact(message),
        time=_moment(at),
        resolves=alert.id,
    )


def _hex(value: bytes | None) -> str | None:
    return to_hex(value) if value else None


def _moment(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="seconds")
