"""Arguments that several commands share, as the user gave them."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Target:
    rpc: str = field(repr=False)
    address: str


@dataclass(frozen=True, slots=True)
class KeySource:
    """Where the signing key is, and what it may spend."""

    keystore: Path | None
    password_file: Path | None
    key_file: Path | None
    fee_ceiling_gwei: float
    daily_cap_eth: float | None = None
