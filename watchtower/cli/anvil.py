"""A throwaway local chain."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from eth_account import Account
from eth_account.signers.local import LocalAccount

from watchtower.chain.rpc.endpoints import Endpoints
from watchtower.chain.sending.fees import ETHER
from watchtower.errors import WatchtowerError
from watchtower.support.redact import foreign

NPM_PACKAGE: Final = "@foundry-rs/anvil@1.7.1"
OSAKA: Final = ("--hardfork", "osaka", "--enable-tx-gas-limit")

_CHECKOUT: Final = Path(__file__).resolve().parents[2]
_START_SECONDS: Final = 120
_HOW_TO_GET: Final = (
    "install Foundry (https://getfoundry.sh), or install Node and run "
    f"`npm install --global {NPM_PACKAGE}`"
)


class NoAnvil(WatchtowerError):
    """anvil is missing, or did not start."""


def anvil_command() -> list[str]:
    """From PATH or the checkout, or else through npx."""
    built = next(_CHECKOUT.glob("node_modules/@foundry-rs/anvil-*/bin/anvil"), None)
    if found := shutil.which("anvil") or built:
        return [str(found)]
    if npx := shutil.which("npx"):
        return [npx, "--yes", NPM_PACKAGE]
    raise NoAnvil(f"the demo needs anvil: {_HOW_TO_GET}")


@contextlib.contextmanager
def running_anvil(*options: str) -> Iterator[str]:
    """Start it on a free loopback port, and give its URL."""
    command = [*anvil_command(), "--host", "127.0.0.1", "--port", "0", *options]
    with tempfile.NamedTemporaryFile() as log:
        # A session of its own, since npx leaves the real anvil as a grandchild.
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
        try:
            yield _await_url(process, Path(log.name))
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


async def funded_account(endpoints: Endpoints) -> LocalAccount:
    account: LocalAccount = Account.create()
    await endpoints.nodes[0].request("anvil_setBalance", [account.address, hex(1000 * ETHER)])
    return account


def _await_url(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + _START_SECONDS
    while True:
        ended = process.poll() is not None or time.monotonic() > deadline
        text = log.read_text(errors="replace")
        if found := re.search(r"Listening on (127\.0\.0\.1:\d+)\s", text):
            return f"http://{found[1]}"
        if ended:
            raise NoAnvil(f"anvil did not start ({foreign(text) or 'no output'}): {_HOW_TO_GET}")
        time.sleep(0.02)
