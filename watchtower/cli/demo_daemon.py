"""The real daemon as a child process, with a webhook that hears its alerts."""

import asyncio
import contextlib
import json
import os
import sys
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Final

from aiohttp import web
from eth_account.signers.local import LocalAccount

from watchtower.chain.sending.keys import KEY_VARIABLE
from watchtower.errors import WatchtowerError
from watchtower.support.redact import foreign
from watchtower.support.serving import serving
from watchtower.support.waiting import beside

Event = dict[str, Any]

_PATIENCE_SECONDS: Final = 600


class DemoFailed(WatchtowerError):
    """A step did not go as the protocol says."""


class Reports:
    """The daemon's log lines and alerts, each with the time `at` which it came."""

    def __init__(self) -> None:
        self.process_id = 0
        self._events: list[Event] = []

    def add(self, event: Event) -> None:
        self._events.append(event | {"at": time.monotonic()})

    async def expect(self, **fields: object) -> Event:
        """Wait for an event with these fields. Each event is given once."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            for event in self._events:
                if fields.items() <= event.items():
                    self._events.remove(event)
                    return event
            await asyncio.sleep(0.01)
        raise DemoFailed(f"the daemon did not report {fields}")


def running_daemon(
    folder: Path, rpc: str, address: str, account: LocalAccount, beacons: Sequence[str] = ()
) -> contextlib.AbstractAsyncContextManager[Reports]:
    chain, ceremony = {"rpc": [rpc], "beacon": beacons}, {"name": "demo", "address": address}
    return daemon_process(folder, chain, [ceremony], {KEY_VARIABLE: account.key.hex()})


@contextlib.asynccontextmanager
async def daemon_process(
    folder: Path,
    chain: Mapping[str, object],
    ceremonies: Sequence[Mapping[str, object]],
    environment: Mapping[str, str],
) -> AsyncIterator[Reports]:
    """`chain` and `ceremonies` are those tables of its configuration."""
    reports = Reports()

    async def hear(request: web.Request) -> web.Response:
        reports.add(await request.json())
        return web.Response()

    receiver = web.Application()
    receiver.router.add_post("/", hear)
    async with serving(receiver, "127.0.0.1:0") as webhook:
        config = folder / "watchtower.toml"
        tables = [
            _table("[chain]", **chain),
            *(_table("[[ceremony]]", **each) for each in ceremonies),
            _table("[state]", path=str(folder / "watchtower.db")),
            _table("[http]", listen="127.0.0.1:0"),
            _table("[alerts]", webhooks=[webhook]),
        ]
        config.write_text("".join(tables))
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "watchtower", "run", "--config", config),
            env=os.environ | environment,
            stderr=asyncio.subprocess.PIPE,
            start_new_session=True,
        )
        reports.process_id = process.pid
        try:
            async with beside(_follow_log(process, reports.add)):
                yield reports
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.terminate()
            await process.communicate()
        if process.returncode:
            raise DemoFailed(f"the daemon ended with status {process.returncode}")


def _table(header: str, **keys: object) -> str:
    return f"{header}\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


async def _follow_log(process: asyncio.subprocess.Process, add: Callable[[Event], None]) -> None:
    last = b""
    while process.stderr and (line := await process.stderr.readline()):
        last = line
        if line.startswith(b"{"):
            add(json.loads(line))
    raise DemoFailed(f"the daemon stopped: {foreign(last.decode(errors='replace'))}")
