"""An origin as members of a JSON object, the same from the commands and from the daemon."""

from watchtower.formats.keys import q1_text
from watchtower.origin.findings import Origin


def origin_members(origin: Origin | None) -> dict[str, object]:
    """All are null where there is no valid Q_1. τ is text, as it may not fit a JSON number."""
    secret = origin and origin.public_secret
    return {
        "q1": origin and q1_text(origin.curve, origin.q1),
        "origin": origin and origin.name,
        "public_secret": secret and {"tau": str(secret.tau), "reason": secret.reason},
        "secrets_tried": origin and origin.tried,
    }
