"""The curves as values, and one interface to their groups, with a native and a py_ecc backend."""

import os
from collections.abc import Callable
from functools import cache
from typing import Final

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve
from watchtower.curve.interface import Backend
from watchtower.errors import InputError

__all__ = [
    "BACKEND_VARIABLE",
    "BLS12_381",
    "BN254",
    "CURVES",
    "available_backends",
    "default_backend",
]

BACKEND_VARIABLE: Final = "WATCHTOWER_CURVE"
CURVES: Final = {curve.name: curve for curve in (BN254, BLS12_381)}


def default_backend(curve: Curve = BN254) -> Backend:
    """The backend that WATCHTOWER_CURVE names, or else the fastest one installed."""
    name = os.environ.get(BACKEND_VARIABLE)
    if not name:
        return _native_backend(curve) or _py_ecc_backend(curve)
    if name not in _LOADERS:
        raise InputError(f"{BACKEND_VARIABLE} must be native or py_ecc, not {name!r}")
    backend = _LOADERS[name](curve)
    if backend is None:
        raise InputError(
            f"{BACKEND_VARIABLE} is native, but the Rust extension is missing: "
            "install watchtower again with a Rust toolchain on PATH"
        )
    return backend


def available_backends(curve: Curve = BN254) -> list[Backend]:
    """Every backend installed, fastest first."""
    return [backend for load in _LOADERS.values() if (backend := load(curve)) is not None]


@cache
def _native_backend(curve: Curve) -> Backend | None:
    try:
        from watchtower.curve.native import NativeBackend
    except ImportError:
        return None
    return NativeBackend(curve)


@cache
def _py_ecc_backend(curve: Curve) -> Backend:
    # Imported on demand, because py_ecc runs self-checks when it loads.
    from watchtower.curve.reference import ReferenceBackend

    return ReferenceBackend(curve)


_LOADERS: Final[dict[str, Callable[[Curve], Backend | None]]] = {
    "native": _native_backend,
    "py_ecc": _py_ecc_backend,
}
