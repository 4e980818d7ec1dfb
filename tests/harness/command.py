"""Commands in the test's own process, which saves importing web3 for each."""

import json
from unittest import mock

from typer.testing import CliRunner

from tests.harness.process import key_env
from watchtower.cli.main import app


def invoke(*arguments, account=None, status=0):
    """What it printed, as `.stdout` and `.stderr`."""
    with mock.patch("watchtower.support.logs.configure_logging"):
        env = key_env(account) if account else {}
        outcome = CliRunner().invoke(app, list(map(str, arguments)), env=env)
    assert outcome.exit_code == status, outcome.output
    return outcome


def answer(*arguments, **options):
    return json.loads(invoke(*arguments, "--json", **options).stdout.splitlines()[-1])


def refusal(*arguments, **options):
    return answer(*arguments, status=2, **options)["error"]


def at(ceremony, *urls):
    rpc = [f"--rpc={url}" for url in urls or [ceremony.devnet.url]]
    return *rpc, "--address", ceremony.address
