import multiprocessing
import os
import subprocess
import sys

import pytest

from tests.curve.samples import Subject
from watchtower.curve import BACKEND_VARIABLE, available_backends, default_backend
from watchtower.errors import InputError

WITHOUT_EXTENSION = "import sys; sys.modules['watchtower.curve._native'] = None\n"


def run_python(code, backend=""):
    return subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {BACKEND_VARIABLE: backend},
        capture_output=True,
        text=True,
        check=False,
    )


def test_the_default_is_the_fastest(monkeypatch):
    monkeypatch.delenv(BACKEND_VARIABLE, raising=False)
    assert default_backend() is available_backends()[0]


def test_each_implementation_can_be_forced(monkeypatch):
    for backend in available_backends():
        monkeypatch.setenv(BACKEND_VARIABLE, backend.name)
        assert default_backend() is backend


def test_an_unknown_name_is_refused(monkeypatch):
    monkeypatch.setenv(BACKEND_VARIABLE, "blst")
    with pytest.raises(InputError, match="must be native or py_ecc, not 'blst'"):
        default_backend()


def test_without_the_extension_py_ecc_takes_over():
    code = WITHOUT_EXTENSION + "import watchtower.curve as c; print(c.default_backend().name)"
    assert run_python(code).stdout == "py_ecc\n"
    assert "InputError: WATCHTOWER_CURVE is native, but" in run_python(code, "native").stderr


@pytest.mark.native
def test_the_native_path_does_not_load_py_ecc():
    code = "import sys, watchtower.curve as c\n"
    code += "print(c.default_backend().name, 'py_ecc' in sys.modules)"


@pytest.mark.native
def test_the_portable_engine_runs_anywhere_and_is_the_last_choice():
    from watchtower.curve.native import NativeBackend, engine_names

    assert engine_names()[-1] == NativeBackend(engine="portable").engine.name == "portable"
    assert NativeBackend().engine.name == engine_names()[0]


def test_every_backend_is_on_the_curve_asked_for(curve):
    assert {backend.curve for backend in available_backends(curve)} == {curve}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_workers_of_its_own(native):
    run = Subject(native, 1).elements([1]) * 100
    assert len(native.g1.decode(run)) == 100
    child = multiprocessing.get_context("fork").Process(
        target=native.g1.decode, args=[run], daemon=True
    )
    child.start()
    child.join(timeout=30)
    assert child.exitcode == 0
