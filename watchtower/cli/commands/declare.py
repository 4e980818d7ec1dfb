"""Makes a command of a function, which may be async and may take its flags in groups.

A group is a dataclass whose fields are flags. A command that takes one gets all of them.
"""

import asyncio
import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from watchtower.cli.output import note, reporting_errors
from watchtower.support.delays import reporting_delays


class Root(TyperGroup):
    """The `watchtower` command itself, with its switches shown bare in the help."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Command(TyperCommand):
    """A subcommand, with its switches shown bare in the help."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


def add_command(app: typer.Typer, function: Callable[..., Any], heading: str) -> None:
    def command(**values: Any) -> None:
        with reporting_errors(values.get("as_json", False)):
            if inspect.iscoroutine(work := _call(function, values)):
                with reporting_delays(lambda what: note(f"Waiting for {what}")):
                    asyncio.run(work)

    command.__signature__ = inspect.Signature(list(_flags(function)))  # type: ignore[attr-defined]
    name = function.__name__.replace("_", "-")
    app.command(name, cls=_Command, help=function.__doc__, rich_help_panel=heading)(command)


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """typer's help would show `<bool>` after a switch, as if it took a value."""
    for parameter in parameters:
        if isinstance(parameter, TyperOption) and parameter.is_flag:
            parameter.metavar = ""
    return parameters


def _flags(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        if _is_group(parameter):
            yield from _flags(parameter.annotation)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    arguments = {
        name: _call(parameter.annotation, values) if _is_group(parameter) else values[name]
        for name, parameter in inspect.signature(function).parameters.items()
    }
    return function(**arguments)


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation)
