"""The flags that several commands share, each declared once."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Final

from typer import Argument, BadParameter, Option

from watchtower.formats.targets import Format

_KEY: Final = {"rich_help_panel": "Signing key (or WATCHTOWER_PRIVATE_KEY)"}
_SIGNER: Final = {"rich_help_panel": "Remote signer, in place of a key"}
_BONDED: Final = {"rich_help_panel": "Any of these selects the bonded contract"}
_FEES: Final = {"rich_help_panel": "Spending"}


def amount(description: str, **options: Any) -> Any:
    def check(value: float | None) -> float | None:
        if value is not None and not 0 < value <= 10**9:
            raise BadParameter("it must be above 0, and at most 10^9")
        return value

    return Option(metavar="NUMBER", callback=check, help=description, **options)


def number(description: str, *names: str, **options: Any) -> Any:
    return Option(*names, metavar="NUMBER", help=description, **options)


def file(description: str, **options: Any) -> Any:
    return Option(metavar="FILE", help=description, **options)


def url(description: str, **options: Any) -> Any:
    return Option(metavar="URL", help=description, **options)


def switch(name: str, description: str) -> Any:
    return Option(name, help=description)


def curve_name(**options: Any) -> Any:
    return Option(metavar="NAME", help="bn254, the default, or bls12-381.", **options)


def carrier_name(**options: Any) -> Any:
    return Option(metavar="NAME", help="calldata, the default, or blobs.", **options)


def finality(description: str) -> Any:
    usual = "12; on a dev chain 1; on a rollup finalized"
    return Option(metavar="N|finalized", help=description, show_default=usual)


def round_number(default: str) -> Any:
    return Option("--round", metavar="T", min=1, help="The round.", show_default=default)


RPC: Final = url(
    "An http(s) or ws(s) endpoint. Of several, most must agree.", envvar="WATCHTOWER_RPC"
)
ADDRESS: Final = Option(metavar="A", help="The ceremony's contract.")

DEFAULT_TIMEOUT_SECONDS: Final = 10

Timeout = Annotated[float, amount("How long to wait for each answer of a node or a beacon node.")]
Json = Annotated[bool, switch("--json", "Print one JSON object.")]
StringFile = Annotated[
    Path, Argument(metavar="FILE", help="An export, or a .ptau, gnark, halo2 or c-kzg file.")
]
Confirmations = Annotated[str | None, finality("How deep a round must be, to be safe.")]


@dataclass(frozen=True, slots=True)
class Target:
    """A ceremony, and how to reach its chain."""

    rpc: Annotated[list[str], RPC] = field(repr=False)
    address: Annotated[str, ADDRESS]
    timeout_seconds: Timeout = DEFAULT_TIMEOUT_SECONDS


@dataclass(frozen=True, slots=True)
class OptionalTarget:
    """The flags of `Target`, for a command that can also work with no chain."""

    rpc: Annotated[list[str] | None, RPC] = field(default=None, repr=False)
    address: Annotated[str | None, ADDRESS] = None
    timeout_seconds: Timeout = DEFAULT_TIMEOUT_SECONDS


@dataclass(frozen=True, slots=True, repr=False)
class Sources:
    """Where strings come from when they are not in calldata."""

    beacon: Annotated[
        list[str] | None, url("A Beacon API endpoint, for blobs.", envvar="WATCHTOWER_BEACON")
    ] = None
    strings: Annotated[
        list[str] | None,
        Option(
            metavar="PATH|URL",
            help="For expired blobs: an export, a folder of them, or a ceremony on a watchtower.",
        ),
    ] = None


@dataclass(frozen=True, slots=True, repr=False)
class Key:
    """Where the signing key is."""

    keystore: Annotated[Path | None, file("An encrypted keystore.", **_KEY)] = None
    password_file: Annotated[Path | None, file("The keystore's password.", **_KEY)] = None
    key_file: Annotated[Path | None, file("A key in hexadecimal.", **_KEY)] = None
    signer_url: Annotated[
        str | None,
        url("It must serve eth_signTransaction.", envvar="WATCHTOWER_SIGNER_URL", **_SIGNER),
    ] = None
    signer_address: Annotated[
        str | None, Option(metavar="A", help="The account that it signs for.", **_SIGNER)
    ] = None
    signer_ca_file: Annotated[Path | None, file("Its certificate's authority.", **_SIGNER)] = None
    signer_cert_file: Annotated[Path | None, file("A client certificate.", **_SIGNER)] = None
    signer_key_file: Annotated[Path | None, file("That certificate's key.", **_SIGNER)] = None


@dataclass(frozen=True, slots=True)
class Wallet:
    """Who signs, and what may be spent."""

    key: Key
    fee_ceiling_gwei: Annotated[float, amount("The most to bid for gas.", **_FEES)] = 500
    blob_fee_ceiling_gwei: Annotated[float, amount("The most to bid for blob gas.", **_FEES)] = 100
    daily_cap_eth: Annotated[float | None, amount("The most fees in 24 hours.", **_FEES)] = None


@dataclass(frozen=True, slots=True)
class Design:
    """What `deploy` is to make."""

    n: Annotated[int, number("G1 elements, up to 2^20: a power of two, unless bonded.", "--n")]
    k: Annotated[int, number("G2 elements, up to 256.", "--k")]
    chunk_size: Annotated[
        int | None,
        number("G1 elements in a transaction.", show_default="64 KiB or 4 blobs at most"),
    ] = None
    bond_eth: Annotated[
        float | None, amount("What backs a round.", show_default="0.1", **_BONDED)
    ] = None
    challenge_period_seconds: Annotated[
        int | None, number("When a round settles.", show_default="7 days", **_BONDED)
    ] = None
    slot_seconds: Annotated[
        int | None, number("How long an operator's slot lasts.", show_default="no slots", **_BONDED)
    ] = None
    curve: Annotated[str | None, curve_name(**_BONDED)] = None
    carrier: Annotated[str | None, carrier_name(**_BONDED)] = None


@dataclass(frozen=True, slots=True)
class Choice:
    """Which round `export` takes."""

    safe: Annotated[bool, switch("--safe", "Take the last safe round, or refuse.")] = False
    settled: Annotated[bool, switch("--settled", "Like --safe, and it must have settled.")] = False
    number: Annotated[int | None, round_number("the last")] = None
    confirmations: Confirmations = None


@dataclass(frozen=True, slots=True)
class Output:
    """The file that a string is written to, and how much of the string."""

    out: Annotated[Path, file("Where to write.")]
    n: Annotated[int | None, number("Take only this many powers in G1.", "--n", min=1)] = None
    k: Annotated[int | None, number("Take only this many powers in G2.", "--k", min=1)] = None


OutputFormat = Annotated[
    Format, Option("--format", metavar="FORMAT", help=f"One of {', '.join(Format)}.")
]
