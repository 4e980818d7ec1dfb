"""The KZG parameters of halo2, as PSE's and Axiom's forks keep them.

A little-endian u32 K, then 2^K powers, 2^K Lagrange points, G2 and Q_1, in Montgomery form.
"""

import os
from collections.abc import Iterator
from typing import IO, Final

from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve
from watchtower.curve.interface import Layout
from watchtower.formats.lagrange import Lagrange
from watchtower.formats.source import FormatError, Run, StringFile, truncated
from watchtower.formats.writer import Fit, Job, Writer, largest_domain

_BASE: Final = 7
_HEADER_BYTES: Final = 4
_MOST_K: Final = 28
_GENERATOR: Final = b"".join(
    ((number << 256) % BN254.field_modulus).to_bytes(32, "little")
    for number in BN254.unpack(BN254.g1_generator)
)


def is_halo2(start: bytes) -> bool:
    return start[_HEADER_BYTES:].startswith(_GENERATOR)


def read_halo2(file: IO[bytes]) -> StringFile:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    power = int.from_bytes(file.read(_HEADER_BYTES), "little")
    if not 1 <= power <= _MOST_K:
        raise FormatError(f"it is a halo2 file with K = {power}, which is not 1 to {_MOST_K}")
    domain = 2**power
    g1 = Run.of_coordinates(file, _HEADER_BYTES, 2 * domain, BN254, 1, Layout.MONTGOMERY)
    g2 = Run.of_coordinates(file, g1.end, 2, BN254, 2, Layout.MONTGOMERY)
    if size < g2.end:
        raise FormatError(truncated(f"halo2's parameters for K = {power}", g2.end, size))
    return StringFile(
        "halo2",
        BN254,
        g1.part(1, domain),
        g2.after_generator(BN254, 2, "its G2 part"),
        (f"{size - g2.end:,} bytes follow the parameters",) if size > g2.end else (),
        (Lagrange(g1.part(domain, 2 * domain), _BASE),),
    )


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
