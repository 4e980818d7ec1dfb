import re
import shutil
import subprocess

import pytest

from tests.harness import ROOT

UNIT = ROOT / "deploy/watchtower-operator.service"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_verifies_and_its_exposure_is_at_most_two():
    def analyse(*arguments):
        return subprocess.run(["systemd-analyze", *arguments, UNIT], capture_output=True, text=True)

    verified = analyse("verify")
    assert (verified.returncode, "watchtower" in verified.stderr) == (0, False)
    report = analyse("security", "--offline=true").stdout
    assert float(re.search(r"exposure level for \S+: ([\d.]+)", report)[1]) <= 2.0
