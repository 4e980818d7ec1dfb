"""What the commands say of a string's origin and of its secret."""

from watchtower.cli.output import note
from watchtower.curve.definition import G2
from watchtower.formats.keys import q1_text
from watchtower.origin.findings import Origin
from watchtower.origin.members import origin_members
from watchtower.origin.search import identify
from watchtower.protocol.string import String


def describe_origin(origin: Origin | None) -> list[str]:
    if origin is None:
        return []
    known = f"Q_1 matches {origin.name}. A name means a match, and no more."
    secret = origin.public_secret
    return [
        f"Q_1 = {q1_text(origin.curve, origin.q1)}",
        known if origin.name else "Q_1 matches no known ceremony.",
        f"THE SECRET IS PUBLIC: {secret.reason}."
        if secret
        else f"No public secret was found. The search tried {origin.tried}.",
    ]


def warn_if_public(origin: Origin | None) -> None:
    if origin and origin.public_secret:
        note(f"warning: THE SECRET IS PUBLIC: {origin.public_secret.reason}.", "bold white on red")
        note("warning: Anybody can forge proofs for this string. Use it only in tests.", "bold red")


def examine_origin(string: String) -> dict[str, object]:
    """Warn if the secret of a string with a valid Q_1 is public, and give the JSON members."""
    origin = identify(string.curve, G2(string.element(2, 1)))
    warn_if_public(origin)
    return origin_members(origin)
