"""Each way of installing gives a product that works outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import ROOT
from tests.harness.process import run
from watchtower.cli.anvil import anvil_command

pytestmark = [pytest.mark.install, pytest.mark.timeout(1800)]


def without_rust():
    folders = os.environ["PATH"].split(os.pathsep)
    rusty = {f for f in folders for tool in ("cargo", "rustc") if shutil.which(tool, path=f)}
    return os.pathsep.join(folder for folder in folders if folder not in rusty)


@pytest.mark.parametrize(
    ("way", "curve"), [("wheel", "native"), ("git", "native"), ("git with no Rust", "py_ecc")]
)
def test_an_install_runs_the_demo_and_the_daemon(
    way, curve, ceremony, receiver, make_daemon, tmp_path
):
    """It installs the last commit, so uncommitted changes are not seen."""
    env = os.environ | {"PIP_CONSTRAINT": str(ROOT / "constraints.txt")}
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip, source = tmp_path / "venv/bin/pip", f"git+{ROOT.as_uri()}"
    if way == "wheel":
        build = [pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, source]
        subprocess.run(build, env=env, check=True)
        [source] = tmp_path.glob("watchtower-*-abi3-*.whl")
    if way != "git":
        env["PATH"] = without_rust()
    subprocess.run([pip, "install", "--quiet", source], env=env, check=True)

    command = (tmp_path / "venv/bin/watchtower",)
    # One install finds anvil on PATH, and the others get it through npx.
    path = f"{Path(anvil_command()[0]).parent}{os.pathsep}" * (way == "wheel") + os.environ["PATH"]
    demo = run("demo", command=command, cwd=tmp_path, env={"PATH": path})
    assert demo.returncode == 0, demo.stderr
    assert f"on the {curve} backend" in demo.stdout

    daemon = make_daemon(ceremony)
    daemon.command = command
    daemon.start(cwd=tmp_path)
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    assert daemon.metric("build_info", curve=curve) == 1
    assert len(daemon.events("slow_curve")) == (curve == "py_ecc")
    assert b"disproved" in daemon.get("/")[1]
    assert list((tmp_path / "venv").rglob("watchtower/py.typed"))
