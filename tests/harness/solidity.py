"""Contracts that only the tests deploy."""

import json
import subprocess

from tests.harness import ROOT


def compiled(path):
    """The creation code of a contract, built as the shipped ones are."""
    command = ["node", "contracts/compile.mjs", path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return bytes.fromhex(json.loads(built.stdout)["creationCode"])


def forwarder(target):
    """Code that calls `target` with its own calldata, and passes on the revert."""
    return f"0x365f5f375f5f365f5f73{target[2:]}5af13d5f5f3e602a573d5ffd5b00"


REFUSER = "0x5f5ffd"
"""Code that reverts, whatever it is sent."""


def repeater(target, calldata):
    """Code that makes this call whenever it is called or paid, and ignores how it went."""
    size, prefix_bytes = f"61{len(calldata):04x}", 38
    code = f"{size}60{prefix_bytes:02x}5f39" + f"5f5f{size}5f5f73{target[2:]}5af100"
    assert len(code) == 2 * prefix_bytes
    return f"0x{code}{calldata.hex()}"
