"""The flags that several commands share, each declared once."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Final

from typer import Argument, BadParameter, Option

_KEY: Final = "Signing key (or WATCHTOWER_PRIVATE_KEY)"


def amount(description: str, metavar: str = "NUMBER", **options: Any) -> Any:
    def check(value: float | None) -> float | None:
        if value is not None and not 0 < value <= 10**9:
            raise BadParameter("it must be above 0, and at most 10^9")
        return value

    return Option(metavar=metavar, callback=check, help=description, **options)


def number(description: str, **options: Any) -> Any:
    return Option(metavar="NUMBER", min=1, help=description, **options)


def file(description: str, **options: Any) -> Any:
    return Option(metavar="FILE", help=description, **options)


def round_number(default: str) -> Any:
    return Option("--round", metavar="T", min=1, help="The round.", show_default=default)


RPC: Final = Option(metavar="URL", envvar="WATCHTOWER_RPC", help="An http(s) or ws(s) endpoint.")
ADDRESS: Final = Option(metavar="A", help="The ceremony's contract.")

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
StringFile = Annotated[Path, Argument(metavar="FILE", help="A .ptau file, or an export.")]


@dataclass(frozen=True, slots=True)
class Target:
    rpc: Annotated[str, RPC] = field(repr=False)
    address: Annotated[str, ADDRESS]


@dataclass(frozen=True, slots=True)
class KeySource:
    """Where the signing key is, and what it may spend."""

    keystore: Annotated[Path | None, file("An encrypted keystore.", rich_help_panel=_KEY)] = None
    password_file: Annotated[Path | None, file("Its password.", rich_help_panel=_KEY)] = None
    key_file: Annotated[Path | None, file("A key in hexadecimal.", rich_help_panel=_KEY)] = None
    fee_ceiling_gwei: Annotated[float, amount("The most to bid for a unit of gas.")] = 500
    daily_cap_eth: Annotated[float | None, amount("The most to spend in 24 hours.")] = None
