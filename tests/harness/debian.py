import platform
import subprocess
from pathlib import Path

from tests.harness import ROOT


def bootstrap(name, *options):
    """A tree or an archive of this machine's Debian release, from its sources, kept in build/."""
    target = ROOT / "build" / name
    if not target.exists():
        target.parent.mkdir(exist_ok=True)
        draft = target.with_name(f"draft-{name}")
        subprocess.run(["rm", "-rf", "--one-file-system", draft], check=True)
        apt = Path("/etc/apt")
        sources = [*apt.glob("sources.list"), *apt.glob("sources.list.d/debian.sources")]
        release = platform.freedesktop_os_release()["VERSION_CODENAME"]
        # Local settings, such as a proxy, are by custom the last.
        settings = [f"--aptopt={path}" for path in sorted(apt.glob("apt.conf.d/99*"))]
        subprocess.run(["mmdebstrap", *settings, *options, release, draft, *sources], check=True)
        draft.rename(target)
    return target
