import os
import re
import subprocess

import pytest

from tests.harness import ROOT

SERVICE_USER = 65534


@pytest.mark.skipif(os.geteuid() != 0, reason="the guide is for root")
def test_the_guide_s_backup_is_restored_for_the_service_s_user(program, ceremony, watch, tmp_path):
    def follow(word):
        blocks = re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs/operating.md").read_text())
        [script] = [each for each in blocks if word in each]
        script = script.replace("/var/lib/watchtower", str(link)).replace("/root", str(tmp_path))
        subprocess.run(["sh", "-ec", f"systemctl() {{ :; }}\n{script}"], check=True)

    program("sqlite3")
    ceremony.publish()
    daemon = watch()
    daemon.await_safe(1)
    # systemd keeps a dynamic user's folder behind a link that root owns.
    (link := tmp_path / "link").symlink_to(daemon.database.parent)
    os.chown(daemon.database.parent, SERVICE_USER, SERVICE_USER)
    daemon.stop()
    follow(".backup")
    daemon.database.unlink()
    follow("systemctl stop")
    assert daemon.database.stat().st_uid == SERVICE_USER
    daemon.start().await_safe(1)
    assert len(daemon.events("round_checked")) == 1
