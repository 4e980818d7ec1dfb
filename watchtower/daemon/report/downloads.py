"""A safe round's string as a download, in any format. Nothing here can delay a proof."""

import asyncio
import contextlib
import os
import sys
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Mapping
from typing import IO, Final

from aiohttp import web

from watchtower.curve import BACKEND_VARIABLE
from watchtower.errors import InputError, WatchtowerError
from watchtower.formats.convert import Plan, plan
from watchtower.formats.targets import Format
from watchtower.protocol.string import Shape, String
from watchtower.support.redact import foreign

_CONVERTER: Final = f"{__package__}.converter"
_INHERITED: Final = (BACKEND_VARIABLE, "RAYON_NUM_THREADS", "LD_LIBRARY_PATH", "PYTHONHOME")
"""The converter gets no other variable, so it never sees a key or a credential."""
_MOST_FILES: Final = 16
_MOST_BYTES: Final = 2**29
_MOST_IN_LINE: Final = 8
_PIECE_BYTES: Final = 2**18

_Load = Callable[[], Awaitable[String]]


class Unavailable(WatchtowerError):
    """The request is good, and cannot be served now."""


class _File:
    """It has no name, so no crash leaves it behind. Closing it cuts its downloads short."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()
        self.size = os.fstat(file.fileno()).st_size

    def read(self, offset: int) -> bytes:
        with self._lock:
            return b"" if self._file.closed else os.pread(self._file.fileno(), _PIECE_BYTES, offset)

    def close(self) -> None:
        with self._lock:
            self._file.close()


class Downloads:
    def __init__(self) -> None:
        self._files: OrderedDict[tuple[bytes, Plan], _File] = OrderedDict()
        self._converting = asyncio.Lock()
        self._in_line = 0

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
            return await _send_export(request, planned, await load(), provenance)
        key = commitment, planned
        if key not in self._files:
            await self._convert_in_turn(key, load)
        self._files.move_to_end(key)
        name = f"round-{provenance['round']}{planned.extension}"
        return await _send_file(request, self._files[key], name)

    async def close(self, _application: web.Application) -> None:
        while self._files:
            self._files.popitem()[1].close()

    async def _convert_in_turn(self, key: tuple[bytes, Plan], load: _Load) -> None:
        if self._in_line >= _MOST_IN_LINE:
            raise Unavailable("too many conversions are waiting: ask again later")
        self._in_line += 1
        try:
            async with self._converting:
                if key not in self._files:
                    file = await _convert(key[1], await load())
                    await self._make_room(file.size)
                    self._files[key] = file
        except OSError as error:
            raise Unavailable(f"the string could not be converted: {error.strerror}") from None
        finally:
            self._in_line -= 1

    async def _make_room(self, size: int) -> None:
        files = self._files
        while files and (
            len(files) >= _MOST_FILES or size + sum(f.size for f in files.values()) > _MOST_BYTES
        ):
            await asyncio.to_thread(files.popitem(last=False)[1].close)


def _plan(query: Mapping[str, str], shape: Shape) -> Plan:
    if (kind := query.get("format", Format.JSON)) not in list(Format):
        raise InputError(f"format must be one of {', '.join(Format)}")
    prefix = {name: query[name] for name in ("n", "k") if name in query}
    for name, text in prefix.items():
        if not (text.isascii() and text.isdecimal() and len(text) < 10):
            raise InputError(f"{name} must be a whole number, up to the string's own")
    sizes = {name: int(text) for name, text in prefix.items()}
    return plan(Format(kind), shape.curve, shape.n, shape.k, **sizes)


async def _convert(planned: Plan, string: String) -> _File:
    environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
    arguments = planned.format, string.curve.name, planned.fit.n
    with tempfile.TemporaryFile() as source, contextlib.ExitStack() as on_failure:
        await asyncio.to_thread(_store, planned, string, source)
        out = on_failure.enter_context(tempfile.TemporaryFile())
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", _CONVERTER, *map(str, arguments)),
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
        on_failure.pop_all()
    return _File(out)


def _store(planned: Plan, string: String, file: IO[bytes]) -> None:
    part = planned.cut(string)
    file.writelines([part.g1, part.g2])
    file.seek(0)


async def _send_export(
    request: web.Request, planned: Plan, string: String, provenance: Mapping[str, object]
) -> web.StreamResponse:
    """An export needs no arithmetic, and is written as it is sent."""
    response = web.StreamResponse(headers={"Content-Type": "application/json"})
    with contextlib.suppress(ConnectionError):
        await response.prepare(request)
        if request.method != "HEAD":
            for piece in await asyncio.to_thread(planned.pieces, string, provenance):
                await response.write(piece)
                await asyncio.sleep(0)
    return response


async def _send_file(request: web.Request, file: _File, name: str) -> web.StreamResponse:
    kind = "application/json" if name.endswith(".json") else "application/octet-stream"
    response = web.StreamResponse(
        headers={"Content-Type": kind, "Content-Disposition": f'attachment; filename="{name}"'}
    )
    response.content_length = file.size
    with contextlib.suppress(ConnectionError):
        await response.prepare(request)
        for offset in range(0, file.size * (request.method != "HEAD"), _PIECE_BYTES):
            if not (piece := await asyncio.to_thread(file.read, offset)):
                response.force_close()
                break
            await response.write(piece)
    return response
