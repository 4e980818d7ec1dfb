"""Serving an aiohttp application on an address that a user typed."""

import contextlib
import os
import re
from collections.abc import AsyncIterator

from aiohttp import web

from watchtower.errors import InputError
from watchtower.support.redact import foreign


def parse_listen(text: str) -> tuple[str, int]:
    """`HOST:PORT`, with an IPv6 host in brackets. `:PORT` is every IPv4 address."""
    found = re.fullmatch(r"\[?([\w.:%-]{0,253})\]?:(\d{1,5})", text.strip(), re.ASCII)
    if not found or int(found[2]) >= 2**16:
        raise InputError(f"{foreign(text)!r} is not HOST:PORT, such as 127.0.0.1:9464")
    return found[1] or "0.0.0.0", int(found[2])  # noqa: S104 - as the user asked


@contextlib.asynccontextmanager
async def serving(application: web.Application, listen: str) -> AsyncIterator[str]:
    """Serve for as long as the block runs, and give the URL. Port 0 takes any free port."""
    host, port = parse_listen(listen)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot listen on {listen}: {cause}") from None
        except UnicodeError:
            raise InputError(f"cannot listen on {listen}: that is no host name") from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
