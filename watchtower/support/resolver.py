"""Name look-ups that delay nothing but the requests that need them."""

import asyncio
import socket
from typing import Final

from aiohttp.abc import AbstractResolver, ResolveResult

from watchtower.support.threads import in_own_thread

_PATIENCE_SECONDS: Final = 1
_NUMERIC: Final = socket.AI_NUMERICHOST | socket.AI_NUMERICSERV

_Question = tuple[str, int, socket.AddressFamily]


class Resolver(AbstractResolver):
    """The system's resolver, with one thread for each name that is being looked up.

    While the name server is silent or failing, a name keeps the addresses that it last had
    (as in RFC 8767), so that a node which is up can still be reached.
    """

    def __init__(self) -> None:
        self._look_ups: dict[_Question, asyncio.Task[list[ResolveResult] | Exception]] = {}
        self._last_known: dict[_Question, list[ResolveResult]] = {}

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        question = host, port, family
        if not (look_up := self._look_ups.get(question)):
            look_up = self._look_ups[question] = asyncio.create_task(self._look_up(question))
        known = self._last_known.get(question, [])
        await asyncio.wait([look_up], timeout=_PATIENCE_SECONDS if known else None)
        answer = look_up.result() if look_up.done() else known
        if not isinstance(answer, Exception):
            return answer
        if known and isinstance(answer, socket.gaierror) and answer.errno == socket.EAI_AGAIN:
            return known
        raise answer

    async def close(self) -> None:
        """Nothing is held: a thread ends with its look-up."""

    async def _look_up(self, question: _Question) -> list[ResolveResult] | Exception:
        """A failure is returned, since by then nobody may be waiting for it."""
        try:
            found = self._last_known[question] = await in_own_thread(_addresses, *question)
        except (OSError, UnicodeError) as error:
            return error
        finally:
            del self._look_ups[question]
        return found


def _addresses(host: str, port: int, family: socket.AddressFamily) -> list[ResolveResult]:
    found = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM, flags=socket.AI_ADDRCONFIG)
    return [
        ResolveResult(
            hostname=host,
            # This form keeps the scope of a link-local IPv6 address.
            host=socket.getnameinfo(address, socket.NI_NUMERICHOST | socket.NI_NUMERICSERV)[0],
            port=port,
            family=its_family,
            proto=protocol,
            flags=_NUMERIC,
        )
        for its_family, _, protocol, _, address in found
    ]
