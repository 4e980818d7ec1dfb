"""The HTTP client, and its failures in words that give no credential away."""

import os
import socket
import ssl
from typing import Final

import aiohttp
from yarl import URL

from watchtower.support.proxies import named_proxies, proxy_for
from watchtower.support.resolver import Resolver

# OpenSSL's codes. Its own text for a wrong name quotes the host.
_CERTIFICATE_FAULTS: Final = {
    9: "is not valid yet",
    10: "has expired",
    62: "is for another host",
    64: "is for another host",
}


def open_session(timeout: aiohttp.ClientTimeout | None = None) -> aiohttp.ClientSession:
    """Every client's session. It obeys HTTP_PROXY, HTTPS_PROXY and NO_PROXY.

    aiohttp's `trust_env` would pass over websockets, and send passwords from `.netrc`.
    """
    proxies = named_proxies()

    async def through_proxy(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        if proxy := proxy_for(request.url, proxies):
            request.update_proxy(proxy, None, None)
            if not request.is_ssl():
                # The proxy reads this URL, and may know neither `ws` nor an empty path.
                url = request.url
                request.url = URL(f"http://{url.raw_authority}{url.raw_path_qs}", encoded=True)
        return await send(request)

    return aiohttp.ClientSession(
        # Unlimited, so that requests hanging on one host leave connections for the others.
        connector=aiohttp.TCPConnector(limit=0, resolver=Resolver()),
        timeout=timeout or aiohttp.client.DEFAULT_TIMEOUT,
        middlewares=[through_proxy],
    )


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
        case aiohttp.ClientConnectorCertificateError(certificate_error=cause):
            return _describe_certificate(cause)
        case aiohttp.ClientSSLError() | ssl.SSLError():
            return "the TLS handshake failed"
        case aiohttp.ClientProxyConnectionError():
            return "the proxy in HTTP_PROXY or HTTPS_PROXY cannot be reached"
        case aiohttp.ClientHttpProxyError(status=status):
            return f"the proxy in HTTPS_PROXY answered HTTP {status}"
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


def _describe_certificate(cause: Exception) -> str:
    if fault := _CERTIFICATE_FAULTS.get(getattr(cause, "verify_code", 0)):
        return f"its TLS certificate {fault}"
    return "its TLS certificate is not trusted (for a private authority, set SSL_CERT_FILE)"
