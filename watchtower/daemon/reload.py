"""Applies a changed configuration, all of it or none, while the watch goes on."""

import asyncio
import time
from collections.abc import Callable
from typing import Final

import structlog

from watchtower.daemon.alerts.kinds import Kind
from watchtower.daemon.alerts.receivers import make_receivers
from watchtower.daemon.assembly import Assembly
from watchtower.daemon.loops import Supervisor
from watchtower.daemon.settings.config import CeremonyConfig, Config, needing_restart
from watchtower.daemon.store.records import Ceremony
from watchtower.daemon.store.write_behind import Saved
from watchtower.daemon.watch.subjects import discover, require_beacon
from watchtower.errors import InputError, WatchtowerError
from watchtower.support.logs import configure_logging

log = structlog.get_logger(__name__)

_HANDOVER_SECONDS: Final = 60


async def reload(daemon: Assembly, supervisor: Supervisor, load: Callable[[], Config]) -> None:
    try:
        config = await asyncio.to_thread(load)
        if fixed := needing_restart(daemon.config, config):
            raise InputError(f"a change of {', '.join(fixed)} needs a restart")
        receivers = await asyncio.to_thread(make_receivers, config, daemon.session)
        ceremonies, saved = await _try_out(daemon, config)
    except WatchtowerError as error:
        await daemon.sources.close_unused()
        log.error("not_reloaded", cause=str(error))
        message = f"The configuration was not reloaded, and the old one stays in force: {error}."
        daemon.shared.alerts.begin(Kind.RELOAD_FAILED, message)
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
        saved = await daemon.shared.store.read_again()
        known = {each.address: each for each in saved.all(Ceremony)} | known
    ceremonies = {c: await discover(c, endpoints, known.get(c.address)) for c in config.ceremony}
    for settings, ceremony in ceremonies.items():
        require_beacon(config, settings, ceremony)
    return ceremonies, saved


def _have_caught_up(daemon: Assembly) -> bool:
    """Whether each new endpoint has read every ceremony, or has failed to."""
    return all(
        witness.passes.failure
        or witness.follower.polls.failure
        or (witness.has_spoken and witness.view.is_whole)
        for watcher in daemon.status.watchers
        for witness in watcher.jury.newcomers
    )
