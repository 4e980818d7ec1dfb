"""Telling a binary file's format by evidence: generators where they belong, and sizes that add up.

Formats begin alike, so every structure is laid over the file in every encoding, and the best fit
wins. That takes a few short reads, however long the file is.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import IO, Final

from watchtower.curve import default_backend
from watchtower.curve.definition import Curve
from watchtower.formats.codecs import Codec
from watchtower.formats.provers.gnark_lines import lines_bytes
from watchtower.formats.source import FormatError, Run, truncated
from watchtower.formats.structure import Count, Lines, Points, Role, Skipped, Structure
from watchtower.formats.table import STRUCTURES

_MOST_DOUBLINGS: Final = 40


@dataclass(slots=True)
class Match:
    """One structure laid over a file: where its parts would be, and what speaks for and against."""

    structure: Structure
    curve: Curve
    file: IO[bytes]
    file_bytes: int
    runs: dict[tuple[int, Role], Run] = field(default_factory=dict)
    """By group and role. Empty runs are left out."""
    lines_offset: int | None = None
    end: int = 0
    """How long the file should be."""
    is_open_ended: bool = False
    """Whether its last run takes what is left, so that its size is no evidence."""
    landmarks: int = 0
    """How many generators, or valid points of G2, are where they belong."""
    landmark_bytes: int = 0
    doubts: int = 0
    wrong_count: str | None = None

    @property
    def is_exact(self) -> bool:
        return self.end == self.file_bytes and not self.wrong_count

    @property
    def is_undisputed(self) -> bool:
        """Whether the file is this, or could be the beginning of it."""
        return not self.doubts and self.file_bytes <= self.end

    @property
    def groups(self) -> set[int]:
        """Those in which it has a part of the string."""
        return {group for group, role in self.runs if role not in (Role.GENERATOR, Role.OTHER)}

    @property
    def evidence(self) -> tuple[int, int, bool]:
        """More is better. A compressed generator may be the start of a plain one, hence bytes."""
        adds_up = self.is_exact and not self.is_open_ended
        return self.landmarks + adds_up, self.landmark_bytes, self.is_undisputed

    @property
    def rank(self) -> tuple[tuple[int, int, bool], float, int]:
        shorter, longer = sorted((self.end, self.file_bytes))
        return self.evidence, shorter / longer, -self.doubts

    def lay_out(self, codec: Codec, later_codec: Codec, size: int) -> None:
        for part in self.structure.parts:
            match part:
                case Count():
                    size = self._add_count(part)
                case Points():
                    codec = later_codec if part.group == 2 else codec
                    self._add_points(part, codec, size)
                case Skipped():
                    self.end += part.length_bytes(self.curve)
                case Lines():
                    self.lines_offset = self.end
                    self.end += 2 * lines_bytes(self.curve)

    def _add_count(self, part: Count) -> int:
        """The size that it gives. Where that is cut off or wrong, the least that it could."""
        data = self._read(self.end, part.width_bytes)
        self.end += part.width_bytes
        number = part.least if data is None else int.from_bytes(data, part.byte_order)
        self.doubts += part.is_doubtful(number)
        if not part.least <= number <= part.most:
            stated = f"K = {number}" if part.is_exponent else f"a count of {number:,}"
            self.wrong_count = f"{stated}, which is not {part.least} to {part.most:,}"
            self.doubts += 1
            number = part.least
        return 1 << number if part.is_exponent else number

    def _add_points(self, part: Points, codec: Codec, size: int) -> None:
        step = codec.point_bytes(part.group) + part.index_bytes
        if part.count is None:
            self.is_open_ended = True
            count = max(1, -((self.end - self.file_bytes) // step))
        else:
            count = part.count(size)
        run = codec.run(self.file, self.end, count, part.group)
        self.end += count * step
        if count:
            self.runs[part.group, part.role] = run
        first = self._read(run.offset, run.point_bytes)
        if first is None or part.role in (Role.LAGRANGE, Role.OTHER):
            return
        is_generator = first == codec.generator(part.group)
        if part.role is Role.DOUBLINGS:
            is_right = self.file_bytes == len(first) if is_generator else self._has_point(run)
        else:
            is_right = is_generator
        self.landmarks += is_right
        self.landmark_bytes += is_right * len(first)
        self.doubts += not is_right

    def _has_point(self, run: Run) -> bool:
        """Stray bytes are in G2 with probability below 2^-250. One of the two may be damaged."""
        if self.file_bytes > _MOST_DOUBLINGS * run.point_bytes:
            return False
        whole = min(2, run.count, (self.file_bytes - run.offset) // run.point_bytes)
        return any(is_q1(self.curve, run.part(at, at + 1).first()) for at in range(whole))

    def _read(self, offset: int, length: int) -> bytes | None:
        if offset + length > self.file_bytes:
            return None
        self.file.seek(offset)
        return self.file.read(length)


def is_q1(curve: Curve, element: bytes) -> bool:
    """Whether it is in G2, and is not the identity."""
    return any(element) and len(default_backend(curve).g2.decode(element)) == 1


def matches(file: IO[bytes], structures: Iterable[Structure]) -> Iterator[Match]:
    """Every way to lay these over a file, whether or not anything speaks for it."""
    file_bytes = file.seek(0, os.SEEK_END)
    for structure in structures:
        for first, later in product(structure.codecs, repeat=2):
            if first is later or (structure.mixes_codecs and first.curve == later.curve):
                for size in structure.sizes:
                    match = Match(structure, first.curve, file, file_bytes)
                    match.lay_out(first, later, size)
                    yield match


def best_matches(file: IO[bytes]) -> list[Match]:
    """Those with the most evidence, the best first. A file with no landmark has none."""
    found = [each for each in matches(file, STRUCTURES) if each.landmarks]
    found.sort(key=lambda each: each.rank, reverse=True)
    return [each for each in found if each.evidence == found[0].evidence]


def require_whole(tied: list[Match]) -> Match:
    """The first of the best matches, unless it finds the file cut off, or a count wrong."""
    best = tied[0]
    title, size = best.structure.title, best.file_bytes
    if best.wrong_count:
        raise FormatError(f"it begins like {title}, but has {best.wrong_count}")
    if size >= best.end:
        return best
    if size == best.lines_offset:
        raise FormatError(
            "it has no pairing lines: it is cut off, or from gnark-crypto before 0.13"
        )
    # What is left of a file may not tell two formats apart that differ only further on.
    titles = dict.fromkeys(each.structure.title for each in tied if _agree(each, best))
    cause = truncated(" or ".join(titles), best.end, size)
    raise FormatError(cause + ", unless bytes were added to its end" * best.is_open_ended)


def _agree(one: Match, other: Match) -> bool:
    """Whether both are cut off, and have their first run in the same place."""
    first, second = (next(iter(each.runs.values())) for each in (one, other))
    return one.file_bytes < one.end and (first.offset, first.end) == (second.offset, second.end)
