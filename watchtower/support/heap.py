"""Keeps a long-running process's memory from growing with its threads."""

import ctypes
import platform
from typing import Final

_M_ARENA_MAX: Final = -8


def share_one_heap() -> None:
    """glibc gives threads heaps of their own, and each keeps megabytes that were freed."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
