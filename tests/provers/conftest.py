"""The real provers, installed into build/provers, and strings that came through a ceremony."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.harness import ROOT
from tests.harness.ceremony import Ceremony
from tests.harness.process import run

HERE = Path(__file__).parent
BUILD = ROOT / "build" / "provers"


def program(*command):
    def call(*arguments, cwd=None, fails=False):
        outcome = subprocess.run(
            [*command, *map(str, arguments)], cwd=cwd, capture_output=True, text=True
        )
        assert bool(outcome.returncode) == fails, outcome.stdout + outcome.stderr
        return outcome.stdout + outcome.stderr

    return call


@pytest.fixture(scope="session")
def node_programs():
    folder = BUILD / "snarkjs"
    shutil.copytree(HERE / "snarkjs", folder, dirs_exist_ok=True)
    program("npm")("ci", "--ignore-scripts", cwd=folder)
    return folder / "node_modules" / ".bin"


@pytest.fixture
def snarkjs(node_programs):
    return program(node_programs / "snarkjs")


@pytest.fixture
def circom(node_programs):
    return program(node_programs / "circom2")


@pytest.fixture
def solc():
    return program("node", HERE / "solc.mjs")


@pytest.fixture(scope="session")
def gnark():
    program("go")("build", "-o", BUILD / "gnark", ".", cwd=HERE / "gnark")
    return program(BUILD / "gnark")


@pytest.fixture(scope="session")
def halo2():
    program("cargo")("build", "--locked", "--target-dir", BUILD / "halo2", cwd=HERE / "halo2")
    return program(BUILD / "halo2" / "debug" / "halo2-loader")


class Round:
    """The second round of a ceremony on a local chain."""

    def __init__(self, devnet, folder, curve, n, k=1):
        self.ceremony = ceremony = Ceremony.deploy(devnet, n, k, curve=curve)
        ceremony.publish()
        self.string = ceremony.publish().string
        devnet.mine(64)
        self._target = "--rpc", devnet.url, "--address", ceremony.address
        self._folder = folder

    def export(self, kind, name, *options):
        """The file, and the largest circuit that it is said to serve."""
        out = self._folder / name
        outcome = run("export", *self._target, "--format", kind, "--out", out, "--json", *options)
        assert outcome.returncode == 0, outcome.stderr
        return out, json.loads(outcome.stdout)["largest_circuit"]


@pytest.fixture
def ceremony_round(devnet, tmp_path):
    return lambda curve, n, k=1: Round(devnet, tmp_path, curve, n, k)
