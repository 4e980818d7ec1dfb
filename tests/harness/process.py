import json
import os
import signal
import subprocess
import sys
import threading

from tests.harness import PATIENCE_SECONDS, eventually

COMMAND = (sys.executable, "-P", "-m", "watchtower")


def key_env(account):
    return {"WATCHTOWER_PRIVATE_KEY": account.key.hex()}


def run(*arguments, env=None, command=COMMAND, cwd=None):
    """One command, to its end."""
    return subprocess.run(
        [*command, *map(str, arguments)],
        env=os.environ | (env or {}),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=10 * PATIENCE_SECONDS,
    )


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
        self.command = COMMAND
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
        self.process = subprocess.Popen(
            [*self.command, *map(str, self.arguments)],
            env=os.environ | self.env,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        self._reader = threading.Thread(target=self._read, args=[self.process.stderr], daemon=True)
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
