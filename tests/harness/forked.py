"""The command as a process that is forked from one which has already imported it.

Importing web3 takes seconds, and the tests start the command hundreds of times.
"""

import multiprocessing
import os
import subprocess
import sys
from multiprocessing.connection import Connection

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["watchtower.cli.main", "watchtower.cli.services", __name__])


class Forked:
    """As much of `Popen` as the tests use. `stdout` and `stderr` are files to write to."""

    def __init__(self, arguments, env, stdout, stderr):
        ends = [Connection(os.dup(file.fileno()), readable=False) for file in (stdout, stderr)]
        self._process = _SERVER.Process(target=_main, args=(arguments, env, ends))
        self._process.start()
        for end in ends:
            end.close()
        self.args, self.pid = arguments, self._process.pid

    def send_signal(self, number):
        if self._process.is_alive():
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self._process.exitcode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self._process.exitcode


def _main(arguments, env, ends):
    from watchtower.cli.main import main

    for number, end in enumerate(ends, start=1):
        os.dup2(end.fileno(), number)
        end.close()
    sys.stdout, sys.stderr = (os.fdopen(each, "w", buffering=1, closefd=False) for each in (1, 2))
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["watchtower", *arguments]
    main()
