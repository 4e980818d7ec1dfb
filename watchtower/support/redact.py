"""Keeps credentials out of text that leaves the process.

The first defence is never to format a secret into a message. This is the second, for text that
others wrote: a node may echo the URL that it was asked on, and so may a library's exception.
"""

import base64
import re
import threading
from typing import Final
from urllib.parse import parse_qsl, unquote, urlsplit

_MASK: Final = "[redacted]"
_LEAST_PART_LENGTH: Final = 4
_LEAST_DISTINCT_LENGTH: Final = 16
"""A shorter secret may be an ordinary word, which our own messages have a right to use."""
_MAX_FOREIGN_LENGTH: Final = 200
_OUR_ROUTE: Final = "/api/v1/ceremonies/"
"""In another watchtower's URL, what follows is a name that our own alerts must be able to say."""


class _Secrets:
    """The texts that this process must never show."""

    def __init__(self) -> None:
        self._texts: set[str] = set()
        self._pattern: re.Pattern[str] | None = None
        """Compiled when it is next needed, since secrets are added in runs."""
        self._lock = threading.RLock()

    def add(self, text: str) -> None:
        with self._lock:
            if text not in self._texts:
                self._texts.add(text)
                self._pattern = None

    def mask(self, text: str) -> str:
        with self._lock:
            if self._pattern is None and self._texts:
                longest_first = sorted(self._texts, key=len, reverse=True)
                self._pattern = re.compile("|".join(map(_as_pattern, longest_first)), re.IGNORECASE)
            pattern = self._pattern
        return pattern.sub(_MASK, text) if pattern else text


def _as_pattern(secret: str) -> str:
    """A very short one is masked only where it stands alone, or no word would be left whole."""
    escaped = re.escape(secret)
    return escaped if len(secret) >= 2 * _LEAST_PART_LENGTH else rf"(?<!\w){escaped}(?!\w)"


_all: Final = _Secrets()
_distinct: Final = _Secrets()


def hide(secret: str) -> None:
    """Mask this text, in any letter case, from now on."""
    if secret:
        _all.add(secret)
    if len(secret) >= _LEAST_DISTINCT_LENGTH:
        _distinct.add(secret)


def hide_url(url: str) -> None:
    """Mask every part of a URL in which a provider might keep a credential."""
    try:
        parts = urlsplit(url)
    except ValueError:
        hide(url)
        return
    user, password = unquote(parts.username or ""), unquote(parts.password or "")
    for part in (
        user,
        *parts.path.partition(_OUR_ROUTE)[0].split("/"),
        *(value or name for name, value in parse_qsl(parts.query, keep_blank_values=True)),
        *(parts.hostname or "").split(".")[:-2],
    ):
        if len(part) >= _LEAST_PART_LENGTH:
            hide(part)
            hide(unquote(part))
    if user or password:
        hide(parts.password or "")
        hide(password)
        hide(base64.b64encode(f"{user}:{password}".encode()).decode())
    if user or password or parts.query or parts.path.strip("/"):
        hide(url)


def redact(text: str) -> str:
    """For our own words: masks what could be nothing but a secret."""
    return _distinct.mask(text)


def redact_fully(text: str) -> str:
    """For anyone else's words: masks whatever might be a secret."""
    return _all.mask(text)


def foreign(text: object) -> str:
    """Somebody else's words as one short, printable line with no secret in it."""
    start = redact_fully(str(text)[:8192])[:1024]
    line = " ".join("".join(c if c.isprintable() else " " for c in start).split())
    return line if len(line) <= _MAX_FOREIGN_LENGTH else line[: _MAX_FOREIGN_LENGTH - 1] + "…"
