"""The binary formats that are a few numbers and runs of points. A row is all that one needs."""

from typing import Final

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.formats.codecs import (
    ARKWORKS,
    ARKWORKS_COMPRESSED,
    COMPRESSED,
    MONTGOMERY,
    PLAIN,
    REAL_FIRST,
    SIGN_COMPRESSED,
)
from watchtower.formats.structure import Count, Lines, Points, Role, Skipped, Structure

GNARK_ROOT_BASES: Final = {BN254: 5, BLS12_381: 7}

_GNARK_CODECS: Final = (*PLAIN.values(), *COMPRESSED.values())
_ARKWORKS_CODECS: Final = (
    *ARKWORKS.values(),
    *ARKWORKS_COMPRESSED.values(),
    PLAIN[BLS12_381],
    COMPRESSED[BLS12_381],
)

_G1_POWERS: Final = Points(1)
_G2_POWERS: Final = Points(2)
_LAGRANGE: Final = Points(1, Role.LAGRANGE)
_G2_AND_Q1: Final = Points(2, count=lambda _: 2)
_G1_AGAIN: Final = Points(1, Role.GENERATOR, lambda _: 1)

_U64_BE: Final = Count(8, "big")
_U64_LE: Final = Count(8, "little")
_MAP_LENGTH: Final = Count(8, "little", least=0)
# A little-endian K, if it is read as gnark's big-endian count, is a multiple of 2^24.
_GNARK_COUNT: Final = Count(4, "big", is_doubtful=lambda count: count % 2**24 == 0)
_GNARK_KEY: Final = (_G2_AND_Q1, _G1_AGAIN)
_HALO2: Final = (
    Count(4, "little", most=28, is_exponent=True),
    _G1_POWERS,
    _LAGRANGE,
    _G2_AND_Q1,
)
_ACCUMULATOR: Final = (
    Skipped(lambda _: 64),
    Points(1, count=lambda size: 2 * size - 1),
    _G2_POWERS,
    Points(1, Role.OTHER, lambda size: 2 * size),
    Points(2, Role.OTHER, lambda _: 1),
)
"""A hash, the powers, α and β times the first of those, and β in G2."""
_ACCUMULATOR_SIZES: Final = tuple(2**power for power in range(1, 33))
_PUBLIC_KEY: Final = Skipped(
    lambda curve: 6 * PLAIN[curve].point_bytes(1) + 3 * PLAIN[curve].point_bytes(2)
)

GNARK_LAGRANGE: Final = Structure(
    "gnark-lagrange",
    "gnark's Lagrange file",
    _GNARK_CODECS,
    (_GNARK_COUNT, _LAGRANGE, *_GNARK_KEY, Lines()),
    mixes_codecs=True,
    root_base=GNARK_ROOT_BASES.__getitem__,
)
GNARK_LAGRANGE_ALONE: Final = Structure(
    "gnark-lagrange", "gnark's Lagrange file", _GNARK_CODECS, (_GNARK_COUNT, _LAGRANGE)
)
"""It has no generator to be known by, so it is only read beside the file of its powers."""

_BOTH_GROUPS: Final = (
    Structure(
        "gnark",
        "gnark's setup",
        _GNARK_CODECS,
        (_GNARK_COUNT, _G1_POWERS, *_GNARK_KEY, Lines()),
        mixes_codecs=True,
    ),
    GNARK_LAGRANGE,
    Structure("halo2", "halo2's parameters", tuple(MONTGOMERY.values()), _HALO2),
    Structure(
        "midnight", "Midnight's parameters", (PLAIN[BLS12_381], COMPRESSED[BLS12_381]), _HALO2
    ),
    Structure(
        "arkworks",
        "arkworks' parameters",
        _ARKWORKS_CODECS,
        (
            *(_U64_LE, _G1_POWERS),
            *(_MAP_LENGTH, Points(1, Role.OTHER, index_bytes=8)),
            _G2_AND_Q1,
            *(_MAP_LENGTH, Points(2, Role.OTHER, index_bytes=8)),
        ),
        unjudged="its hiding powers and negative powers",
    ),
    Structure(
        "ring-proof",
        "a ring proof's setup",
        _ARKWORKS_CODECS,
        (_U64_LE, _G1_POWERS, _U64_LE, _G2_POWERS),
    ),
    Structure(
        "bellman",
        "bellman's setup",
        tuple(PLAIN.values()),
        (_U64_BE, _G1_POWERS, _U64_BE, _G2_POWERS),
    ),
    Structure(
        "bellman-lagrange",
        "bellman's Lagrange file",
        tuple(PLAIN.values()),
        (_U64_BE, _LAGRANGE, _U64_BE, _G2_POWERS),
    ),
    Structure(
        "dusk",
        "dusk-plonk's parameters",
        (COMPRESSED[BLS12_381],),
        (_G1_AGAIN, _G2_AND_Q1, Points(1, count=None)),
    ),
    Structure(
        "ppot-challenge",
        "a Perpetual Powers of Tau challenge",
        tuple(PLAIN.values()),
        _ACCUMULATOR,
        _ACCUMULATOR_SIZES,
        unjudged="its hash, α and β",
    ),
    Structure(
        "ppot-response",
        "a Perpetual Powers of Tau response",
        (*SIGN_COMPRESSED.values(), COMPRESSED[BLS12_381]),
        (*_ACCUMULATOR, _PUBLIC_KEY),
        _ACCUMULATOR_SIZES,
        unjudged="its hash, α, β and the contributor's key",
    ),
)
_G1_ALONE: Final = (
    Structure("gnark", "gnark's proving key", _GNARK_CODECS, (_GNARK_COUNT, _G1_POWERS)),
    Structure("eigenda", "EigenDA's G1 file", (COMPRESSED[BN254],), (Points(1, count=None),)),
    Structure("barretenberg", "Barretenberg's G1 file", (PLAIN[BN254],), (Points(1, count=None),)),
)
_G2_ALONE: Final = (
    Structure("gnark", "gnark's verifying key", _GNARK_CODECS, _GNARK_KEY),
    Structure("gnark", "gnark's verifying key", _GNARK_CODECS, (*_GNARK_KEY, Lines())),
    Structure("eigenda", "EigenDA's G2 file", (COMPRESSED[BN254],), (Points(2, count=None),)),
    Structure(
        "eigenda", "EigenDA's G2 file", (COMPRESSED[BN254],), (Points(2, Role.DOUBLINGS, None),)
    ),
)

LONE_Q1: Final = Structure(
    "q1",
    "a lone Q_1",
    # SIGN_COMPRESSED is left out: its flag for the larger y is gnark's for the smaller.
    (
        *_GNARK_CODECS,
        *REAL_FIRST.values(),
        *MONTGOMERY.values(),
        *ARKWORKS.values(),
        *ARKWORKS_COMPRESSED.values(),
    ),
    (Points(2, Role.DOUBLINGS, lambda _: 1),),
)
STRUCTURES: Final = (*_BOTH_GROUPS, *_G1_ALONE, *_G2_ALONE, LONE_Q1)
