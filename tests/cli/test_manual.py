"""The manual's commands, run as they are printed, but on free ports."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import PATIENCE_SECONDS, ROOT
from tests.harness.command import answer, refusal
from tests.harness.operator import free_port
from tests.harness.process import COMMAND
from watchtower.cli.anvil import anvil_command
from watchtower.cli.beacon import beacon_application
from watchtower.protocol.kzg import setup_path


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


@pytest.fixture
def follow(tmp_path):
    """Run a text's `sh` blocks in one shell. Its `text` blocks must be in what they print."""
    if not (shutil.which("jq") and shutil.which("curl")):
        pytest.skip("the manual's commands need jq and curl")
    tools = tmp_path / "bin"
    tools.mkdir()
    commands = {"watchtower": COMMAND, "anvil": anvil_command(), "python3": [sys.executable]}
    for name, command in commands.items():
        (tools / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (tools / name).chmod(0o755)

    def run(text, **variables):
        for port in set(re.findall(r"127\.0\.0\.1:(\d+)", text)):
            text = re.sub(rf"\b{port}\b", str(free_port()), text)
        output = tmp_path / "output"
        with output.open("w") as file:
            shell = subprocess.Popen(
                ["bash", "-eo", "pipefail", "-c", "".join(blocks(text, "sh"))],
                cwd=tmp_path,
                env=os.environ | variables | {"PATH": f"{tools}:{os.environ['PATH']}"},
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        try:
            status = shell.wait(10 * PATIENCE_SECONDS)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
            print(printed := output.read_text())
        assert status == 0
        assert [each for each in blocks(text, "text") if each not in printed] == []
        assert blocks(text, "text")
        return printed

    return run


def test_the_walkthrough(follow):
    follow((ROOT / "docs/walkthrough.md").read_text())


@pytest.mark.native
def test_carrying_on_ethereum_s_kzg_setup(follow, devnet, stack, background, tmp_path):
    accounts = {name: devnet.funded_account() for name in ("operator", "daemon", "cheat")}
    for name, account in accounts.items():
        (tmp_path / f"{name}.key").write_text(account.key.hex())
    beacon = stack.enter_context(background.serving(beacon_application(devnet.url)))
    sections = (ROOT / "docs/ceremony.md").read_text().split("\n## ")
    [section] = (each for each in sections if each.startswith("Carry on Ethereum"))
    printed = follow(section, WATCHTOWER_RPC=devnet.url, WATCHTOWER_BEACON=beacon)

    assert printed.count("Included: the contribution is in round 2.") == 3
    assert "The contract accepted round 3" in printed
    assert devnet.balance(accounts["daemon"].address) == pytest.approx(10.05e18, rel=1e-3)
    ours = (tmp_path / "trusted_setup.txt").read_text().split()
    assert ours[:2] == ["4096", "65"]
    assert ours[-1] != Path(setup_path()).read_text().split()[-1]

    address = re.search(r"0x[0-9a-fA-F]{40}", (tmp_path / "watchtower.toml").read_text())[0]
    target, kept = ("--rpc", devnet.url, "--address", address), tmp_path / "kept"
    assert "give --beacon" in refusal("status", *target)
    kept.mkdir()
    for number in (1, 2):
        answer(
            "export",
            *target,
            "--beacon",
            beacon,
            "--round",
            number,
            "--out",
            kept / f"{number}.json",
        )
    forgetful = stack.enter_context(background.serving(beacon_application(devnet.url, {})))
    partly = answer(
        "status", *target, "--beacon", forgetful, "--strings", kept / "1.json", status=2
    )
    assert "supply an export" in partly["rounds"][1]["failure"]
    assert answer("status", *target, "--strings", kept)["safe_through"] == 2
