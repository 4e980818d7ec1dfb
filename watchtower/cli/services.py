"""`run` and `operator`"""

import asyncio
from pathlib import Path

from watchtower.cli.connect import open_ceremony, signer
from watchtower.cli.settings import KeySource, Target
from watchtower.daemon.service import run_daemon
from watchtower.daemon.settings.toml import load_config
from watchtower.operator.desk import Rules
from watchtower.operator.service import operating
from watchtower.support.logs import configure_logging
from watchtower.support.signals import run_until_stopped


def daemon(path: Path) -> None:
    config = load_config(path)
    configure_logging(config.log.level, config.log.format)
    run_until_stopped(run_daemon(config, lambda: load_config(path)))


def operator(target: Target, key: KeySource, rules: Rules, state: Path, listen: str) -> None:
    account, policy = signer(key)
    configure_logging()

    async def serve() -> None:
        async with (
            open_ceremony(target) as rebuilder,
            operating(rebuilder, account, policy, rules, state, listen),
        ):
            await asyncio.Future()

    run_until_stopped(serve())
