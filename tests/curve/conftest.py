import pytest

from watchtower.curve.interface import Backend
from watchtower.curve.reference import ReferenceBackend

NATIVE = [pytest.param(name, marks=pytest.mark.native) for name in ("fastest", "portable")]


def _load(name: str) -> Backend:
    if name == "py_ecc":
        return ReferenceBackend()
    from watchtower.curve.native import NativeBackend

    return NativeBackend(portable=name == "portable")


@pytest.fixture(scope="session", params=NATIVE)
def native(request: pytest.FixtureRequest) -> Backend:
    """The extension, on this CPU's fastest engine and then on the portable one."""
    return _load(request.param)


@pytest.fixture(scope="session", params=[*NATIVE, "py_ecc"])
def any_backend(request: pytest.FixtureRequest) -> Backend:
    return _load(request.param)
