"""URLs and network failures, in words that give no credential away."""

import ipaddress
import os
import socket
from collections.abc import Collection
from urllib.parse import urlsplit

import aiohttp

from watchtower.errors import InputError
from watchtower.support.redact import hide_url


def checked_url(url: str, schemes: Collection[str]) -> str:
    """The URL, once its credentials are hidden. A refusal does not quote it."""
    url = url.strip()
    hide_url(url)
    try:
        parts = urlsplit(url)
        usable = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url:
        starts = " or ".join(f"{scheme}://" for scheme in schemes)
        raise InputError(f"not a usable URL: it needs {starts}, then a host")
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


async def read_bounded(response: aiohttp.ClientResponse, max_bytes: int) -> bytes | None:
    """The body, or None as soon as it proves too long."""
    pieces, size = [], 0
    async for piece in response.content.iter_any():
        pieces.append(piece)
        if (size := size + len(piece)) > max_bytes:
            return None
    return b"".join(pieces)


def describe_failure(error: Exception) -> str:
    """Why a request failed. aiohttp's own texts quote the URL."""
    match error:
        case TimeoutError():
            return "no answer in time"
        case aiohttp.ClientSSLError():
            return "the TLS handshake failed"
        case aiohttp.ClientConnectorError(os_error=socket.gaierror()):
            return "its host name does not resolve"
        case aiohttp.ClientResponseError(status=status):
            return f"HTTP {status}"
        case OSError(errno=int(number)) if number > 0:
            return os.strerror(number).lower()
        case aiohttp.ClientConnectionError() | aiohttp.ClientPayloadError() | OSError():
            return "the connection was lost"
        case _:
            return f"the request failed ({type(error).__name__})"
