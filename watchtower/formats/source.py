"""A string that stays in its file, and is read a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.protocol.check import BLOCK_ELEMENTS, Verdict, check_blocks
from watchtower.protocol.contribution import Progress
from watchtower.protocol.string import String


class FormatError(InputError):
    """The file does not hold a string that can be judged."""


@dataclass(frozen=True, slots=True)
class Run:
    """One group's points, side by side in a file, and how to turn them into elements."""

    file: IO[bytes]
    offset: int
    count: int
    point_bytes: int
    to_elements: Callable[[bytes], bytes] = bytes

    def blocks(self, start: int, stop: int) -> Iterator[bytes]:
        for first in range(start, stop, BLOCK_ELEMENTS):
            size = min(BLOCK_ELEMENTS, stop - first) * self.point_bytes
            self.file.seek(self.offset + first * self.point_bytes)
            data = self.file.read(size)
            if len(data) < size:
                raise FormatError("it became shorter while it was being read")
            yield self.to_elements(data)


@dataclass(frozen=True, slots=True)
class StringFile:
    format: str
    g1: Run
    g2: Run
    warnings: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return self.g1.count

    @property
    def k(self) -> int:
        return self.g2.count

    def check(self, backend: Backend, progress: Progress = lambda _done: None) -> Verdict:
        """CheckWellForm on all of it, in bounded memory."""

        def reported(run: Run, start: int) -> Iterator[bytes]:
            for first in range(start, run.count, BLOCK_ELEMENTS):
                stop = min(first + BLOCK_ELEMENTS, run.count)
                yield from run.blocks(first, stop)
                progress(stop - first)

        [q1] = self.g2.blocks(0, 1)
        progress(1)
        return check_blocks(backend, q1, reported(self.g1, 0), reported(self.g2, 1))

    def prefix(self, n: int, k: int) -> String:
        """Its first powers. Those of a well-formed string are a well-formed string."""
        if n > self.n or k > self.k:
            raise InputError(
                f"the file has n = {self.n} and k = {self.k}, "
                f"and the ceremony needs at least n = {n} and k = {k}"
            )
        return String(b"".join(self.g1.blocks(0, n)), b"".join(self.g2.blocks(0, k)))
