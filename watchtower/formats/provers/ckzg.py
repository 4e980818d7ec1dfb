"""The trusted setup of EIP-4844: c-kzg's lines of text, and the JSON of its other libraries.

All hold compressed points: Lagrange points in natural order, powers in G2, and powers in G1.
Older files have only one of the two lists in G1.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import IO, Final

from watchtower.curve.bls12_381 import BLS12_381, COMPRESSED_BYTES, to_compressed
from watchtower.formats.codecs import COMPRESSED
from watchtower.formats.export import list_pieces
from watchtower.formats.lagrange import Lagrange, is_domain, string_from
from watchtower.formats.source import FormatError, Run, StringFile, generator_element
from watchtower.formats.text import MOST_POINTS, Json, spool_points, words
from watchtower.formats.writer import Fit, Job, Writer
from watchtower.protocol.carrier import split
from watchtower.support.redact import foreign

_GROUPS: Final = {"g1_monomial": 1, "g1_lagrange": 1, "g2_monomial": 2}
_LISTS: Final = {
    **{name: name for name in _GROUPS},
    "setup_G1": "g1_monomial",
    "setup_G1_lagrange": "g1_lagrange",
    "setup_G2": "g2_monomial",
    "g1": "g1_lagrange",
    "g2": "g2_monomial",
}
"""Today's name of each list, by the names in the specification, its early versions and kzg-wasm."""
_COUNTS: Final = {"n1": 1, "n2": 2}
_ROOTS: Final = "roots_of_unity"

JSON_KEYS: Final = (*_LISTS, *_COUNTS, _ROOTS)
MOST_COMPRESSED: Final = {1: MOST_POINTS, 2: 2**12}
"""In each group."""

_CODEC: Final = COMPRESSED[BLS12_381]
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
        group, count = _GROUPS[key], counts[_GROUPS[key]]
        run = spool_points(islice(texts, count), spool, name, [group * COMPRESSED_BYTES], count)
        if run.count == count:
            runs[key] = _CODEC.run(spool, run.offset, count, group)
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
    runs: dict[str, Run] = {}
    others: dict[str, object] = {}
    for key in document.members("it", JSON_KEYS):
        if key not in _LISTS:
            others[key] = document.scalar()
        elif (name := _LISTS[key]) in runs:
            raise FormatError(f'it has "{name}" twice, once as "{key}"')
        else:
            runs[name] = read_compressed(document, key, _GROUPS[name], spool)
    for key, group in _COUNTS.items():
        for name, run in runs.items():
            if _GROUPS[name] == group:
                require_count(key, others.get(key), run)
    file = _assemble("ckzg-json", runs)
    return (replace(file, unjudged="its roots of unity") if _ROOTS in others else file,)


def read_compressed(document: Json, key: str, group: int, spool: IO[bytes]) -> Run:
    """A list of points, or all of them as one string of hexadecimal digits."""
    size, most = _CODEC.point_bytes(group), MOST_COMPRESSED[group]
    if document.is_at_string:
        digits = "".join(document.scalar().split()).removeprefix("0x").removeprefix("0X")
        texts = (digits[at : at + 2 * size] for at in range(0, len(digits), 2 * size))
        run = spool_points(texts, spool, f'"{key}"', [size], most)
    else:
        run = document.points(key, spool, [size], most)
    return _CODEC.run(spool, run.offset, run.count, group)


def require_count(key: str, stated: object, run: Run) -> None:
    """A count may be left out, or be text."""
    if stated not in (None, run.count, str(run.count)):
        raise FormatError(f'"{key}" is {foreign(repr(stated))}, and there are {run.count}')


def _assemble(kind: str, runs: dict[str, Run]) -> StringFile:
    """A sole list in G1 is taken for what it holds: libraries changed that, and kept its name."""
    powers, lagrange = runs.get("g1_monomial"), runs.get("g1_lagrange")
    if "g2_monomial" not in runs or not (only := powers or lagrange):
        raise FormatError('it needs "g2_monomial", and "g1_monomial" or "g1_lagrange"')
    g2 = runs["g2_monomial"].after_generator(BLS12_381, 2, "its list of G2 powers")
    if not (powers and lagrange):
        if only.first() != generator_element(BLS12_381, 1):
            return string_from(kind, BLS12_381, Lagrange(only, _BASE), g2)
        g1 = only.after_generator(BLS12_381, 1, "its list of G1 powers")
        misplaced = "it has powers where c-kzg expects Lagrange points"
        warning = "it has no Lagrange points" if powers else misplaced
        return StringFile(kind, BLS12_381, g1, g2, (warning,))
    g1 = powers.after_generator(BLS12_381, 1, "its list of G1 powers")
    if lagrange.count != powers.count or not is_domain(BLS12_381, lagrange.count):
        raise FormatError(
            f"it has {powers.count:,} powers and {lagrange.count:,} Lagrange points, "
            "which must be the same power of two"
        )
    return StringFile(kind, BLS12_381, g1, g2, derived=(Lagrange(lagrange, _BASE),))


def _lists(job: Job) -> dict[str, bytes]:
    g2 = split(job.powers(2).elements(), BLS12_381.element_bytes(2))
    return {
        "g1_monomial": to_compressed(job.powers(1).elements()),
        "g1_lagrange": to_compressed(job.lagrange(_G1_POINTS, _BASE).elements()),
        "g2_monomial": b"".join(map(_CODEC.encode, g2)),
    }


def _text_pieces(job: Job) -> Iterator[bytes]:
    lists = _lists(job)
    yield f"{_G1_POINTS}\n{_G2_POINTS}\n".encode()
    for key in ("g1_lagrange", "g2_monomial", "g1_monomial"):
        yield lists[key].hex("\n", _GROUPS[key] * COMPRESSED_BYTES).encode() + b"\n"


def _json_pieces(job: Job) -> Iterator[bytes]:
    for number, (key, points) in enumerate(_lists(job).items()):
        yield f'{"," if number else "{"}\n "{key}": '.encode()
        yield from list_pieces(points, _GROUPS[key] * COMPRESSED_BYTES)
    yield b"\n}\n"


_FIT: Final = Fit(
    _G1_POINTS - 1, _G2_POINTS - 1, _G1_POINTS, f"blobs of {_G1_POINTS:,} words, and their cells"
)
TEXT_WRITER: Final = Writer((BLS12_381,), _FIT.n, _FIT.k, lambda *_: _FIT, _text_pieces, ".txt")
JSON_WRITER: Final = Writer((BLS12_381,), _FIT.n, _FIT.k, lambda *_: _FIT, _json_pieces, ".json")
