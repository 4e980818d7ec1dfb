"""What the figures were measured on."""

import os
import platform
import re
import subprocess
from pathlib import Path

from benchmarks.contenders import HERE
from benchmarks.markdown import table
from watchtower.curve.native import engine_names


def report() -> str:
    memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    rows = {
        "processor": processor(),
        "memory": f"{memory_bytes / 2**30:.0f} GiB",
        "system": f"{platform.system()} on {platform.machine()}",
        "watchtower's engines": ", ".join(engine_names()),
        "Python": platform.python_version(),
        "Rust": _tool_version("rustc", "--version"),
        "Go": _tool_version("go", "version"),
        "gnark-crypto": _pinned("gnark/go.mod", r"gnark-crypto v(\S+)"),
        "arkworks": _pinned("arkworks/Cargo.lock", r'"ark-ec"\nversion = "(.+)"'),
        "blst": _pinned("blst/Cargo.lock", r'"blst"\nversion = "(.+)"'),
        "halo2curves": _pinned("libraries/Cargo.lock", r'"halo2curves"\nversion = "(.+)"'),
    }
    return table(["machine", ""], rows.items())


def processor() -> str:
    info = Path("/proc/cpuinfo")
    model = info.exists() and re.search(r"model name\s*: (.+)", info.read_text())
    return f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores"


def _tool_version(*command: str) -> str:
    try:
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return "not installed"
    return str(re.findall(r"\d+\.[\d.]+", output)[0])


def _pinned(path: str, pattern: str) -> str:
    return str(re.findall(pattern, (HERE / path).read_text())[0])
