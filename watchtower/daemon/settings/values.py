"""The kinds of value that settings have: paths, secret URLs, addresses and numbers."""

import os
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Final, Literal

from eth_typing import ChecksumAddress
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
)

from watchtower.chain.records import parse_address
from watchtower.chain.rpc.node import SCHEMES
from watchtower.errors import InputError
from watchtower.support.files import read_text
from watchtower.support.redact import foreign, hide, hide_url
from watchtower.support.serving import parse_listen
from watchtower.support.urls import (
    HTTP_SCHEMES,
    MOST_URLS,
    checked_url,
    distinct,
    refuse_unexpanded,
    split_urls,
)

_Check = Callable[[str], str]

# In bytes, with room for a folder in front and a suffix behind.
_LONGEST_PATH: Final = 2048
_LONGEST_NAME: Final = 240


def _folder(info: ValidationInfo) -> Path:
    return Path(info.context["folder"] if info.context else ".")


def _expanded(path: Path) -> Path:
    if not str(path).isprintable():
        raise InputError("the path holds an invisible character")
    if len(bytes(path)) > _LONGEST_PATH or any(len(p.encode()) > _LONGEST_NAME for p in path.parts):
        raise InputError("the path is too long")
    if "${" in str(path):
        raise InputError("variables are not expanded in a path: write it out")
    try:
        return path.expanduser()
    except RuntimeError:
        raise InputError(f"{foreign(path.parts[0])} is the home of no user") from None


def _locate(path: Path, info: ValidationInfo) -> Path:
    """A path from the configuration's folder, or the file of the systemd `credential:NAME`."""
    prefix, _, name = str(_expanded(path)).partition(":")
    if prefix != "credential":
        return _folder(info) / _expanded(path)
    if "CREDENTIALS_DIRECTORY" not in os.environ:
        raise InputError(f"the credential {foreign(name)} needs CREDENTIALS_DIRECTORY to be set")
    return Path(os.environ["CREDENTIALS_DIRECTORY"], name.strip())


def _in_state_directory(path: Path, info: ValidationInfo) -> Path:
    """systemd names the one folder that the service may write to."""
    folder = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    return Path(folder or _folder(info)) / _expanded(path)


def _reveal(text: str, info: ValidationInfo) -> str:
    """The text itself, or what `env:NAME`, `file:PATH` or `credential:NAME` refers to."""
    form, _, name = (part.strip() for part in text.partition(":"))
    match form:
        case "env":
            source, value = f"the environment variable {foreign(name)}", os.environ.get(name)
        case "file" | "credential":
            path = _locate(Path(name if form == "file" else text), info)
            source, value = f"the {form} {path}", read_text(path, f"the {form}")
        case _:
            return text
    if value is None:
        raise InputError(f"{source} is not set")
    if not value.strip():
        raise InputError(f"{source} is empty")
    return value


def _revealed_urls(check: _Check, secret: SecretStr, info: ValidationInfo) -> list[str]:
    written = split_urls(secret.get_secret_value())
    return distinct(check(url) for each in written for url in split_urls(_reveal(each, info)))


def _one_url(check: _Check, secret: SecretStr, info: ValidationInfo) -> SecretStr:
    url, *others = _revealed_urls(check, secret, info)
    if others:
        raise InputError(f"it takes one URL, and holds {1 + len(others)}")
    return SecretStr(url)


def _joined(entries: Iterable[list[str]]) -> list[SecretStr]:
    return [SecretStr(url) for url in distinct(url for entry in entries for url in entry)]


def _apprise_url(url: str) -> str:
    refuse_unexpanded(url)
    hide(url)
    hide_url(url)
    return url


def _string_source(text: object, info: ValidationInfo) -> list[SecretStr | Path]:
    if not (isinstance(text, str) and (text := text.strip())):
        raise InputError("it should be a path or a URL, in quotes")
    if "://" in text or text.startswith(("env:", "file:", "credential:")):
        return [SecretStr(url) for url in _revealed_urls(_HTTP, SecretStr(text), info)]
    return [_locate(Path(text), info)]


def _file_or_verifier(text: object, info: ValidationInfo) -> Path | ChecksumAddress:
    if not (isinstance(text, str) and (text := text.strip())):
        raise InputError("it should be a path or a verifier's address, in quotes")
    if "://" in text:
        raise InputError("it should be a path or a verifier's address, and not a URL")
    # A mistyped address, or a key that was pasted here, must not pass for the name of a file.
    is_address = re.fullmatch(r"0[xX]\w*|[0-9a-fA-F]{40,}", text)
    return parse_address(text) if is_address else _locate(Path(text), info)


def _listed(value: object) -> object:
    """One text stands for a list of one. The limit comes first, so that refusal is quick."""
    if isinstance(value, list) and len(value) > MOST_URLS:
        raise InputError(f"there are more than {MOST_URLS} entries")
    return [value] if isinstance(value, str) else value


def _address(value: object) -> ChecksumAddress:
    if not isinstance(value, str):
        raise InputError("put the address in quotes")
    return parse_address(value)


def _name(name: str) -> str:
    if name != name.rstrip():
        raise InputError(f'"{name}" ends with a blank, which no link or query would have')
    return name


def _link(url: str) -> str:
    """It is shown to whoever opens the page, so it is no secret and may hold none."""
    url = url.strip().rstrip("/")
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~%-]*)?", url, re.ASCII):
        raise InputError("it should be an http:// or https:// URL with no password or query")
    return url


def _depth(value: object) -> int | Literal["finalized"]:
    if _lower_case(value) == "finalized":
        return "finalized"
    if type(value) is not int or not 1 <= value < 2**63:
        raise InputError('it should be "finalized", or a number of blocks from 1 up')
    return value


def _listen(text: str) -> str:
    parse_listen(text)
    return text


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


_RPC: Final = partial(checked_url, schemes=SCHEMES)
_HTTP: Final = partial(checked_url, schemes=HTTP_SCHEMES)

RpcUrl = Annotated[SecretStr, AfterValidator(partial(_one_url, _RPC))]
HttpUrl = Annotated[SecretStr, AfterValidator(partial(_one_url, _HTTP))]
RpcUrls = Annotated[
    list[Annotated[SecretStr, AfterValidator(partial(_revealed_urls, _RPC))]],
    BeforeValidator(_listed),
    AfterValidator(_joined),
]
HttpUrls = Annotated[
    list[Annotated[SecretStr, AfterValidator(partial(_revealed_urls, _HTTP))]],
    BeforeValidator(_listed),
    AfterValidator(_joined),
]
AppriseUrls = Annotated[
    list[Annotated[SecretStr, AfterValidator(partial(_revealed_urls, _apprise_url))]],
    BeforeValidator(_listed),
    AfterValidator(_joined),
]
StringSources = Annotated[
    tuple[Annotated[SecretStr | Path, PlainValidator(_string_source)], ...],
    BeforeValidator(_listed),
    AfterValidator(lambda entries: tuple(source for entry in entries for source in entry)),
]
InUse = Annotated[
    tuple[Annotated[Path | ChecksumAddress, PlainValidator(_file_or_verifier)], ...],
    BeforeValidator(_listed),
    AfterValidator(lambda entries: tuple(dict.fromkeys(entries))),
]
Link = Annotated[str, AfterValidator(_link)]
File = Annotated[Path, AfterValidator(_locate)]
StateFile = Annotated[Path, AfterValidator(_in_state_directory)]
Name = Annotated[str, Field(pattern=r"^\w[\w .-]{0,63}$"), AfterValidator(_name)]
Address = Annotated[ChecksumAddress, BeforeValidator(_address)]
Listen = Annotated[str, AfterValidator(_listen)]
Positive = Annotated[float, Field(gt=0, le=10**9, strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1, lt=2**63, strict=True)]
Depth = Annotated[int | Literal["finalized"], PlainValidator(_depth)]
AnyCase: Final = BeforeValidator(_lower_case)
