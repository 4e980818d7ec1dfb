import multiprocessing
import os
import subprocess
import sys

import pytest

from tests.curve.samples import elements
from watchtower.curve import CURVE_VARIABLE, available_curves, default_curve
from watchtower.errors import InputError

WITHOUT_EXTENSION = "import sys; sys.modules['watchtower.curve._native'] = None\n"


def run_python(code, curve=""):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {CURVE_VARIABLE: curve},
        capture_output=True,
        text=True,
        check=False,
    )


def test_the_default_is_the_fastest(monkeypatch):
    monkeypatch.delenv(CURVE_VARIABLE, raising=False)
    assert default_curve() is available_curves()[0]


def test_each_implementation_can_be_forced(monkeypatch):
    for curve in available_curves():
        monkeypatch.setenv(CURVE_VARIABLE, curve.name)
        assert default_curve() is curve


def test_an_unknown_name_is_refused(monkeypatch):
    monkeypatch.setenv(CURVE_VARIABLE, "blst")
    with pytest.raises(InputError, match="must be native or py_ecc, not 'blst'"):
        default_curve()


def test_without_the_extension_py_ecc_takes_over():
    code = WITHOUT_EXTENSION + "import watchtower.curve as c; print(c.default_curve().name)"
    assert run_python(code).stdout == "py_ecc\n"
    assert "InputError: WATCHTOWER_CURVE is native, but" in run_python(code, "native").stderr


@pytest.mark.native
def test_the_native_path_does_not_load_py_ecc():
    code = (
        "import sys, watchtower.curve as c; print(c.default_curve().name, 'py_ecc' in sys.modules)"
    )
    assert run_python(code).stdout == "native False\n"


@pytest.mark.native
def test_the_portable_engine_can_be_forced():
    from watchtower.curve.native import NativeCurve

    assert NativeCurve(portable=True).engine.name == "portable"


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_workers_of_its_own(native):
    run = elements(1, [1]) * 100
    assert len(native.g1.decode(run)) == 100
    child = multiprocessing.get_context("fork").Process(
        target=native.g1.decode, args=[run], daemon=True
    )
    child.start()
    child.join(timeout=30)
    assert child.exitcode == 0
