"""The daemon's settings. docs/configuration.md describes each one."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Final, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from watchtower.chain.records import Finality, default_finality
from watchtower.chain.rpc.endpoints import DEFAULT_TIMEOUT_SECONDS
from watchtower.chain.sending.signers import KeySource
from watchtower.daemon.settings.values import (
    Address,
    AnyCase,
    AppriseUrls,
    Count,
    Depth,
    File,
    HttpUrl,
    HttpUrls,
    InUse,
    Link,
    Listen,
    Name,
    Positive,
    RpcUrl,
    RpcUrls,
    StateFile,
    StringSources,
)
from watchtower.errors import InputError
from watchtower.support.logs import LogFormat

_MOST_CEREMONIES: Final = 1000
FIXED_AT_START: Final = (
    "chain.chain_id",
    "wallet.keystore",
    "wallet.password_file",
    "wallet.key_file",
    "wallet.signer_url",
    "wallet.signer_address",
    "wallet.signer_ca_file",
    "wallet.signer_cert_file",
    "wallet.signer_key_file",
    "state.path",
    "http.listen",
)


class _Section(BaseModel):
    """A table of the file. It refuses a key that it does not know."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, validate_default=True, hide_input_in_errors=True
    )


class ChainConfig(_Section):
    """The table `[chain]`: endpoints, and how far they are trusted."""

    rpc: Annotated[RpcUrls, Field(min_length=1)]
    beacon: HttpUrls = []
    chain_id: Count | None = None
    quorum: Count | None = None
    confirmations: Depth | None = None
    poll_interval_seconds: Annotated[Positive, Field(le=60)] = 2
    request_timeout_seconds: Annotated[Positive, Field(le=60)] = DEFAULT_TIMEOUT_SECONDS
    explorer_url: Link | None = None

    @model_validator(mode="after")
    def _quorum_can_be_met(self) -> Self:
        if self.quorum and self.quorum > len(self.rpc):
            raise InputError(
                f"quorum is {self.quorum}, but the distinct URLs in rpc number {len(self.rpc)}"
            )
        return self

    def confirmations_on(self, chain_id: int) -> Finality:
        return self.confirmations or default_finality(chain_id)


class CeremonyConfig(_Section):
    """A table `[[ceremony]]`: one contract to watch."""

    name: Name
    address: Address
    start_block: Annotated[int, Field(ge=0, lt=2**63, strict=True)] | None = None
    strings: StringSources = ()
    """A path is an export or a folder of them. A secret is another watchtower's URL."""
    in_use: InUse = ()
    """A path is a file that an application runs on. A text is the address of a verifier."""

    @property
    def copies(self) -> list[Path | str]:
        """The `strings`, with their URLs revealed."""
        return [e if isinstance(e, Path) else e.get_secret_value() for e in self.strings]


class WalletConfig(_Section):
    """The table `[wallet]`: who signs proofs, and what they may cost."""

    keystore: File | None = None
    password_file: File | None = None
    key_file: File | None = None
    signer_url: HttpUrl | None = None
    signer_address: Address | None = None
    signer_ca_file: File | None = None
    signer_cert_file: File | None = None
    signer_key_file: File | None = None
    private_rpc: RpcUrl | None = None
    fee_ceiling_gwei: Positive = 500
    daily_cap_eth: Positive = 1
    replace_after_seconds: Positive = 24
    min_proofs: Count = 10

    @property
    def key_source(self) -> KeySource:
        return KeySource(
            self.keystore,
            self.password_file,
            self.key_file,
            signer_url=self.signer_url.get_secret_value() if self.signer_url else None,
            signer_address=self.signer_address,
            signer_ca_file=self.signer_ca_file,
            signer_cert_file=self.signer_cert_file,
            signer_key_file=self.signer_key_file,
        )


class StateConfig(_Section):
    """The table `[state]`: the database."""

    path: StateFile = Path("watchtower.db")
    keep_strings: Count = 16


class HttpConfig(_Section):
    """The table `[http]`: where the routes are served."""

    listen: Listen = "127.0.0.1:9464"


class AlertsConfig(_Section):
    """The table `[alerts]`: receivers and thresholds."""

    webhooks: HttpUrls = []
    apprise: AppriseUrls = []
    heartbeat_url: HttpUrl | None = None
    heartbeat_seconds: Positive = 60
    could_not_check_after_seconds: Positive = 10
    stuck_after_seconds: Positive = 120
    unreachable_after_seconds: Positive = 30
    stalled_after_seconds: Positive = 300
    stale_head_after_seconds: Positive = 600
    finality_stalled_after_seconds: Positive = 1800


class LogConfig(_Section):
    """The table `[log]`."""

    level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = "info"
    format: Annotated[LogFormat, AnyCase] = "auto"


class Config(_Section):
    """The whole configuration."""

    chain: ChainConfig
    ceremony: Annotated[list[CeremonyConfig], Field(min_length=1, max_length=_MOST_CEREMONIES)]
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
            [(value, count)] = Counter(getattr(each, key) for each in self.ceremony).most_common(1)
            if count > 1:
                raise InputError(f"two ceremonies have the {key} {value}")
        return self


def needing_restart(running: Config, wanted: Config) -> list[str]:
    """The settings that differ, of those that a reload cannot apply."""
    return [
        f"{section}.{key}"
        for section, key in (name.split(".") for name in FIXED_AT_START)
        if getattr(getattr(running, section), key) != getattr(getattr(wanted, section), key)
    ]
