"""The daemon's settings. docs/configuration.md describes each one."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from eth_typing import ChecksumAddress
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from watchtower.chain.records import default_confirmations, parse_address
from watchtower.chain.rpc.node import SCHEMES
from watchtower.chain.rpc.pool import DEFAULT_TIMEOUT_SECONDS
from watchtower.errors import InputError
from watchtower.support.files import read_text
from watchtower.support.logs import LogFormat
from watchtower.support.network import checked_url
from watchtower.support.redact import hide, hide_url
from watchtower.support.serving import parse_listen


def _folder(info: ValidationInfo) -> Path:
    return Path(info.context["folder"] if info.context else ".")


def _locate(path: Path, info: ValidationInfo) -> Path:
    """A path from the configuration's folder, or the file of the systemd `credential:NAME`."""
    prefix, _, name = str(path).partition(":")
    if prefix != "credential":
        return _folder(info) / path.expanduser()
    if "CREDENTIALS_DIRECTORY" not in os.environ:
        raise InputError(f"the credential {name} needs CREDENTIALS_DIRECTORY to be set")
    return Path(os.environ["CREDENTIALS_DIRECTORY"], name)


def _in_state_directory(path: Path, info: ValidationInfo) -> Path:
    """systemd names the one folder that the service may write to."""
    folder = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    return Path(folder or _folder(info)) / path.expanduser()


def _reveal(secret: SecretStr, info: ValidationInfo) -> str:
    """The value itself, or what `env:NAME`, `file:PATH` or `credential:NAME` refers to."""
    text = secret.get_secret_value().strip()
    match text.partition(":"):
        case "env", _, name:
            if name not in os.environ:
                raise InputError(f"the environment variable {name} is not set")
            return os.environ[name].strip()
        case "file", _, path:
            return read_text(_locate(Path(path), info), "the file").strip()
        case "credential", _, _:
            return read_text(_locate(Path(text), info), "the credential").strip()
    return text


def _rpc_url(secret: SecretStr, info: ValidationInfo) -> SecretStr:
    return SecretStr(checked_url(_reveal(secret, info), SCHEMES))


def _webhook_url(secret: SecretStr, info: ValidationInfo) -> SecretStr:
    return SecretStr(checked_url(_reveal(secret, info), ("http", "https")))


def _apprise_url(secret: SecretStr, info: ValidationInfo) -> SecretStr:
    url = _reveal(secret, info)
    hide(url)
    hide_url(url)
    return SecretStr(url)


def _address(value: object) -> ChecksumAddress:
    if not isinstance(value, str):
        raise InputError("put the address in quotes")
    return parse_address(value)


def _listen(text: str) -> str:
    parse_listen(text)
    return text


_Listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_RpcUrl = Annotated[SecretStr, AfterValidator(_rpc_url)]
_File = Annotated[Path, AfterValidator(_locate)]
_Positive = Annotated[float, Field(gt=0, le=10**9, strict=True, allow_inf_nan=False)]
_Count = Annotated[int, Field(ge=1, lt=2**63, strict=True)]


class _Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, validate_default=True, hide_input_in_errors=True
    )


class ChainConfig(_Section):
    rpc: Annotated[list[_RpcUrl], Field(min_length=1), _Listed]
    chain_id: _Count | None = None
    beacon: Annotated[list[Annotated[SecretStr, AfterValidator(_webhook_url)]], _Listed] = []
    quorum: _Count | None = None
    confirmations: _Count | Literal["finalized"] | None = None
    poll_interval_seconds: Annotated[_Positive, Field(le=60)] = 2
    request_timeout_seconds: Annotated[_Positive, Field(le=60)] = DEFAULT_TIMEOUT_SECONDS

    def confirmations_on(self, chain_id: int) -> int:
        """As a number of blocks. Finality takes two epochs at least."""
        if self.confirmations == "finalized":
            return 64
        return self.confirmations or default_confirmations(chain_id)


class CeremonyConfig(_Section):
    name: Annotated[str, Field(pattern=r"^\w[\w .-]{0,63}$")]
    address: Annotated[ChecksumAddress, BeforeValidator(_address)]
    start_block: Annotated[int, Field(ge=0, lt=2**63, strict=True)] | None = None


class WalletConfig(_Section):
    keystore: _File | None = None
    password_file: _File | None = None
    key_file: _File | None = None
    private_rpc: _RpcUrl | None = None
    fee_ceiling_gwei: _Positive = 500
    daily_cap_eth: _Positive = 1
    replace_after_seconds: _Positive = 24
    min_proofs: _Count = 1


class StateConfig(_Section):
    path: Annotated[Path, AfterValidator(_in_state_directory)] = Path("watchtower.db")
    keep_strings: _Count = 16


class HttpConfig(_Section):
    listen: Annotated[str, AfterValidator(_listen)] = "127.0.0.1:9464"


class AlertsConfig(_Section):
    webhooks: Annotated[list[Annotated[SecretStr, AfterValidator(_webhook_url)]], _Listed] = []
    apprise: Annotated[list[Annotated[SecretStr, AfterValidator(_apprise_url)]], _Listed] = []
    could_not_check_after_seconds: _Positive = 10
    stuck_after_seconds: _Positive = 120
    unreachable_after_seconds: _Positive = 30
    stalled_after_seconds: _Positive = 300


class LogConfig(_Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: LogFormat = "auto"


class Config(_Section):
    chain: ChainConfig
    ceremony: Annotated[list[CeremonyConfig], Field(min_length=1)]
    wallet: WalletConfig
    state: StateConfig
    http: HttpConfig
    alerts: AlertsConfig
    log: LogConfig

    @model_validator(mode="before")
    @classmethod
    def _with_optional_sections(cls, sections: dict[str, object]) -> dict[str, object]:
        return {name: {} for name in ("wallet", "state", "http", "alerts", "log")} | sections

    @model_validator(mode="after")
    def _ceremonies_differ(self) -> Self:
        for key in ("name", "address"):
            values = [getattr(ceremony, key) for ceremony in self.ceremony]
            if repeated := next((value for value in values if values.count(value) > 1), None):
                raise InputError(f"two ceremonies have the {key} {repeated}")
        return self
