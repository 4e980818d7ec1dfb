"""`run` and `operator`"""

import asyncio
import signal
from pathlib import Path

import structlog

from watchtower.cli.connect import open_ceremony, open_wallet
from watchtower.cli.flags import Sources, Target, Wallet
from watchtower.daemon.service import run_daemon
from watchtower.daemon.settings.toml import load_config
from watchtower.operator.batch_builder import Rules
from watchtower.operator.service import operating
from watchtower.support.heap import share_one_heap
from watchtower.support.logs import configure_logging
from watchtower.support.signals import run_until_stopped

log = structlog.get_logger(__name__)


def daemon(path: Path) -> None:
    share_one_heap()
    config = load_config(path)
    configure_logging(config.log.level, config.log.format)
    run_until_stopped(run_daemon(config, lambda: load_config(path)))


def operator(
    target: Target, sources: Sources, wallet: Wallet, rules: Rules, state: Path, listen: str
) -> None:
    configure_logging()

    async def serve() -> None:
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, _ignore_hangup)
        async with (
            open_wallet(wallet) as signing,
            open_ceremony(target, sources) as rebuilder,
            operating(rebuilder, *signing, rules, state, listen),
        ):
            await asyncio.Future()

    run_until_stopped(serve())


def _ignore_hangup() -> None:
    log.info("not_reloaded", message="The operator has no file to reload. Restart it instead.")
