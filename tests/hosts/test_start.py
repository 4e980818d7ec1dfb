import subprocess
import sys

import watchtower


def test_nothing_slow_is_imported_before_sighup_is_held_back():
    probe = "import sys, watchtower.__main__; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True)
    ours = [name for name in loaded.split() if name.startswith("watchtower")]
    assert ours == ["watchtower", "watchtower.__main__"]


def test_every_public_name_loads():
    assert all(getattr(watchtower, name) for name in watchtower.__all__)
    assert set(watchtower.__all__) <= set(dir(watchtower))
