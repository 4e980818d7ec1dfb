import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from watchtower.cli.main import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=" ".join)
def test_help_shows_no_python_type(command):
    shown = CliRunner().invoke(app, [*command, "-h"])
    assert (shown.exit_code, "--help" in shown.output) == (0, True)
    assert "<bool>" not in shown.output
    assert "<int" not in shown.output


def test_help_does_not_wait_for_the_chain_s_libraries():
    probe = "import sys, watchtower.cli.main; print({'web3', 'aiohttp'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"
