"""watchtower as a contender: `python -m benchmarks.worker ENGINE|py_ecc CURVE`."""

import sys
import time
from pathlib import Path

from watchtower import String
from watchtower.curve import CURVES
from watchtower.curve.definition import Curve
from watchtower.curve.interface import Backend
from watchtower.protocol.check import check_well_form
from watchtower.protocol.contribution import raise_string


def load_backend(name: str, curve: Curve) -> Backend:
    if name == "py_ecc":
        from watchtower.curve.reference import ReferenceBackend

        return ReferenceBackend(curve)
    from watchtower.curve.native import NativeBackend

    return NativeBackend(curve, name)


def serve(backend: Backend, task: str, n: str, r: str, source: str, target: str) -> float:
    curve = backend.curve
    with Path(source).open("rb") as file:
        string = String(file.read(int(n) * curve.element_bytes(1)), file.read(), curve)
    if task == "lagrange":
        return lagrange(backend, string, Path(target))
    started = time.perf_counter()
    if task == "check":
        verdict = check_well_form(backend, string)
        answer = b"well-formed" if verdict.well_formed else b"ill-formed"
    else:
        raised = raise_string(backend, string, int(r))
        answer = raised.g1 + raised.g2
    seconds = time.perf_counter() - started
    Path(target).write_bytes(answer)
    return seconds


def lagrange(backend: Backend, string: String, target: Path) -> float:
    # Imported here, so that they add nothing to the peak memory of a check.
    from watchtower.formats.lagrange import root_of_unity
    from watchtower.formats.provers.gnark import ROOT_BASES

    curve = backend.curve
    generator = curve.compress(curve.g1_generator)
    powers = backend.g1.decode(generator + string.g1[: -len(generator)])
    root = root_of_unity(curve, ROOT_BASES[curve], string.n)
    started = time.perf_counter()
    points = powers.inverse_fft(root)
    seconds = time.perf_counter() - started
    target.write_bytes(points.elements())
    return seconds


def main() -> None:
    backend = load_backend(sys.argv[1], CURVES[sys.argv[2]])
    for request in sys.stdin:
        print(serve(backend, *request.rstrip("\n").split("\t")), flush=True)


if __name__ == "__main__":
    main()
