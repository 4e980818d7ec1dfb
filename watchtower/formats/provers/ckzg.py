"""The trusted setup of EIP-4844: c-kzg's lines of text, and the JSON of go-eth-kzg and geth.

Both hold compressed points: Lagrange points in natural order, powers in G2, and powers in G1.
Older files lack the last.
"""

from collections.abc import Iterator
from itertools import islice
from typing import IO, Final

from watchtower.curve.bls12_381 import BLS12_381, COMPRESSED_BYTES, to_compressed
from watchtower.formats.compressed import as_compressed, compress_g2
from watchtower.formats.export import list_pieces
from watchtower.formats.lagrange import Lagrange, is_domain, powers_from
from watchtower.formats.source import FormatError, Run, StringFile, generator_element
from watchtower.formats.text import MOST_POINTS, Json, spool_points, words
from watchtower.formats.writer import Fit, Job, Writer

JSON_KEYS: Final = {"g1_monomial": 1, "g1_lagrange": 1, "g2_monomial": 2}
MOST_COMPRESSED: Final = {1: MOST_POINTS, 2: 2**12}
"""In each group. Points of G2 are decompressed in Python, at about a millisecond each."""

_BASE: Final = 7
_G1_POINTS: Final = 4096
_G2_POINTS: Final = 65


def read_text(file: IO[bytes], spool: IO[bytes]) -> StringFile:
    texts = words(file)
    counts = {group: _count(next(texts, ""), group) for group in (1, 2)}
    runs: dict[str, Run] = {}
    for key, name in (
        ("g1_lagrange", "the first block of G1 points"),
        ("g2_monomial", "the block of G2 points"),
        ("g1_monomial", "the last block of G1 points"),
    ):
        group, count = JSON_KEYS[key], counts[JSON_KEYS[key]]
        run = spool_points(islice(texts, count), spool, name, [group * COMPRESSED_BYTES], count)
        if run.count == count:
            runs[key] = as_compressed(run, BLS12_381, group)
        elif run.count or key != "g1_monomial":
            raise FormatError(
                f"it is truncated in {name}: expected {count:,} points, found {run.count:,}"
            )
    if next(texts, None):
        raise FormatError("it has more points than its first two lines say")
    return _assemble("ckzg", runs)


def _count(text: str, group: int) -> int:
    most = MOST_COMPRESSED[group]
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and 2 <= int(text) <= most):
        raise FormatError(
            f"line {group} of a c-kzg setup is its number of G{group} points, from 2 to {most:,}"
        )
    return int(text)


def read_json(document: Json, spool: IO[bytes]) -> tuple[StringFile]:
    keys = document.members("it", JSON_KEYS)
    runs = {key: read_compressed(document, key, JSON_KEYS[key], spool) for key in keys}
    return (_assemble("ckzg-json", runs),)


def read_compressed(document: Json, key: str, group: int, spool: IO[bytes]) -> Run:
    run = document.points(key, spool, [group * COMPRESSED_BYTES], MOST_COMPRESSED[group])
    return as_compressed(run, BLS12_381, group)


def _assemble(kind: str, runs: dict[str, Run]) -> StringFile:
    powers, lagrange = runs.get("g1_monomial"), runs.get("g1_lagrange")
    if "g2_monomial" not in runs or not (only := powers or lagrange):
        raise FormatError('it needs "g2_monomial", and "g1_monomial" or "g1_lagrange"')
    g2 = runs["g2_monomial"].after_generator(BLS12_381, 2, "its list of G2 powers")
    if not powers and only.first() != generator_element(BLS12_381, 1):
        g1 = powers_from(only, BLS12_381, _BASE)
        warning = "it has no powers in G1, so they were computed from its Lagrange points"
        return StringFile(kind, BLS12_381, g1, g2, (warning,), (Lagrange(only, _BASE),))
    if not powers:
        raise FormatError("it has powers where c-kzg expects Lagrange points")
    g1 = powers.after_generator(BLS12_381, 1, "its list of G1 powers")
    if not lagrange:
        return StringFile(kind, BLS12_381, g1, g2, ("it has no Lagrange points",))
    if lagrange.count != powers.count or not is_domain(BLS12_381, lagrange.count):
        raise FormatError(
            f"it has {powers.count:,} powers and {lagrange.count:,} Lagrange points, "
            "which must be the same power of two"
        )
    return StringFile(kind, BLS12_381, g1, g2, derived=(Lagrange(lagrange, _BASE),))


def _lists(job: Job) -> dict[str, bytes]:
    return {
        "g1_monomial": to_compressed(job.powers(1).elements()),
        "g1_lagrange": to_compressed(job.lagrange(_G1_POINTS, _BASE).elements()),
        "g2_monomial": compress_g2(BLS12_381, job.powers(2).elements()),
    }


def _text_pieces(job: Job) -> Iterator[bytes]:
    lists = _lists(job)
    yield f"{_G1_POINTS}\n{_G2_POINTS}\n".encode()
    for key in ("g1_lagrange", "g2_monomial", "g1_monomial"):
        yield lists[key].hex("\n", JSON_KEYS[key] * COMPRESSED_BYTES).encode() + b"\n"


def _json_pieces(job: Job) -> Iterator[bytes]:
    for number, (key, points) in enumerate(_lists(job).items()):
        yield f'{"," if number else "{"}\n "{key}": '.encode()
        yield from list_pieces(points, JSON_KEYS[key] * COMPRESSED_BYTES)
    yield b"\n}\n"


_FIT: Final = Fit(
    _G1_POINTS - 1, _G2_POINTS - 1, _G1_POINTS, f"blobs of {_G1_POINTS:,} words, and their cells"
)
TEXT_WRITER: Final = Writer((BLS12_381,), _FIT.n, _FIT.k, lambda *_: _FIT, _text_pieces, ".txt")
JSON_WRITER: Final = Writer((BLS12_381,), _FIT.n, _FIT.k, lambda *_: _FIT, _json_pieces, ".json")
