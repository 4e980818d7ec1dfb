"""Real parts for the tests: a node, the contract, the daemon's process, and a proxy for faults."""

import json
import time
import urllib.error
import urllib.request
from pathlib import Path

from watchtower.curve import default_backend

ROOT = Path(__file__).resolve().parents[2]
SHARED_DATA = ROOT.parent / "shared" / "data"
BACKEND = default_backend()
PATIENCE_SECONDS = 45 if BACKEND.name == "native" else 400

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(probe, seconds=PATIENCE_SECONDS):
    """The first true value that `probe` gives."""
    deadline, pause = time.monotonic() + seconds, 0.002
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise AssertionError(f"still {value!r} after {seconds} s")
        time.sleep(pause)
        pause = min(2 * pause, 0.05)
    return value


def http(url, body=None, headers=None):
    """The status and the body. With a body, it is a POST."""
    request = urllib.request.Request(
        url, body, {"Content-Type": "application/json"} | (headers or {})
    )
    try:
        with _DIRECT.open(request, timeout=120) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read()


def get_json(url):
    status, body = http(url)
    assert status == 200, body
    return json.loads(body)


def unhex(text):
    return bytes.fromhex(text.removeprefix("0x"))
