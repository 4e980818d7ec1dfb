"""The `transcript.json` of Ethereum's KZG ceremony, which holds four strings.

Only the powers are read, and not the record of contributions that makes up most of the file.
"""

from typing import IO, Final

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.formats.provers.ckzg import read_compressed
from watchtower.formats.source import FormatError, Run, StringFile
from watchtower.formats.text import Json
from watchtower.support.redact import foreign

KEYS: Final = ("transcripts", "participantIds", "participantEcdsaSignatures")

_MOST_STRINGS: Final = 16
_MOST_VALUES: Final = 2**22
"""The record takes 14 for each contribution, and the ceremony had about 140,000."""
_POWERS: Final = {"G1Powers": 1, "G2Powers": 2}


def read_ceremony(document: Json, spool: IO[bytes]) -> tuple[StringFile, ...]:
    document.most_values = _MOST_VALUES
    strings: list[StringFile] = []
    for _ in document.members("it", ["transcripts"]):
        for _turn in document.items('its "transcripts"'):
            if len(strings) == _MOST_STRINGS:
                raise FormatError(f"it has more than {_MOST_STRINGS} transcripts")
            try:
                strings.append(_read_one(document, spool))
            except FormatError as error:
                raise FormatError(f"in transcript {len(strings) + 1}, {error}") from None
    if not strings:
        raise FormatError('it has no "transcripts"')
    return tuple(strings)


def _read_one(document: Json, spool: IO[bytes]) -> StringFile:
    stated: dict[str, object] = {}
    runs: dict[str, Run] = {}
    for key in document.members("it", ["numG1Powers", "numG2Powers", "powersOfTau"]):
        if key != "powersOfTau":
            stated[key] = document.scalar()
            continue
        for name in document.members(f'its "{key}"', _POWERS):
            runs[name] = read_compressed(document, name, _POWERS[name], spool)
    for name, group in _POWERS.items():
        if name not in runs:
            raise FormatError(f'it has no "{name}"')
        count = runs[name].count
        if (number := stated.get(f"num{name}", count)) != count:
            raise FormatError(f'"num{name}" is {foreign(repr(number))}, and there are {count}')
        runs[name] = runs[name].after_generator(BLS12_381, group, f'"{name}"')
    return StringFile("kzg-transcript", BLS12_381, runs["G1Powers"], runs["G2Powers"])
