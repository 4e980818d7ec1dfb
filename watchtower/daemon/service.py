"""Starts the daemon, and runs it until it is cancelled."""

import asyncio
import contextlib
import signal
from collections.abc import Callable

import structlog

from watchtower.daemon.assembly import Assembly, assemble
from watchtower.daemon.loops import Supervisor
from watchtower.daemon.reload import reload
from watchtower.daemon.report.routes import make_application
from watchtower.daemon.report.status import VERSION
from watchtower.daemon.settings.config import Config
from watchtower.support.serving import serving
from watchtower.support.waiting import Wakeup

log = structlog.get_logger(__name__)


async def run_daemon(config: Config, load_again: Callable[[], Config]) -> None:
    hangup = Wakeup()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangup.wake)
    async with contextlib.AsyncExitStack() as stack:
        daemon = await assemble(config, stack)
        application = make_application(daemon.status)
        _announce(daemon, await stack.enter_async_context(serving(application, config.http.listen)))
        stack.callback(log.info, "stopped")
        async with asyncio.TaskGroup() as tasks:
            supervisor = Supervisor(tasks)
            supervisor.keep(daemon.jobs())
            while True:
                await hangup.pause(None)
                await reload(daemon, supervisor, load_again)


def _announce(daemon: Assembly, url: str) -> None:
    status = daemon.status
    log.info(
        "started",
        version=VERSION,
        chain_id=daemon.sources.endpoints.chain_id,
        ceremonies=", ".join(each.name for each in daemon.ceremonies),
        backend=status.backend_name,
        account=daemon.sender and daemon.sender.address,
        url=url,
    )
    if status.backend_name != "native":
        log.warning("slow_curve", message="Checks run on py_ecc. Install with Rust for speed.")
    if not daemon.sender:
        log.warning("no_key", message="Frauds will be alerted, and not disproved.")
    if not status.outbox.receivers:
        log.warning("no_receivers", message="Alerts will reach only the log and the metrics.")
