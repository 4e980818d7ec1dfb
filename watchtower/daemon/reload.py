"""Applies a changed configuration, all of it or none, while the watch goes on."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import Final, TypeVar

import structlog

from watchtower.daemon.alerts.receivers import make_receivers
from watchtower.daemon.assembly import Assembly
from watchtower.daemon.core.events import ReloadFailed
from watchtower.daemon.drivers.discovery import discover, require_beacon
from watchtower.daemon.loops import Supervisor
from watchtower.daemon.settings.config import CeremonyConfig, Config, needing_restart
from watchtower.daemon.store.records import Ceremony
from watchtower.daemon.store.write_behind import Saved
from watchtower.errors import InputError, WatchtowerError
from watchtower.support.logs import configure_logging
from watchtower.support.threads import Hung, WatchedWorker

log = structlog.get_logger(__name__)

_T = TypeVar("_T")

_HANDOVER_SECONDS: Final = 60
_READ_SECONDS: Final = 30


async def reload(daemon: Assembly, supervisor: Supervisor, load: Callable[[], Config]) -> None:
    try:
        config = await _read(load)
        if fixed := needing_restart(daemon.config, config):
            raise InputError(f"a change of {', '.join(fixed)} needs a restart")
        receivers = await _read(partial(make_receivers, config, daemon.session))
        ceremonies, saved = await _try_out(daemon, config)
    except WatchtowerError as error:
        await daemon.sources.close_unused()
        log.error("not_reloaded", cause=str(error))
        daemon.runtime.handle(ReloadFailed(str(error)))
        return

    configure_logging(config.log.level, config.log.format)
    daemon.status.outbox.replace(receivers)
    # The old endpoints keep the watch until the new ones have read the chain.
    before = daemon.sources.endpoints.nodes
    daemon.apply(config, ceremonies, saved, lingering=before)
    supervisor.keep(daemon.jobs())
    deadline = time.monotonic() + _HANDOVER_SECONDS
    while time.monotonic() < deadline and not _have_caught_up(daemon):  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    daemon.apply(config, ceremonies, saved)
    supervisor.keep(daemon.jobs())
    await daemon.sources.close_unused()
    log.info("reloaded", ceremonies=len(ceremonies), endpoints=len(config.chain.rpc))


async def _read(files: Callable[[], _T]) -> _T:
    try:
        return await WatchedWorker(_READ_SECONDS).run(files)
    except Hung as error:
        raise InputError(f"the disk that holds its files gave {error}") from None


async def _try_out(
    daemon: Assembly, config: Config
) -> tuple[dict[CeremonyConfig, Ceremony], Saved]:
    """Learn all that the new settings need from the chain and the disk, and change nothing."""
    endpoints = daemon.sources.draft(config)
    endpoints.expect_chain(daemon.sources.endpoints.chain_id)
    if set(endpoints.nodes) != set(daemon.sources.endpoints.nodes):
        await endpoints.identify()
    known = {each.address: each for each in daemon.ceremonies.values()}
    saved = Saved({}, set())
    if any(each.address not in known for each in config.ceremony):
        saved = await daemon.store.read_again()
        known = {each.address: each for each in saved.all(Ceremony)} | known
    ceremonies = {c: await discover(c, endpoints, known.get(c.address)) for c in config.ceremony}
    for settings, ceremony in ceremonies.items():
        require_beacon(config, settings, ceremony)
    return ceremonies, saved


def _have_caught_up(daemon: Assembly) -> bool:
    return all(
        each.has_read for each in daemon.runtime.snapshot().endpoints if each.settings.joining
    )
