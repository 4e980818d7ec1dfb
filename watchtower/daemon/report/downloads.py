"""A safe round's string as a download, in any format. Nothing here can delay a proof."""

import asyncio
import contextlib
import os
import sys
import tempfile
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import IO, Final

from aiohttp import web

from watchtower.curve import BACKEND_VARIABLE
from watchtower.errors import InputError, WatchtowerError
from watchtower.formats.convert import Plan, plan
from watchtower.formats.targets import Format
from watchtower.protocol.string import Shape, String
from watchtower.support.redact import foreign
from watchtower.support.threads import WatchedWorker
from watchtower.support.worker import Worker

_CONVERTER: Final = f"{__package__}.converter"
_INHERITED: Final = (BACKEND_VARIABLE, "RAYON_NUM_THREADS", "LD_LIBRARY_PATH", "PYTHONHOME")
"""The converter gets no other variable, so it never sees a key or a credential."""
_MOST_FILES: Final = 16
_MOST_BYTES: Final = 2**29
_MOST_IN_LINE: Final = 8
_PIECE_BYTES: Final = 2**18
_DISK_PATIENCE_SECONDS: Final = 30

_Load = Callable[[], Awaitable[String]]
_Key = tuple[bytes, Plan]


class Unavailable(WatchtowerError):
    """The request is good, and cannot be served now."""


class _File:
    """A converted string on disk, with no name, so that no crash leaves it behind.

    Every method blocks. Closing it cuts its downloads short.
    """

    def __init__(self) -> None:
        self.stream = tempfile.TemporaryFile()  # noqa: SIM115
        self.size = 0

    def measure(self) -> None:
        self.size = os.fstat(self.stream.fileno()).st_size

    def read(self, offset: int) -> bytes:
        return b"" if self.stream.closed else os.pread(self.stream.fileno(), _PIECE_BYTES, offset)

    def close(self) -> None:
        self.stream.close()


class Downloads:
    """The handler of the string routes, with a cache of the files that it last converted.

    All who ask for one file share its conversion. Its threads are its own, since anybody may ask.
    """

    def __init__(self) -> None:
        self._files: OrderedDict[_Key, _File] = OrderedDict()
        self._conversions: dict[_Key, asyncio.Task[_File]] = {}
        self._converting = asyncio.Lock()
        self._disk = WatchedWorker(_DISK_PATIENCE_SECONDS)
        self._exports = Worker("exports")

    async def send(
        self,
        request: web.Request,
        shape: Shape,
        commitment: bytes,
        provenance: Mapping[str, object],
        load: _Load,
    ) -> web.StreamResponse:
        """Raises InputError on a query that this string cannot meet, or else Unavailable."""
        planned = _plan(request.query, shape)
        if planned.format is Format.JSON:
            pieces = await self._exports.run(planned.pieces, await load(), provenance)
            return await _send_export(request, pieces)
        file = await self._converted((commitment, planned), load)
        name = f"round-{provenance['round']}{planned.extension}"
        return await self._send_file(request, file, name)

    async def close(self, _application: web.Application) -> None:
        for conversion in self._conversions.values():
            conversion.cancel()
        await asyncio.gather(*self._conversions.values(), return_exceptions=True)
        self._exports.close()
        while self._files:
            await self._discard(self._files.popitem()[1])

    async def _converted(self, key: _Key, load: _Load) -> _File:
        if key in self._files:
            self._files.move_to_end(key)
            return self._files[key]
        if key not in self._conversions:
            if len(self._conversions) >= _MOST_IN_LINE:
                raise Unavailable("too many conversions are waiting: ask again later")
            self._conversions[key] = asyncio.create_task(self._convert_in_turn(key, load))
        return await asyncio.shield(self._conversions[key])

    async def _convert_in_turn(self, key: _Key, load: _Load) -> _File:
        try:
            async with self._converting:
                file = await self._convert(key[1], await load())
                await self._make_room(file.size)
                self._files[key] = file
                return file
        except OSError as error:
            cause = error.strerror or f"the disk gave {error}"
            raise Unavailable(f"the string could not be converted: {cause}") from None
        finally:
            del self._conversions[key]

    async def _convert(self, planned: Plan, string: String) -> _File:
        async with contextlib.AsyncExitStack() as always, contextlib.AsyncExitStack() as on_failure:
            source = await self._disk.run(_File)
            always.push_async_callback(self._discard, source)
            await self._disk.run(_store, planned, string, source.stream)
            out = await self._disk.run(_File)
            on_failure.push_async_callback(self._discard, out)
            await _run_converter(planned, string.curve.name, source.stream, out.stream)
            await self._disk.run(out.measure)
            on_failure.pop_all()
        return out

    async def _make_room(self, size: int) -> None:
        files = self._files
        while files and (
            len(files) >= _MOST_FILES or size + sum(f.size for f in files.values()) > _MOST_BYTES
        ):
            await self._discard(files.popitem(last=False)[1])

    async def _discard(self, file: _File) -> None:
        with contextlib.suppress(OSError):
            await self._disk.run(file.close)

    async def _send_file(self, request: web.Request, file: _File, name: str) -> web.StreamResponse:
        kind = "application/json" if name.endswith(".json") else "application/octet-stream"
        response = web.StreamResponse(
            headers={"Content-Type": kind, "Content-Disposition": f'attachment; filename="{name}"'}
        )
        response.content_length = file.size
        sent, wanted = 0, 0 if request.method == "HEAD" else file.size
        with contextlib.suppress(OSError):
            await response.prepare(request)
            while sent < wanted and (piece := await self._disk.run(file.read, sent)):
                await response.write(piece)
                sent += len(piece)
        if sent < wanted:
            response.force_close()
        return response


def _plan(query: Mapping[str, str], shape: Shape) -> Plan:
    if (kind := query.get("format", Format.JSON)) not in list(Format):
        raise InputError(f"format must be one of {', '.join(Format)}")
    prefix = {name: query[name] for name in ("n", "k") if name in query}
    for name, text in prefix.items():
        if not (text.isascii() and text.isdecimal() and len(text) < 10):
            raise InputError(f"{name} must be a whole number, up to the string's own")
    sizes = {name: int(text) for name, text in prefix.items()}
    return plan(Format(kind), shape.curve, shape.n, shape.k, **sizes)


async def _run_converter(planned: Plan, curve: str, source: IO[bytes], out: IO[bytes]) -> None:
    environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", _CONVERTER, planned.format, curve, str(planned.fit.n)),
        stdin=source,
        stdout=out,
        stderr=asyncio.subprocess.PIPE,
        env=environment | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    try:
        _, errors = await process.communicate()
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if process.returncode:
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
        cause = foreign(cause or f"the converter ended with status {process.returncode}")
        raise Unavailable(f"the string could not be converted: {cause}")


def _store(planned: Plan, string: String, file: IO[bytes]) -> None:
    part = planned.cut(string)
    file.writelines([part.g1, part.g2])
    file.seek(0)


async def _send_export(request: web.Request, pieces: Iterable[bytes]) -> web.StreamResponse:
    """An export needs no arithmetic, and is written as it is sent."""
    response = web.StreamResponse(headers={"Content-Type": "application/json"})
    with contextlib.suppress(ConnectionError):
        await response.prepare(request)
        if request.method != "HEAD":
            for piece in pieces:
                await response.write(piece)
                await asyncio.sleep(0)
    return response
