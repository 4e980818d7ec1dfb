"""The `.ptau` files of snarkjs: the powers in sections 2 and 3, and their Lagrange forms.

We write sections 1, 2, 3 and 12, which are all that PLONK and FFLONK read. The others hold α and
β, which a string lacks, and made-up ones would let anybody forge Groth16 proofs.
"""

import struct
from collections.abc import Iterator
from typing import IO, Final

from watchtower.curve import CURVES
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve
from watchtower.curve.interface import Layout
from watchtower.formats.lagrange import Lagrange, is_domain
from watchtower.formats.provers.sections import (
    FILE_HEADER,
    SECTION_HEADER,
    Section,
    field_header,
    read_index,
)
from watchtower.formats.source import FormatError, Run, StringFile
from watchtower.formats.writer import Fit, Job, Writer, largest_domain

MAGIC: Final = b"ptau"

_POWERS: Final = struct.Struct("<II")
"""The file's power and its ceremony's, which follow the field in section 1."""
_NEEDED: Final = (1, 2, 3)
_LAGRANGE: Final = {1: 12, 2: 13}
_WRITTEN: Final = (*_NEEDED, _LAGRANGE[1])
_MOST_POWER: Final = 40
_BASE: Final = 5
_LEAST_ROWS: Final = 8
_PLONK_EXTRA_POWERS: Final = 5
_UNJUDGED: Final = "the file's other sections (α, β, the contributions)"


def read_ptau(file: IO[bytes]) -> StringFile:
    sections, count, damage = read_index(file, ".ptau", unique=_NEEDED, may_be_empty=False)
    for number in _NEEDED:
        if number not in sections:
            raise FormatError(damage or f"it has no section {number}")
    curve, power = _parameters(file, sections[1])
    is_ours = count == len(_WRITTEN) and sections.keys() <= set(_WRITTEN)
    warnings, powers, derived = [], [], []
    if damage:
        warnings.append(f"the file is incomplete, though its powers of tau are whole: {damage}")
    for group in (1, 2):
        section, name = sections[group + 1], f"section {group + 1}"
        run = section.points(file, curve, group)
        expected = _expected_points(group, power, run.count, is_ours) * run.point_bytes
        if section.length != expected:
            raise FormatError(
                f"{name} has {section.length:,} bytes, and the header's power needs {expected:,}"
            )
        powers.append(run.after_generator(curve, group, name))
        if lagrange := sections.get(_LAGRANGE[group]):
            levels = _levels(lagrange.points(file, curve, group), group, power, run.count)
            derived += [each for each in levels if is_domain(curve, each.points.count)]
            if not levels:
                warnings.append(f"section {_LAGRANGE[group]} does not fit the header's power")
    g1, g2 = powers
    return StringFile("ptau", curve, g1, g2, tuple(warnings), tuple(derived), unjudged=_UNJUDGED)


def _expected_points(group: int, power: int, found: int, is_ours: bool) -> int:
    """snarkjs fills its sections to the header's power. Ours are as long as the string."""
    full: int = 2 ** (power + 1) - 1 if group == 1 else 2**power
    least: int = 2**power + _PLONK_EXTRA_POWERS + 1 if group == 1 else 2
    return max(found, least) if is_ours and found != full else full


def _levels(run: Run, group: int, power: int, powers: int) -> list[Lagrange]:
    """Level j begins at point 2^j - 1. In G1, snarkjs adds one above the header's power."""
    tops = [power, power + 1] if group == 1 and powers >= 2 ** (power + 1) - 1 else [power]
    where = f" of section {_LAGRANGE[group]}"
    return [
        Lagrange(run.part(2**level - 1, 2 ** (level + 1) - 1), _BASE, group, where)
        for top in tops
        if run.count == 2 ** (top + 1) - 1
        for level in range(top + 1)
    ]


def _parameters(file: IO[bytes], section: Section) -> tuple[Curve, int]:
    for curve in CURVES.values():
        field = field_header(curve)
        file.seek(section.offset)
        if section.length >= len(field) + _POWERS.size and file.read(len(field)) == field:
            power, _ = _POWERS.unpack(file.read(_POWERS.size))
            if not 1 <= power <= _MOST_POWER:
                raise FormatError(
                    f"its header gives the power {power}, which is not 1 to {_MOST_POWER}"
                )
            return curve, power
    raise FormatError(f"it is a .ptau file for another curve than {' or '.join(CURVES)}")


def _plonk_rows(n: int) -> int:
    return largest_domain(n - _PLONK_EXTRA_POWERS)


def _fit(curve: Curve, n: int, k: int) -> Fit:
    rows, fflonk_rows = _plonk_rows(n), (n - 17) // 9
    if curve != BN254:
        fflonk = "no FFLONK circuit, as snarkjs has FFLONK on bn254 only"
    elif fflonk_rows < _LEAST_ROWS:
        fflonk = f"no FFLONK circuit, which needs n = {9 * _LEAST_ROWS + 17}"
    else:
        fflonk = f"FFLONK circuits of up to {largest_domain(fflonk_rows):,}"
    return Fit(n, k, rows, f"snarkjs PLONK circuits of up to {rows:,} rows, and {fflonk}")


def _pieces(job: Job) -> Iterator[bytes]:
    """The header's power is what keeps `plonk setup` from reading past the last point."""
    curve, rows = job.string.curve, _plonk_rows(job.string.n)
    power = rows.bit_length() - 1
    yield FILE_HEADER.pack(MAGIC, 1, len(_WRITTEN))
    yield from _section(1, field_header(curve) + _POWERS.pack(power, power))
    for group in (1, 2):
        yield from _section(group + 1, job.powers(group).coordinates(Layout.MONTGOMERY))
    yield SECTION_HEADER.pack(_LAGRANGE[1], (2 * rows - 1) * 2 * curve.field_bytes)
    for size in (2**level for level in range(power + 1)):
        span = size / rows / 2, size / rows
        yield job.lagrange(size, _BASE, span).coordinates(Layout.MONTGOMERY)


def _section(number: int, data: bytes) -> tuple[bytes, bytes]:
    return SECTION_HEADER.pack(number, len(data)), data


WRITER: Final = Writer(
    tuple(CURVES.values()),
    least_n=_LEAST_ROWS + _PLONK_EXTRA_POWERS,
    least_k=1,
    fit=_fit,
    pieces=_pieces,
    extension=".ptau",
)
