"""Strings whose τ is known, and files made from them."""

from functools import cache

from watchtower.curve import default_backend
from watchtower.formats.convert import plan
from watchtower.formats.detect import open_strings
from watchtower.formats.targets import Format
from watchtower.protocol.contribution import raise_string
from watchtower.protocol.kzg import setup_path
from watchtower.protocol.string import String

TAU = 5
LINES = setup_path().read_text().split()
LAGRANGE, G2, G1 = LINES[2:4098], LINES[4098:4163], LINES[4163:]
"""The three blocks of Ethereum's KZG setup."""


@cache
def powers(curve, n, k=2, tau=TAU):
    return raise_string(default_backend(curve), String.initial(n, k, curve), tau)


@cache
def written(kind, string):
    return b"".join(plan(Format(kind), string.curve, string.n, string.k).pieces(string, {}))


def judged(path, content=None):
    """The file's string, its first fault, and what disagrees with it."""
    if content is not None:
        path.write_bytes(content)
    with open_strings(path) as [file]:
        backend = default_backend(file.curve)
        verdict = file.check(backend)
        if verdict.fault:
            return file.whole(), (verdict.fault.group, verdict.fault.index), None
        return file.whole(), None, None if verdict.degenerate else file.mismatch(backend)


def swapped(content, at, size):
    """With two neighbouring points exchanged."""
    first, second = content[at : at + size], content[at + size : at + 2 * size]
    return content[:at] + second + first + content[at + 2 * size :]


def prefixed(points):
    return [f"0x{point}" for point in points]


def transcript(*sizes, g1=G1, witnesses=1):
    """In the form of the KZG ceremony's, with strings of these sizes."""
    return {
        "transcripts": [
            {
                "numG1Powers": size,
                "numG2Powers": 3,
                "powersOfTau": {"G1Powers": prefixed(g1[:size]), "G2Powers": prefixed(G2[:3])},
                "witness": {"runningProducts": prefixed(G1[:1]) * witnesses, "blsSignatures": [""]},
            }
            for size in sizes
        ],
        "participantIds": [""],
    }
