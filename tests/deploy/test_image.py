"""The image, built by buildah on a base from mmdebstrap. It needs root, and no container engine."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
import yaml

from tests.harness import ROOT
from tests.harness.debian import bootstrap

pytestmark = [pytest.mark.image, pytest.mark.timeout(3600)]
CONTAINER = ROOT / "deploy/container"
USER = 10001


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def files_of(root):
    listing = output("find", root, "-xdev", "-type", "f", "-printf", r"%P %T@\n")
    return set(listing.splitlines())


@pytest.fixture
def buildah(tmp_path):
    storage = tmp_path / "storage"
    yield ("buildah", "--storage-driver=vfs", f"--root={storage}", f"--runroot={storage}/run")
    shutil.rmtree(storage, ignore_errors=True)


@pytest.fixture
def image(buildah, tmp_path):
    base = bootstrap("base.tar", "--variant=essential", "--include=python3-venv,ca-certificates")
    scratch = output(*buildah, "from", "scratch").strip()
    output(*buildah, "add", "--quiet", scratch, base, "/")
    output(*buildah, "commit", "--quiet", "--rm", scratch, "localhost/base")

    context, [wheel] = tmp_path / "context", ROOT.glob("dist/*.whl")
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", context / "dist"]
    output(*download, "--constraint", ROOT / "constraints.txt", wheel)
    shutil.copy(ROOT / "constraints.txt", context)
    output(
        *(*buildah, "build", "--isolation=chroot", "--format=docker", "--pull-never"),
        *("--build-arg=BASE=localhost/base", "--build-arg=PIP_NO_INDEX=1"),
        *("--file", CONTAINER / "Dockerfile", "--tag", "localhost/watchtower", context),
    )
    return "localhost/watchtower"


def test_a_fraud_is_disproved_from_inside_the_image(
    buildah, image, ceremony, receiver, make_daemon
):
    settings = json.loads(output(*buildah, "inspect", "--type=image", image))["Docker"]["config"]
    container = output(*buildah, "from", "--pull-never", image).strip()
    root = output(*buildah, "mount", container).strip()
    print("size:", output("du", "-sh", root), output("du", "-sh", f"{root}/opt/watchtower"))

    daemon = make_daemon(ceremony, wallet={"key_file": "credential:key"})
    folder = daemon.config.parent
    (folder / "credentials").mkdir()
    (folder / "credentials/key").write_text(daemon.account.key.hex())
    inside = (*buildah, "run", "--isolation=chroot", "--cap-drop=ALL")
    mount = f"--volume={folder}:/etc/watchtower:ro"
    daemon.command = (*inside, mount, container, *settings["Entrypoint"])
    daemon.arguments, daemon.env = settings["Cmd"], {}
    output(*daemon.command, "--version")
    untouched = files_of(root)

    daemon.start()
    [process] = [
        each
        for each in psutil.Process(daemon.process.pid).children(recursive=True)
        if each.uids().real == USER and each.name() == "watchtower"
    ]
    health = [*inside, f"--env=HEALTH_PORT={urlsplit(daemon.url).port}", container, "sh", "-c"]
    health.append(settings["Healthcheck"]["Test"][1])
    try:
        ceremony.publish_bad()
        assert "by this watchtower" in receiver.wait("fraud_disproved")["message"]
        assert daemon.metric("build_info", curve="native") == 1
        assert subprocess.run(health).returncode == 0
    finally:
        process.send_signal(signal.SIGTERM)
    assert daemon.process.wait(30) == 0
    assert subprocess.run(health, capture_output=True).returncode == 1
    assert (
        output(*inside, container, "stat", "-c%u", "/var/lib/watchtower/watchtower.db")
        == f"{USER}\n"
    )
    assert files_of(root) == untouched


def test_the_compose_file_is_valid_and_mounts_what_we_ship(program):
    command = (program("docker-compose"), "--file", CONTAINER / "compose.yml", "config")
    services = yaml.safe_load(output(*command, env=os.environ | {"GRAFANA_PASSWORD": "x"}))
    volumes = (each for service in services["services"].values() for each in service["volumes"])
    sources = [each["source"] if isinstance(each, dict) else each.split(":")[0] for each in volumes]
    shipped = [Path(source) for source in sources if source.startswith(str(ROOT))]
    assert (len(shipped), [path for path in shipped if not path.is_file()]) == (6, [])
