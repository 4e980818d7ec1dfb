"""Strings that somebody kept: export files, and other watchtowers.

Blobs expire, and nodes prune. A commitment authenticates its string whatever the source.
"""

import asyncio
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, Final

import aiohttp
from yarl import URL

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.rpc.errors import CouldNotRebuild
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.formats.export import export_limit_bytes, read_string
from watchtower.protocol.commitment import commit
from watchtower.protocol.string import Shape, String
from watchtower.support.delays import waiting_for
from watchtower.support.network import describe_failure, read_bounded
from watchtower.support.threads import Hung, WatchedWorker
from watchtower.support.urls import public_host

_DOWNLOAD: Final = aiohttp.ClientTimeout(total=600, sock_connect=10, sock_read=60)
_SEARCH_SECONDS: Final = 180
"""A mount can hang, so a search that takes longer is passed over until it ends."""


class Copies:
    """The places outside the chain where a ceremony's strings may be found.

    Each source is an export, a folder of exports, or the URL of a ceremony on a watchtower.
    """

    def __init__(self, session: aiohttp.ClientSession, sources: Sequence[Path | str]) -> None:
        self.sources = sources
        self._session = session
        self._commitments: dict[tuple[Path, int], bytes | None] = {}
        """By path and time of change, so that a retry reads no file twice."""
        self._disks: dict[Path, WatchedWorker] = defaultdict(lambda: WatchedWorker(_SEARCH_SECONDS))

    async def find(self, backend: Backend, shape: Shape, live: LiveRound) -> String:
        causes = []
        for source in self.sources:
            try:
                if isinstance(source, Path):
                    return await self._disks[source].run(self._search, source, backend, shape, live)
                return await self._download(source, backend, shape, live)
            except (InputError, CouldNotRebuild, Hung) as error:
                name = source if isinstance(source, Path) else public_host(source)
                causes.append(f"{name}: {error}")
        raise CouldNotRebuild("; ".join(causes))

    def _search(self, source: Path, backend: Backend, shape: Shape, live: LiveRound) -> String:
        cause = "it holds no export with this round's commitment"
        try:
            for key in _versions(source):
                if self._commitments.get(key, live.commitment) != live.commitment:
                    continue
                try:
                    with key[0].open("rb") as file:
                        string, self._commitments[key] = _read(file, backend, shape)
                except InputError as error:
                    if key[0] == source:
                        cause = str(error)
                    else:
                        self._commitments[key] = None
                    continue
                if self._commitments[key] == live.commitment:
                    return string
        except OSError as error:
            cause = error.strerror or cause
        raise CouldNotRebuild(cause)

    async def _download(self, url: str, backend: Backend, shape: Shape, live: LiveRound) -> String:
        base = URL(url)
        route = (base / f"rounds/{live.number}/string").with_query(base.query)
        try:
            with waiting_for(lambda: f"{public_host(url)} to send the string"):
                async with self._session.get(
                    route, timeout=_DOWNLOAD, allow_redirects=False
                ) as reply:
                    if reply.status != 200:
                        raise CouldNotRebuild(f"HTTP {reply.status}")
                    body = await read_bounded(reply, export_limit_bytes(shape))
        except (aiohttp.ClientError, OSError) as error:
            raise CouldNotRebuild(describe_failure(error)) from None
        if body is None:
            raise CouldNotRebuild("it sent more than a string of this ceremony")
        string, commitment = await asyncio.to_thread(_read, io.BytesIO(body), backend, shape)
        if commitment != live.commitment:
            raise CouldNotRebuild("its string does not match the commitment")
        return string


def _versions(source: Path) -> Iterator[tuple[Path, int]]:
    for path in sorted(source.glob("*.json")) if source.is_dir() else [source]:
        yield path, path.stat().st_mtime_ns


def _read(file: BinaryIO, backend: Backend, shape: Shape) -> tuple[String, bytes]:
    string = read_string(file, shape)
    return string, commit(backend, string, shape)
