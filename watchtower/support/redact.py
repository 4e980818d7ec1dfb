"""Keeps credentials out of text that leaves the process.

The first defence is never to format a secret into a message. This is the second, for text that
others wrote: a node may echo the URL that it was asked on, and so may a library's exception.
"""

import base64
import re
from typing import Final
from urllib.parse import parse_qsl, unquote, urlsplit

_MASK: Final = "[redacted]"
_LEAST_TOKEN_LENGTH: Final = 8
"""Shorter parts of a URL (`v3`, `hook`) are ordinary words, and masking them garbles messages."""
_MAX_FOREIGN_LENGTH: Final = 200

_secrets: set[str] = set()
_pattern: re.Pattern[str] | None = None


def hide(secret: str) -> None:
    """Mask this text, in any letter case, from now on."""
    global _pattern
    if secret and secret not in _secrets:
        _secrets.add(secret)
        longest_first = sorted(_secrets, key=len, reverse=True)
        _pattern = re.compile("|".join(map(re.escape, longest_first)), re.IGNORECASE)


def hide_url(url: str) -> None:
    """Mask every part of a URL in which a provider might keep a credential."""
    try:
        parts = urlsplit(url)
    except ValueError:
        hide(url)
        return
    user, password = unquote(parts.username or ""), unquote(parts.password or "")
    tokens = [
        user,
        *parts.path.split("/"),
        *(value or name for name, value in parse_qsl(parts.query, keep_blank_values=True)),
        *(parts.hostname or "").split(".")[:-2],
    ]
    for token in tokens:
        if len(token) >= _LEAST_TOKEN_LENGTH:
            hide(token)
            hide(unquote(token))
    if user or password:
        hide(parts.password or "")
        hide(password)
        hide(base64.b64encode(f"{user}:{password}".encode()).decode())
    if user or password or parts.query or parts.path.strip("/"):
        hide(url)


def redact(text: str) -> str:
    return _pattern.sub(_MASK, text) if _pattern else text


def foreign(text: object) -> str:
    """Somebody else's words as one short, printable line with no secret in it."""
    printable = "".join(
        character if character.isprintable() else " " for character in redact(str(text))[:4096]
    )
    line = " ".join(printable.split())
    return line if len(line) <= _MAX_FOREIGN_LENGTH else line[: _MAX_FOREIGN_LENGTH - 1] + "…"
