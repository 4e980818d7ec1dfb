"""One conversion, as a process of its own: `python -m ... FORMAT CURVE N <string >file`.

A thread would not do. The backend has one pool of threads, and the check of a fraud would wait in
it behind a transform that takes minutes.
"""

import contextlib
import os
import sys
from pathlib import Path

from watchtower.curve import CURVES
from watchtower.errors import InputError
from watchtower.formats.convert import pieces_of
from watchtower.formats.targets import Format
from watchtower.protocol.string import String


def main(kind: str, curve_name: str, n: str) -> None:
    _give_way()
    daemon, curve = os.getppid(), CURVES[curve_name]

    def stop_if_orphaned(_share: float) -> None:
        if os.getppid() != daemon:
            raise InputError("the daemon has stopped")

    read = sys.stdin.buffer.read
    string = String(read(int(n) * curve.element_bytes(1)), read(), curve)
    try:
        sys.stdout.buffer.writelines(pieces_of(Format(kind), string, {}, stop_if_orphaned))
        sys.stdout.buffer.flush()
    except (InputError, OSError) as error:
        sys.exit(str(error))


def _give_way() -> None:
    """Take only the processor time that the daemon leaves, and die first if memory runs out."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    try:
        os.nice(19)
    except OSError:  # a sandbox may forbid it
        os.environ["RAYON_NUM_THREADS"] = "1"


if __name__ == "__main__":
    main(*sys.argv[1:])
