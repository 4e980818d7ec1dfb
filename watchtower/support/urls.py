"""URLs as people type them. No refusal quotes one, since it may hold a credential."""

import ipaddress
import re
from collections.abc import Collection, Iterable
from typing import Final
from urllib.parse import urlsplit

from yarl import URL

from watchtower.errors import InputError
from watchtower.support.redact import hide_url

HTTP_SCHEMES: Final = ("http", "https")
MOST_URLS: Final = 64
_LONGEST_URL: Final = 4096
# A comma may be part of a URL, so it ends one only where the next begins.
_BETWEEN: Final = re.compile(
    r"(?<![\s,;])[\s,;]++(?=[a-z][a-z0-9+.-]{0,31}://|env:|file:|credential:|\$\{)", re.IGNORECASE
)
_UNEXPANDED: Final = re.compile(r"\$\{(\w{1,64})[^{}]{0,64}\}|(?:^|[/=])\$([A-Z_]{2,64})(?:$|[/&])")


def parse_urls(texts: Iterable[str], schemes: Collection[str]) -> list[str]:
    """The distinct URLs in what was typed, in order. Each text may hold several."""
    return distinct(checked_url(url, schemes) for text in texts for url in split_urls(text))


def split_urls(text: str) -> list[str]:
    """Split at line ends, blanks, commas and semicolons. A line that starts with # is a comment."""
    lines = (line.strip(" \t,;") for line in text.splitlines())
    urls = [url for line in lines if line and line[0] != "#" for url in _BETWEEN.split(line)]
    if not urls:
        raise InputError("it is empty, and should hold a URL")
    if len(urls) > MOST_URLS:
        raise InputError(f"there are more than {MOST_URLS} URLs")
    if max(map(len, urls)) > _LONGEST_URL:
        raise InputError(f"a URL is longer than {_LONGEST_URL:,} characters")
    return urls


def distinct(urls: Iterable[str]) -> list[str]:
    """An endpoint that is listed twice must not vote twice, nor a receiver hear twice."""
    first: dict[str, str] = {}
    for url in urls:
        first.setdefault(_canonical(url), url)
        if len(first) > MOST_URLS:
            raise InputError(f"there are more than {MOST_URLS} URLs")
    return list(first.values())


def _canonical(url: str) -> str:
    """The same whatever the host's letter case, a default port or a final slash."""
    if not url.lower().startswith(("http:", "https:", "ws:", "wss:")):
        return url
    try:
        return str(URL(url)).rstrip("/")
    except ValueError:
        return url


def refuse_unexpanded(text: str) -> None:
    if found := _UNEXPANDED.search(text):
        raise InputError(
            f"${{{found[1] or found[2]}}} was not expanded: put the whole URL in a variable, "
            'and in the configuration refer to that as "env:NAME"'
        )


def checked_url(url: str, schemes: Collection[str]) -> str:
    """The URL, once its credentials are hidden."""
    url = url.strip()
    refuse_unexpanded(url)
    hide_url(url)
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    if parts.scheme not in schemes or not parts.hostname:
        starts = " or ".join(f"{scheme}://" for scheme in schemes)
        raise InputError(f"not a usable URL: it needs {starts}, then a host")
    if not url.isprintable() or " " in url:
        raise InputError("not a usable URL: it holds a blank or an invisible character")
    try:
        port = parts.port
    except ValueError:
        port = 0
    if port == 0:
        raise InputError("not a usable URL: its port should be a number from 1 to 65535")
    return url


def public_host(url: str) -> str:
    """Enough of a URL to recognise it by. Some providers keep the key in a subdomain."""
    parts = urlsplit(url)
    host = parts.hostname or ""
    try:
        ipaddress.ip_address(host)
    except ValueError:
        host = ".".join(host.split(".")[-2:])
    return f"{host}:{parts.port}" if parts.port else host
