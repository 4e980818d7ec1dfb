"""What `make dist` built, and the crate on aarch64."""

import os
import subprocess
import sys
import tarfile

import pytest

from tests.harness import ROOT
from tests.harness.debian import bootstrap

pytestmark = [pytest.mark.dist, pytest.mark.timeout(7200)]
TARGET = "aarch64-unknown-linux-gnu"


def test_the_wheel_is_manylinux_and_works_with_no_compiler(
    ceremony, receiver, make_daemon, tmp_path
):
    [wheel] = ROOT.glob("dist/watchtower-*-cp311-abi3-manylinux_*.whl")
    audit = [sys.executable, "-m", "auditwheel", "show", wheel]
    report = subprocess.run(audit, check=True, capture_output=True, text=True).stdout
    assert f'"{wheel.stem.split("-")[-1]}"' in report

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    install = [tmp_path / "venv/bin/pip", "install", "--quiet", "--only-binary=:all:", wheel]
    subprocess.run([*install, "--constraint", ROOT / "constraints.txt"], check=True)
    daemon = make_daemon(ceremony)
    daemon.command = (tmp_path / "venv/bin/watchtower",)
    daemon.env["PYTHONPATH"] = ""
    daemon.start(cwd=tmp_path)
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    assert daemon.metric("build_info", curve="native") == 1
    assert b"disproved" in daemon.get("/")[1]
    assert b'id="watchtowerdown"' in daemon.get("/runbooks")[1]


def test_the_sdist_holds_the_sources_and_nothing_built():
    [sdist] = ROOT.glob("dist/watchtower-*.tar.gz")
    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert {"LICENSE", "native/Cargo.lock", "deploy/watchtower.service"} <= names
    assert [name for name in names if name.endswith(".so") or "/target/" in name] == []


def test_the_crate_passes_its_tests_on_aarch64(program):
    """Debian's compiler is unpacked into build/, where it cannot shadow the machine's own."""
    packages = "--include=rustc-web,libstd-rust-web-dev:arm64"
    root = bootstrap("rust-aarch64", "--variant=extract", "--architectures=amd64,arm64", packages)
    prefix = f"CARGO_TARGET_{TARGET.upper().replace('-', '_')}"
    env = os.environ | {
        "RUSTC": str(root / "usr/bin/rustc"),
        "LD_LIBRARY_PATH": str(root / "usr/lib/x86_64-linux-gnu"),
        "CARGO_TARGET_DIR": str(ROOT / "build/aarch64-target"),
        f"{prefix}_LINKER": program("aarch64-linux-gnu-gcc"),
        f"{prefix}_RUNNER": f"{program('qemu-aarch64')} -L /usr/aarch64-linux-gnu",
    }
    for action in ("check", "test"):
        cargo = ["cargo", action, "--locked", "--target", TARGET]
        subprocess.run(cargo, cwd=ROOT / "native", env=env, check=True)
