"""An alert as a title and a body, for chat, mail and pagers."""

import re
from typing import Final

from watchtower.daemon.alerts.kinds import Kind
from watchtower.daemon.store.alerts import Alert

_LONGEST_MESSAGE: Final = 560
"""With the rest of the body, this keeps within PagerDuty's 1,024 characters."""
_LOOKALIKES: Final = str.maketrans("@<>[]*`~|\\&#", "＠‹›⟦⟧∗'∼¦⧵＆＃")
_EMPHASIS: Final = re.compile(r"(?<![^\W_])_|_(?![^\W_])")
_LINK: Final = re.compile(r"(?<=:)(?=//)|(?<=www)(?=\.)", re.IGNORECASE)


def title_of(alert: Alert) -> str:
    """The same for an incident's beginning and its end: pagers match the two by their title."""
    kind = alert.kind.removesuffix("_recovered")
    if kind in (Kind.FRAUD_DISPROVED, Kind.FRAUD_REMOVED):
        kind = Kind.FRAUD_DETECTED
    where = f" in {alert.ceremony}" if alert.ceremony else ""
    return f"watchtower: {kind.replace('_', ' ')}{where} ({(alert.resolves or alert.id)[:8]})"


def body_of(alert: Alert) -> str:
    message = alert.message
    if len(message) > _LONGEST_MESSAGE:
        message = message[: _LONGEST_MESSAGE - 1] + "…"
    is_update = alert.transaction == alert.update_transaction
    facts = {
        "Commitment": alert.commitment,
        "Update": alert.update_transaction,
        "Sender": alert.sender,
        "Transaction": None if is_update else alert.transaction,
        "Alert": alert.id,
    }
    lines = (f"{name} {value}" for name, value in facts.items() if value)
    return "\n".join([f"{'Resolved. ' if closes(alert) else ''}{_inert(message)}", *lines])


def closes(alert: Alert) -> bool:
    return alert.resolves is not None and alert.severity == "info"


def _inert(text: str) -> str:
    """A message may quote a node, and chat services read markup even in plain text.

    They share no way to escape it, so each character that they act on becomes a lookalike.
    """
    return _LINK.sub("\u200b", _EMPHASIS.sub("＿", text.translate(_LOOKALIKES)))
