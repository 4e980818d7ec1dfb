"""watchtower as a contender: `python -m benchmarks.worker native|portable|py_ecc`."""

import os
import sys
import time
from pathlib import Path

from watchtower import String
from watchtower.curve import BACKEND_VARIABLE, default_backend
from watchtower.curve.bn254 import G1_ELEMENT_BYTES
from watchtower.curve.interface import Backend
from watchtower.protocol.check import check_well_form
from watchtower.protocol.contribution import raise_string


def load_backend(name: str) -> Backend:
    if name == "portable":
        from watchtower.curve.native import NativeBackend

        return NativeBackend(engine="portable")
    os.environ[BACKEND_VARIABLE] = name
    return default_backend()


def serve(backend: Backend, task: str, n: str, r: str, source: str, target: str) -> float:
    with Path(source).open("rb") as file:
        g1, g2 = file.read(int(n) * G1_ELEMENT_BYTES), file.read()
    started = time.perf_counter()
    if task == "check":
        verdict = check_well_form(backend, String(g1, g2))
        answer = b"well-formed" if verdict.well_formed else b"ill-formed"
    else:
        raised = raise_string(backend, String(g1, g2), int(r))
        answer = raised.g1 + raised.g2
    seconds = time.perf_counter() - started
    Path(target).write_bytes(answer)
    return seconds


def main() -> None:
    backend = load_backend(sys.argv[1])
    for request in sys.stdin:
        print(serve(backend, *request.rstrip("\n").split("\t")), flush=True)


if __name__ == "__main__":
    main()
