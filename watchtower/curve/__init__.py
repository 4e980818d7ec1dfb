"""One interface to BN254, with a native implementation and a py_ecc one."""

import os
from collections.abc import Callable
from functools import cache
from typing import Final

from watchtower.curve.interface import Curve
from watchtower.errors import InputError

CURVE_VARIABLE: Final = "WATCHTOWER_CURVE"


def default_curve() -> Curve:
    """The implementation that WATCHTOWER_CURVE names, or else the fastest one installed."""
    name = os.environ.get(CURVE_VARIABLE)
    if not name:
        return _native_curve() or _py_ecc_curve()
    if name not in _LOADERS:
        raise InputError(f"{CURVE_VARIABLE} must be native or py_ecc, not {name!r}")
    curve = _LOADERS[name]()
    if curve is None:
        raise InputError(
            f"{CURVE_VARIABLE} is native, but the Rust extension is missing: "
            "install watchtower again with a Rust toolchain on PATH"
        )
    return curve


def available_curves() -> list[Curve]:
    """Every implementation installed, fastest first."""
    return [curve for load in _LOADERS.values() if (curve := load()) is not None]


@cache
def _native_curve() -> Curve | None:
    try:
        from watchtower.curve.native import NativeCurve
    except ImportError:
        return None
    return NativeCurve()


@cache
def _py_ecc_curve() -> Curve:
    # Imported on demand, because py_ecc runs self-checks when it loads.
    from watchtower.curve.reference import ReferenceCurve

    return ReferenceCurve()


_LOADERS: Final[dict[str, Callable[[], Curve | None]]] = {
    "native": _native_curve,
    "py_ecc": _py_ecc_curve,
}
