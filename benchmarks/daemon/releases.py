"""The two daemons under comparison: this checkout's, and the last release's from git's history."""

import compileall
import contextlib
import io
import shutil
import statistics
import subprocess
import tarfile
import tempfile
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Final

import psutil

from benchmarks.contenders import HERE, BenchmarkError
from benchmarks.daemon.devnet import Ceremony
from benchmarks.markdown import ratio, table
from watchtower.chain.sending.keys import KEY_VARIABLE
from watchtower.cli.demo_daemon import Reports, daemon_process
from watchtower.curve import _native

BASELINE_COMMIT: Final = "42f7f03"

_CHECKOUT: Final = HERE.resolve().parent


@dataclass(frozen=True, slots=True)
class Daemon:
    """A running daemon: what it reports, where it serves, and since when on the monotonic clock."""

    reports: Reports
    url: str
    started_at: float

    def cpu_seconds(self) -> float:
        times = psutil.Process(self.reports.process_id).cpu_times()
        return float(times.user + times.system)

    async def await_verdicts(self, count: int) -> float:
        """When the last of this many more verdicts came."""
        verdicts = [await self.reports.expect(event="round_checked") for _ in range(count)]
        return float(verdicts[-1]["at"])


@dataclass(frozen=True, slots=True)
class Release:
    """A version of the daemon, and the folder that holds its package."""

    name: str
    source: Path

    @contextlib.asynccontextmanager
    async def watching(self, *ceremonies: Ceremony, **chain: object) -> AsyncIterator[Daemon]:
        """Run it with a funded key and a new database. `chain` has that table's settings."""
        devnet = ceremonies[0].devnet
        chain = {"rpc": [devnet.url], "beacon": devnet.beacon_urls} | chain
        tables = [
            {"name": f"c{number}", "address": each.address, "start_block": each.start_block}
            for number, each in enumerate(ceremonies, start=1)
        ]
        environment = {KEY_VARIABLE: await devnet.funded_key(), "PYTHONPATH": str(self.source)}
        with tempfile.TemporaryDirectory() as folder:
            async with daemon_process(Path(folder), chain, tables, environment) as reports:
                started = await reports.expect(event="started")
                if started["backend"] != "native":
                    raise BenchmarkError(f"{self.name} cannot load the native extension")
                yield Daemon(reports, started["url"], started["at"])


@cache
def releases() -> tuple[Release, Release]:
    """The baseline, and then the present one."""
    both = Release(BASELINE_COMMIT, _check_out(BASELINE_COMMIT)), Release("present", _CHECKOUT)
    for each in both:
        # Otherwise the first run of one would pay for compiling.
        compileall.compile_dir(each.source / "watchtower", quiet=1)
    return both


def in_turns(trials: int) -> list[Sequence[Release]]:
    """The order of each trial. It alternates, so that neither drift nor going first favours one."""
    return [releases()[:: -1 if trial % 2 else 1] for trial in range(trials)]


def medians(samples: Mapping[Release, Sequence[float]]) -> dict[Release, float]:
    return {release: statistics.median(figures) for release, figures in samples.items()}


Row = tuple[str, Mapping[Release, float], Callable[[float], str]]
"""What was measured, each release's figure, and how to write one."""


def comparison(title: str, rows: Iterable[Row]) -> str:
    baseline, present = releases()
    return table(
        [title, baseline.name, present.name, "ratio"],
        [
            (what, write(of[baseline]), write(of[present]), ratio(of[present], of[baseline]))
            for what, of, write in rows
        ],
    )


def _check_out(commit: str) -> Path:
    """Its Python with the present native extension, so that only the daemons differ."""
    command = ["git", "-C", str(_CHECKOUT), "archive", commit, "watchtower"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except OSError as error:
        raise BenchmarkError(f"cannot run git to get release {commit}: {error.strerror}") from None
    except subprocess.CalledProcessError as error:
        raise BenchmarkError(
            f"git cannot give release {commit} ({error.stderr.decode().strip()}). It takes a clone "
            "with its history, which `git fetch --unshallow` adds to a shallow one."
        ) from None
    folder = _CHECKOUT / "build" / f"release-{commit}"
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    extension = Path(_native.__file__)
    copy = folder / "watchtower" / "curve" / extension.name
    copy.unlink(missing_ok=True)  # writing over it would crash a daemon that has it loaded
    shutil.copy(extension, copy)
    return folder
