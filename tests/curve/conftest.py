import pytest

from tests.curve.samples import Subject, reference
from watchtower.curve import CURVES

try:
    from watchtower.curve.native import NativeBackend, engine_names
except ImportError:
    NAMES = ["portable"]
else:
    NAMES = engine_names()

ENGINES = [pytest.param(name, marks=pytest.mark.native) for name in NAMES]


def _load(curve, name):
    return reference(curve) if name == "py_ecc" else NativeBackend(curve, name)


@pytest.fixture(scope="session", params=CURVES.values(), ids=CURVES)
def curve(request):
    return request.param


@pytest.fixture(scope="session", params=[1, 2], ids=["G1", "G2"])
def number(request):
    return request.param


@pytest.fixture(scope="session", params=ENGINES)
def native(request, curve):
    """The extension, on each curve and each engine that this CPU can run."""
    return _load(curve, request.param)


@pytest.fixture(scope="session", params=[*ENGINES, "py_ecc"])
def any_backend(request, curve):
    return _load(curve, request.param)


@pytest.fixture(scope="session")
def native_group(native, number):
    return Subject(native, number)


@pytest.fixture(scope="session")
def any_group(any_backend, number):
    return Subject(any_backend, number)
