"""A string that stays in its file, and is read a block at a time."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any, Protocol, Self

from watchtower.curve.definition import Curve
from watchtower.curve.interface import Backend, Group
from watchtower.errors import InputError
from watchtower.protocol.check import BLOCK_ELEMENTS, Verdict, check_blocks, check_well_form
from watchtower.protocol.string import String

Advance = Callable[[int], None]
"""Told how many more points have been dealt with."""


class FormatError(InputError):
    """The file does not hold a string that can be judged."""


def truncated(where: str, expected: int, actual: int) -> str:
    return f"it is truncated in {where}: expected at least {expected:,} bytes, found {actual:,}"


def group_of(backend: Backend, group: int) -> Group[Any]:
    return backend.g1 if group == 1 else backend.g2


def generator_element(curve: Curve, group: int) -> bytes:
    return curve.compress(curve.g1_generator) if group == 1 else curve.g2_generator


@dataclass(frozen=True, slots=True)
class Run:
    """One group's points, side by side in a file, and how to turn them into elements."""

    file: IO[bytes]
    offset: int
    count: int
    point_bytes: int
    to_elements: Callable[[bytes], bytes] = bytes

    @classmethod
    def in_memory(cls, elements: bytes, size: int) -> Self:
        return cls(io.BytesIO(elements), 0, len(elements) // size, size)

    @property
    def end(self) -> int:
        return self.offset + self.count * self.point_bytes

    def part(self, start: int, stop: int) -> Self:
        return replace(self, offset=self.offset + start * self.point_bytes, count=stop - start)

    def blocks(self, advance: Advance = lambda _points: None) -> Iterator[bytes]:
        for first in range(0, self.count, BLOCK_ELEMENTS):
            count = min(BLOCK_ELEMENTS, self.count - first)
            self.file.seek(self.offset + first * self.point_bytes)
            data = self.file.read(count * self.point_bytes)
            if len(data) < count * self.point_bytes:
                raise FormatError("it became shorter while it was being read")
            yield self.to_elements(data)
            advance(count)

    def first(self, count: int = 1) -> bytes:
        """The elements of its first points."""
        return b"".join(self.part(0, min(count, self.count)).blocks())

    def after_generator(self, curve: Curve, group: int, name: str) -> Self:
        if self.first() != generator_element(curve, group):
            raise FormatError(f"{name} is damaged: it does not begin with the generator")
        if self.count == 1:
            raise FormatError(f"{name} has only the generator, and no power of τ")
        return self.part(1, self.count)


class Derived(Protocol):
    """A part of a file that is computed from its powers, and that provers take on trust."""

    @property
    def name(self) -> str: ...

    @property
    def work(self) -> int:
        """How many points `mismatch` advances by."""

    def mismatch(self, backend: Backend, file: "StringFile", advance: Advance, /) -> str | None:
        """How it differs from what the file's powers give. They must be well-formed."""


@dataclass(frozen=True, slots=True)
class StringFile:
    """A string in an open file: where its powers are, and what else the file holds."""

    format: str
    curve: Curve
    g1: Run
    g2: Run
    warnings: tuple[str, ...] = ()
    derived: tuple[Derived, ...] = ()
    padding: bytes = b""
    unjudged: str | None = None
    """What else the file holds, which is not checked."""

    @property
    def n(self) -> int:
        return self.g1.count

    @property
    def k(self) -> int:
        return self.g2.count

    @property
    def q1(self) -> bytes:
        """The element Q_1, which only `check` finds valid."""
        return self.g2.first()

    def check(self, backend: Backend, advance: Advance = lambda _points: None) -> Verdict:
        """CheckWellForm on all of it, in bounded memory."""
        if self.padding:
            return check_well_form(backend, self.whole())
        advance(1)
        later = self.g2.part(1, self.k)
        return check_blocks(backend, self.q1, self.g1.blocks(advance), later.blocks(advance))

    def mismatch(self, backend: Backend, advance: Advance = lambda _points: None) -> str | None:
        """The first derived part that disagrees with the powers, which must be well-formed."""
        checks = (each.mismatch(backend, self, advance) for each in self.derived)
        return next(filter(None, checks), None)

    def whole(self) -> String:
        return replace(self.prefix(self.n, self.k), padding=self.padding)

    def prefix(self, n: int, k: int) -> String:
        """Its first powers. Those of a well-formed string are a well-formed string."""
        if n > self.n or k > self.k:
            raise InputError(
                f"the file has n = {self.n} and k = {self.k}, "
                f"and the ceremony needs at least n = {n} and k = {k}"
            )
        return String(self.g1.first(n), self.g2.first(k), self.curve)
