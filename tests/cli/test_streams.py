"""A stream that cannot be written must never look like a verdict."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.harness.faults import damage, well_formed
from tests.harness.process import COMMAND
from watchtower.formats.export import export_pieces

FULL_DISK = Path("/dev/full")


@pytest.fixture
def files(tmp_path):
    good = well_formed(8, 2, 3**150)
    for name, string in {"good": good, "bad": damage(1, 3)(good)}.items():
        (tmp_path / name).write_bytes(b"".join(export_pieces(string, {})))
    return tmp_path


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def run(line, folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE):
    command = [*COMMAND, *line.split()]
    return subprocess.run(command, cwd=folder, stdout=stdout, stderr=stderr, text=True)


@pytest.mark.parametrize("line", ["verify good", "verify bad --json", "--help"])
def test_a_result_that_nobody_read_is_no_verdict(files, closed_pipe, line):
    outcome = run(line, files, stdout=closed_pipe)
    assert (outcome.returncode, outcome.stderr) == (2, "")


@pytest.mark.parametrize("line", ["verify missing", "verify --no-such-flag"])
def test_an_error_that_nobody_read_is_no_verdict(files, closed_pipe, line):
    assert run(line, files, stderr=closed_pipe).returncode == 2


@pytest.mark.skipif(not FULL_DISK.exists(), reason="needs /dev/full")
def test_a_result_on_a_full_disk_is_no_verdict(files):
    with FULL_DISK.open("w") as full:
        outcome = run("verify good --json", files, stdout=full)
    assert (outcome.returncode, "No space left" in outcome.stderr) == (2, True)
