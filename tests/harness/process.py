import json
import os
import signal
import subprocess
import sys
import tempfile
import threading

from tests.harness import PATIENCE_SECONDS, eventually
from tests.harness.forked import Forked

COMMAND = (sys.executable, "-P", "-m", "watchtower")


def key_env(account):
    return {"WATCHTOWER_PRIVATE_KEY": account.key.hex()}


def spawn(command, arguments, env, stdout, stderr, **options):
    """With a `command` or with options for `Popen`, it gets an interpreter of its own."""
    arguments, env = list(map(str, arguments)), os.environ | (env or {})
    if not (command or options):
        return Forked(arguments, env, stdout, stderr)
    line = [*(command or COMMAND), *arguments]
    return subprocess.Popen(line, env=env, stdout=stdout, stderr=stderr, **options)


def run(*arguments, env=None, command=None, **options):
    """One command, to its end."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = spawn(command, arguments, env, stdout, stderr, **options)
        try:
            status = process.wait(10 * PATIENCE_SECONDS)
        finally:
            process.send_signal(signal.SIGKILL)
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(arguments, status, stdout.read(), stderr.read())


def cause_of(outcome):
    """The one line of a refusal."""
    assert outcome.returncode == 2, outcome.stderr
    [line] = outcome.stderr.splitlines()
    assert line.startswith("error: ")
    return line


class Service:
    """A command that runs until it is stopped, and may be started again."""

    def __init__(self, arguments, env):
        self.arguments = arguments
        self.env = env
        self.command = None
        self.lines = []
        self.process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        print(*self.lines[-150:], sep="")  # pytest shows this if the test fails
        assert "Traceback" not in self.log

    @property
    def log(self):
        return "".join(self.lines)

    def launch(self, **options):
        reading, writing = os.pipe()
        with os.fdopen(writing, "w") as log:
            self.process = spawn(self.command, self.arguments, self.env, log, log, **options)
        self._reader = threading.Thread(target=self._read, args=[os.fdopen(reading)], daemon=True)
        self._reader.start()

    def start(self, **options):
        starts = len(self.events("started"))
        self.launch(**options)
        self.url = self.wait("started", starts + 1)["url"]
        return self

    def events(self, event, **fields):
        parsed = (json.loads(line) for line in list(self.lines) if f'"{event}"' in line)
        return [each for each in parsed if (fields | {"event": event}).items() <= each.items()]

    def wait(self, event, count=1, **fields):
        def seen():
            alive = self._reader.is_alive()
            found = self.events(event, **fields)[count - 1 :]
            assert found or alive, self.log
            return found

        return eventually(seen)[0]

    def stop(self, number=signal.SIGTERM, seconds=5):
        self.process.send_signal(number)
        status = self.process.wait(seconds)
        self._reader.join()
        return status

    def kill(self):
        if self.process:
            self.stop(signal.SIGKILL)

    def _read(self, stream):
        with stream:
            for line in stream:
                self.lines.append(line)
