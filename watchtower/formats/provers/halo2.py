"""Writing the KZG parameters of halo2, as PSE's and Axiom's forks keep them.

A little-endian u32 K, then 2^K powers, 2^K Lagrange points, G2 and Q_1, in Montgomery form.
"""

from collections.abc import Iterator
from typing import Final

from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve
from watchtower.curve.interface import Layout
from watchtower.formats.writer import Fit, Job, Writer, largest_domain

_BASE: Final = 7
_HEADER_BYTES: Final = 4


def _fit(_curve: Curve, n: int, _k: int) -> Fit:
    rows = largest_domain(n + 1)
    return Fit(rows - 1, 1, rows, f"halo2 circuits of up to {rows:,} rows (K = {_power(rows)})")


def _pieces(job: Job) -> Iterator[bytes]:
    rows = job.string.n + 1
    yield _power(rows).to_bytes(_HEADER_BYTES, "little")
    yield job.powers(1).coordinates(Layout.MONTGOMERY)
    yield job.lagrange(rows, _BASE).coordinates(Layout.MONTGOMERY)
    yield job.powers(2).coordinates(Layout.MONTGOMERY)


def _power(rows: int) -> int:
    return rows.bit_length() - 1


WRITER: Final = Writer((BN254,), least_n=1, least_k=1, fit=_fit, pieces=_pieces, extension=".srs")
