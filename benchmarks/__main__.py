"""Measure watchtower beside its peers, and write the results into docs/performance.md."""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import chain
from typing import Final

from benchmarks import checker, machine, origin, page
from benchmarks.contenders import BenchmarkError
from watchtower.curve import BLS12_381, BN254
from watchtower.errors import WatchtowerError
from watchtower.support.logs import configure_logging

DAEMON_SECTIONS: Final = ("latency", "catch-up", "memory", "idle")
SECTIONS: Final = (
    "check-bn254",
    "check-bls12-381",
    "fault",
    "contribution",
    "lagrange",
    "ptau",
    "secret",
    "fallback",
    "libraries",
    "gas",
    *DAEMON_SECTIONS,
)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=(*SECTIONS, "daemon"),
        default=SECTIONS,
        help=f"the sections to run; daemon stands for {', '.join(DAEMON_SECTIONS)}",
    )
    least, most = 12, checker.LARGEST_N.bit_length() - 1
    parser.add_argument(
        "--max-log-n",
        type=int,
        choices=range(least, most + 1),
        default=most,
        metavar="E",
        help="leave out the checks, contributions and transforms above n = 2^E",
    )
    parser.add_argument("--no-write", action="store_true", help="print, and leave the page alone")
    return parser.parse_args()


def report_of(module: str) -> str:
    """The sections that start a chain are imported only when they run."""
    return str(import_module(f"benchmarks.{module}").report())


def main() -> int:
    arguments = parse_arguments()
    configure_logging("warning")
    largest_n = 2**arguments.max_log_n
    reports: dict[str, Callable[[], str]] = {
        "machine": machine.report,
        "check-bn254": partial(checker.check, BN254, largest_n),
        "check-bls12-381": partial(checker.check, BLS12_381, largest_n),
        "fault": checker.first_fault,
        "contribution": partial(checker.contribution, largest_n),
        "lagrange": partial(checker.lagrange, largest_n),
        "ptau": partial(origin.ptau, largest_n),
        "secret": origin.secret_search,
        "fallback": checker.fallback,
        "libraries": checker.libraries,
        "gas": partial(report_of, "gas"),
        "latency": partial(report_of, "daemon.latency"),
        "catch-up": partial(report_of, "daemon.catch_up"),
        "memory": partial(report_of, "daemon.memory"),
        "idle": partial(report_of, "daemon.idle"),
    }
    groups = (DAEMON_SECTIONS if each == "daemon" else [each] for each in arguments.only)
    for name in dict.fromkeys(chain(["machine"], *groups)):
        print(f"## {name}\n", flush=True)
        started = time.monotonic()
        try:
            body = reports[name]()
        except (BenchmarkError, WatchtowerError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        print(f"{body}\n\n({time.monotonic() - started:.0f} s)\n", flush=True)
        if not arguments.no_write:
            page.replace_section(name, body)
    return 0


if __name__ == "__main__":
    sys.exit(main())
