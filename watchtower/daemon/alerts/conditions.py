"""Raising alerts: events, which happen once, and conditions, which begin and end."""

import dataclasses
import logging
from collections.abc import Collection
from typing import Final

import structlog

from watchtower.daemon.alerts.kinds import (
    About,
    Kind,
    make_alert,
    recovery_from,
)
from watchtower.daemon.alerts.outbox import Outbox
from watchtower.daemon.store.alerts import Alert, Condition
from watchtower.daemon.store.write_behind import Store

log = structlog.get_logger(__name__)

_LOG_LEVELS: Final = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.ERROR}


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
        facts = {
            name: value
            for name, value in dataclasses.asdict(alert).items()
            if value is not None and name not in ("kind", "severity", "time")
        }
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
            self.announce(recovery_from(condition.alert, message))

    def details(self, kind: Kind, subject: str) -> set[str]:
        """The details of the conditions of a kind that hold for a subject."""
        return {key[2] for key in self._conditions if key[:2] == (kind, subject)}

    def end_all_but(self, subjects: Collection[str]) -> None:
        """End the conditions of ceremonies, endpoints and keys that are no longer configured."""
        for kind, subject, detail in list(self._conditions):
            if subject and subject not in subjects:
                self.end(kind, f"{subject} is no longer watched.", subject, detail)
