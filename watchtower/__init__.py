"""The fraud-proof daemon for Lite-PoT powers-of-tau ceremonies.

The names in `__all__` are the whole public Python API. Every submodule is private.

They are loaded on first use. This file runs before any of the command's own code, and until then
a SIGHUP is fatal, so it must be quick.
"""

from typing import TYPE_CHECKING

__all__ = [
    "BLS12_381",
    "BN254",
    "Fault",
    "FraudProof",
    "Opening",
    "String",
    "Verdict",
    "WatchtowerError",
    "build_fraud_proof",
    "check_string",
]

if TYPE_CHECKING:
    from watchtower.api import (
        BLS12_381,
        BN254,
        Fault,
        FraudProof,
        Opening,
        String,
        Verdict,
        WatchtowerError,
        build_fraud_proof,
        check_string,
    )
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from watchtower import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
