"""The `watchtower` command, and the list of all that it does."""

import signal
import sys
from contextlib import AbstractContextManager, nullcontext
from importlib.metadata import version
from typing import Annotated, Final

import typer

from watchtower.cli.commands import ceremony, strings, watching
from watchtower.cli.commands.declare import Root, add_command
from watchtower.cli.output import guarding_streams, say

_COMMANDS: Final = {
    "Watch a ceremony": (
        watching.demo,
        watching.run,
        watching.doctor,
        watching.status,
        watching.disprove,
        watching.drill,
    ),
    "Use a string": (strings.verify, strings.trace, strings.export, strings.convert),
    "Run a ceremony, or take part in one": (
        ceremony.deploy,
        strings.seed,
        ceremony.operator,
        ceremony.withdraw,
        ceremony.contribute,
        ceremony.check_inclusion,
    ),
}
_SERVICES: Final = (["run"], ["operator"])

app = typer.Typer(
    cls=Root,
    help="The fraud-proof daemon for Lite-PoT powers-of-tau ceremonies.",
    epilog="Exit status: 0 good, 1 a negative verdict, 2 could not tell.",
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for heading, functions in _COMMANDS.items():
    for function in functions:
        add_command(app, function, heading)


def main() -> None:
    with guarding_streams(), _as_service() if sys.argv[1:2] in _SERVICES else _as_command():
        app(prog_name="watchtower")


def _as_service() -> AbstractContextManager[None]:
    """A service outlives SIGHUP, which waits for its handler, and whatever reads its log."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    from watchtower.support.logs import never_waiting

    return never_waiting()


def _as_command() -> AbstractContextManager[None]:
    """Any other command ends with its terminal. `__main__` held the signal back until now."""
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
    return nullcontext()


def _show_version(asked: bool) -> None:
    if asked:
        say(f"watchtower {version('watchtower')}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    from watchtower.support.logs import configure_logging

    configure_logging("warning")
