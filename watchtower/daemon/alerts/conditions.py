"""Raising alerts: events, which happen once, and conditions, which begin and end."""

import hashlib
import logging
import secrets
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from typing import Final

import structlog

from watchtower.chain.records import to_hex
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.store.records import Alert, Condition
from watchtower.daemon.store.write_behind import Store
from watchtower.protocol.check import Fault
from watchtower.support.redact import redact

log = structlog.get_logger(__name__)


class Kind(StrEnum):
    FRAUD_DETECTED = "fraud_detected"
    FRAUD_DISPROVED = "fraud_disproved"
    FRAUD_REMOVED = "fraud_removed"
    CHALLENGE_FAILING = "challenge_failing"
    CHALLENGE_STUCK = "challenge_stuck"
    COULD_NOT_CHECK = "could_not_check"
    CHAIN_UNREACHABLE = "chain_unreachable"
    CHAIN_STALLED = "chain_stalled"
    BALANCE_LOW = "balance_low"
    ENDPOINT_UNREACHABLE = "endpoint_unreachable"
    ENDPOINT_LAGGING = "endpoint_lagging"
    ENDPOINT_DISAGREES = "endpoint_disagrees"
    STATE_UNWRITABLE = "state_unwritable"
    TEST = "test"

    @property
    def severity(self) -> str:
        if self in (Kind.FRAUD_DISPROVED, Kind.FRAUD_REMOVED, Kind.TEST):
            return "info"
        if self in (Kind.ENDPOINT_UNREACHABLE, Kind.ENDPOINT_LAGGING, Kind.STATE_UNWRITABLE):
            return "warning"
        return "critical"


CHALLENGE_KINDS: Final = (Kind.CHALLENGE_FAILING, Kind.CHALLENGE_STUCK)
_LOG_LEVELS: Final = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}


@dataclass(frozen=True, slots=True)
class About:
    """What an alert concerns."""

    ceremony: str | None = None
    round: int | None = None
    fault: Fault | None = None
    transaction: bytes | None = None


def stable_id(*facts: object) -> str:
    """The same for the same facts, in every run and every watchtower."""
    return hashlib.sha256(" ".join(map(str, facts)).encode()).hexdigest()[:32]


def make_alert(
    kind: Kind, message: str, about: About | None = None, identifier: str | None = None
) -> Alert:
    about = about or About()
    return Alert(
        id=identifier or secrets.token_hex(16),
        kind=kind.value,
        severity=kind.severity,
        message=redact(message),
        time=_now(),
        ceremony=about.ceremony,
        round=about.round,
        group=about.fault.group if about.fault else None,
        index=about.fault.index if about.fault else None,
        transaction=to_hex(about.transaction) if about.transaction else None,
    )


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class Alerts:
    """Nothing here waits. An alert is stored together with the change of state that caused it."""

    def __init__(self, store: Store, outbox: Outbox, saved: list[Condition]) -> None:
        self._store = store
        self._outbox = outbox
        self._conditions = {(each.kind, each.subject, each.detail): each for each in saved}

    @property
    def conditions(self) -> list[Condition]:
        return list(self._conditions.values())

    def announce(self, alert: Alert) -> None:
        fields = ("ceremony", "round", "group", "index", "transaction", "message", "id")
        facts = {name: value for name in fields if (value := getattr(alert, name)) is not None}
        log.log(_LOG_LEVELS[alert.severity], alert.kind, **facts)
        self._outbox.post(alert)

    def begin(
        self,
        kind: Kind,
        message: str,
        about: About | None = None,
        subject: str = "",
        detail: str = "",
    ) -> None:
        """Alert, unless this condition was alerted and has not ended since."""
        if (kind, subject, detail) not in self._conditions:
            condition = Condition(kind.value, subject, detail, make_alert(kind, message, about))
            self._conditions[kind, subject, detail] = condition
            self._store.put(condition)
            self.announce(condition.alert)

    def end(self, kind: str, message: str, subject: str = "", detail: str = "") -> None:
        """Send the recovery, if this condition was alerted."""
        if condition := self._conditions.pop((kind, subject, detail), None):
            self._store.delete(condition)
            self.announce(
                replace(
                    condition.alert,
                    id=stable_id("recovered", condition.alert.id),
                    kind=f"{kind}_recovered",
                    severity="info",
                    message=message,
                    time=_now(),
                    resolves=condition.alert.id,
                )
            )

    def details(self, kind: Kind, subject: str) -> set[str]:
        """The details of the conditions of a kind that hold for a subject."""
        return {key[2] for key in self._conditions if key[:2] == (kind, subject)}

    def end_all_but(self, subjects: Collection[str]) -> None:
        """End the conditions of ceremonies, endpoints and keys that are no longer configured."""
        for kind, subject, detail in list(self._conditions):
            if subject and subject not in subjects:
                self.end(kind, f"{subject} is no longer watched.", subject, detail)
