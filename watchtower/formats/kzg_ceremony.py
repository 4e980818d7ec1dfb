"""The files of Ethereum's KZG ceremony: its transcript, a batch of contributions, or a single one.

Only the powers are read, and not the record of contributions that makes up most of a transcript.
"""

from typing import IO, Final

from watchtower.curve.bls12_381 import BLS12_381
from watchtower.formats.provers.ckzg import read_compressed, require_count
from watchtower.formats.source import FormatError, Run, StringFile
from watchtower.formats.text import Json

KEYS: Final = ("transcripts", "participantIds", "participantEcdsaSignatures", "contributions")
CONTRIBUTION_KEYS: Final = ("numG1Powers", "numG2Powers", "powersOfTau")

_LISTS: Final = {"transcripts": "transcript", "contributions": "contribution"}
_UNJUDGED: Final = {
    "transcript": "the record of contributions",
    "contribution": "the contributor's key and signature",
}
_MOST_STRINGS: Final = 16
_MOST_VALUES: Final = 2**22
"""The record takes 14 for each contribution, and the ceremony had about 140,000."""
_POWERS: Final = {"G1Powers": 1, "G2Powers": 2}


def read_ceremony(document: Json, spool: IO[bytes]) -> tuple[StringFile, ...]:
    document.most_values = _MOST_VALUES
    strings: list[StringFile] = []
    for key in document.members("it", _LISTS):
        for _ in document.items(f'its "{key}"'):
            if len(strings) == _MOST_STRINGS:
                raise FormatError(f"it has more than {_MOST_STRINGS} {key}")
            try:
                strings.append(_read_one(document, spool, _LISTS[key]))
            except FormatError as error:
                raise FormatError(f"in {_LISTS[key]} {len(strings) + 1}, {error}") from None
    if not strings:
        raise FormatError('it has no "transcripts" and no "contributions"')
    return tuple(strings)


def read_contribution(document: Json, spool: IO[bytes]) -> tuple[StringFile]:
    document.most_values = _MOST_VALUES
    return (_read_one(document, spool, "contribution"),)


def _read_one(document: Json, spool: IO[bytes], kind: str) -> StringFile:
    stated: dict[str, object] = {}
    runs: dict[str, Run] = {}
    for key in document.members("it", CONTRIBUTION_KEYS):
        if key != "powersOfTau":
            stated[key] = document.scalar()
            continue
        for name in document.members(f'its "{key}"', _POWERS):
            runs[name] = read_compressed(document, name, _POWERS[name], spool)
    for name, group in _POWERS.items():
        if name not in runs:
            raise FormatError(f'it has no "{name}"')
        require_count(f"num{name}", stated.get(f"num{name}"), runs[name])
        runs[name] = runs[name].after_generator(BLS12_381, group, f'"{name}"')
    g1, g2 = (runs[name] for name in _POWERS)
    return StringFile(f"kzg-{kind}", BLS12_381, g1, g2, unjudged=_UNJUDGED[kind])
