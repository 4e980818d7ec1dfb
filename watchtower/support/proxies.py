"""Which proxy the environment names for a URL."""

import contextlib
import ipaddress
import os
from typing import Final

from yarl import URL

from watchtower.errors import InputError
from watchtower.support.redact import hide_url

_VARIABLES: Final = {
    "http": "HTTP_PROXY",
    "ws": "HTTP_PROXY",
    "https": "HTTPS_PROXY",
    "wss": "HTTPS_PROXY",
}


def named_proxies() -> dict[str, URL]:
    """The proxy of each variable that is set. A refusal does not quote the value."""
    proxies = {}
    for variable in dict.fromkeys(_VARIABLES.values()):
        if not (text := _read(variable)):
            continue
        text = text if "://" in text else f"http://{text}"
        hide_url(text)
        try:
            proxy = URL(text)
        except ValueError:
            proxy = URL()
        if proxy.scheme not in ("http", "https") or not proxy.host:
            raise InputError(f"{variable} should be an HTTP proxy, such as http://proxy:3128")
        proxies[variable] = proxy
    return proxies


def proxy_for(url: URL, proxies: dict[str, URL]) -> URL | None:
    proxy = proxies.get(_VARIABLES.get(url.scheme, ""))
    if proxy is None or any(_exempts(entry, url) for entry in _read("NO_PROXY").split(",")):
        return None
    # On another machine, a loopback address would mean that machine.
    return None if _is_loopback(url) and not _is_loopback(proxy) else proxy


def _read(variable: str) -> str:
    """The lower-case name comes first, as it does for curl."""
    return os.environ.get(variable.lower(), os.environ.get(variable, "")).strip()


def _exempts(entry: str, url: URL) -> bool:
    """An entry is `*`, a network, or a host or domain with an optional port."""
    entry, host = entry.strip().lower(), url.host or ""
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host) in ipaddress.ip_network(entry.strip("[]"), strict=False)
    domain = entry.removesuffix(f":{url.port}").lstrip("*.").strip("[]")
    return entry == "*" or (bool(domain) and f".{host}".endswith(f".{domain}"))


def _is_loopback(url: URL) -> bool:
    try:
        return ipaddress.ip_address(url.host or "").is_loopback
    except ValueError:
        return url.host == "localhost"
