import pytest

from watchtower.curve.interface import Curve
from watchtower.curve.reference import ReferenceCurve

NATIVE = [pytest.param(name, marks=pytest.mark.native) for name in ("fastest", "portable")]


def _load(name: str) -> Curve:
    if name == "py_ecc":
        return ReferenceCurve()
    from watchtower.curve.native import NativeCurve

    return NativeCurve(portable=name == "portable")


@pytest.fixture(scope="session", params=NATIVE)
def native(request: pytest.FixtureRequest) -> Curve:
    """The extension, on this CPU's fastest engine and then on the portable one."""
    return _load(request.param)


@pytest.fixture(scope="session", params=[*NATIVE, "py_ecc"])
def any_curve(request: pytest.FixtureRequest) -> Curve:
    return _load(request.param)
