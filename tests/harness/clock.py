"""The command, with a wall clock that a test can step: `python clock.py FILE ARGUMENTS...`.

The file holds the offset in seconds, and is read again on SIGUSR1.
"""

import signal
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    source, true_time, offset = Path(sys.argv.pop(1)), time.time, [0.0]

    def step(*_):
        offset[0] = float(source.read_text())

    step()
    signal.signal(signal.SIGUSR1, step)
    time.time = lambda: true_time() + offset[0]

    from watchtower.cli.main import main

    main()
