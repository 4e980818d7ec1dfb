"""What the alerts keep across restarts. A field is stored if schema.sql has a column for it."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Alert:
    """The body of a webhook."""

    id: str
    kind: str
    severity: str
    message: str
    time: str
    ceremony: str | None = None
    round: int | None = None
    group: int | None = None
    index: int | None = None
    transaction: str | None = None
    resolves: str | None = None
    commitment: str | None = None
    update_transaction: str | None = None
    sender: str | None = None
    reward_wei: str | None = None


@dataclass(slots=True, eq=False)
class OutboxEntry:
    """An alert that some receiver has yet to accept."""

    sequence: int
    alert: Alert
    delivered_to: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Condition:
    """Trouble that was alerted, and whose end will be."""

    kind: str
    subject: str
    detail: str
    alert: Alert
