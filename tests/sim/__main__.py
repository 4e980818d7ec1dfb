"""The simulator's command: `python -m tests.sim`."""

import argparse
import json
import os
import sys
from pathlib import Path

from tests.sim.machine import edges

_UNWANTED_VARIABLES = ("WATCHTOWER_", "NOTIFY_SOCKET", "STATE_DIRECTORY", "JOURNAL_STREAM")


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.sim", description="Simulate the daemon.")
    add = parser.add_argument
    add("--seeds", type=_positive, default=200, metavar="N", help="how many seeds to run")
    add("--first", type=int, default=0, metavar="S", help="the first of them")
    add("--processes", type=_positive, default=os.cpu_count(), metavar="P")
    add("--show", type=int, default=3, metavar="N", help="how many failures to print in full")
    add("--seed", type=int, metavar="S", help="replay this one, and print its trace and digest")
    add("--verbose", action="store_true", help="with --seed: every request, and the daemon's log")
    add("--json", type=int, nargs="+", metavar="S", help="these seeds' outcomes, for a program")
    add("--product", type=_checkout, metavar="FOLDER", help="run the daemon of another checkout")
    return parser.parse_args()


def _positive(text):
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number above 0")
    return int(text)


def _checkout(text):
    if not Path(text, "watchtower", "__init__.py").is_file():
        raise argparse.ArgumentTypeError(f"{text} holds no package named watchtower")
    return str(Path(text).resolve())


def main():
    arguments = parse_arguments()
    # The hashes of text are randomness too, and can be fixed only when Python starts.
    if os.environ.get("PYTHONHASHSEED") != "0":
        kept = {k: v for k, v in os.environ.items() if not k.startswith(_UNWANTED_VARIABLES)}
        os.execve(sys.executable, sys.orig_argv, kept | {"PYTHONHASHSEED": "0"})
    if arguments.product:
        sys.path.insert(0, arguments.product)
    edges.install((lambda *line: runner.log_line(*line)) if arguments.verbose else None)

    from tests.sim import runner
    from tests.sim.machine import memo

    memo.install()
    if arguments.seed is not None:
        return runner.replay(arguments.seed, arguments.verbose)
    if arguments.json:
        for outcome in runner.run_all(arguments.json, arguments.processes):
            broken = {f"{each.guarantee}, {each.rule}": each.cause for each in outcome.violations}
            facts = {name: getattr(outcome, name) for name in ("seed", "digest", "cpu_seconds")}
            print(
                json.dumps(facts | {"broken": broken, "reached": sorted(outcome.reached)}),
                flush=True,
            )
        return True
    seeds = range(arguments.first, arguments.first + arguments.seeds)
    return runner.survey(seeds, arguments.processes, arguments.show)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
