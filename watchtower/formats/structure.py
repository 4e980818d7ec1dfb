"""The terms in which `table.py` describes a binary format: its parts, from first to last."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from watchtower.curve.definition import Curve
from watchtower.formats.codecs import ByteOrder, Codec


class Role(Enum):
    """What a run of points is to the string."""

    POWERS = auto()
    """The generator, and then each power of τ."""
    DOUBLINGS = auto()
    """Q_1, Q_2, Q_4 and so on."""
    LAGRANGE = auto()
    GENERATOR = auto()
    """The generator of G1 once more, in a verifying key."""
    OTHER = auto()
    """No part of the string, such as α and β."""


@dataclass(frozen=True, slots=True)
class Count:
    """A number in the file, which gives the size of the runs that follow it."""

    width_bytes: int
    byte_order: ByteOrder
    least: int = 1
    most: int = 2**40
    is_exponent: bool = False
    """Whether it is K, for a size of 2^K."""
    is_doubtful: Callable[[int], bool] = lambda _number: False
    """Whether this number, though allowed, is more likely another format's."""


@dataclass(frozen=True, slots=True)
class Points:
    """A run of points of one group."""

    group: int
    role: Role = Role.POWERS
    count: Callable[[int], int] | None = lambda size: size
    """From the size last given. None stands for as many as the rest of the file holds."""
    index_bytes: int = 0
    """What each point of a map has beside it. Such points are only passed over."""


@dataclass(frozen=True, slots=True)
class Skipped:
    """Bytes that are not read, such as a hash."""

    length_bytes: Callable[[Curve], int]


@dataclass(frozen=True, slots=True)
class Lines:
    """gnark's pairing lines, of the generator of G2 and of Q_1."""


Part = Count | Points | Skipped | Lines


@dataclass(frozen=True, slots=True)
class Structure:
    """A binary format: which parts its files have, and in which encodings their points may be."""

    format: str
    """As `verify` prints it."""
    title: str
    """As a sentence names such a file."""
    codecs: Sequence[Codec]
    parts: Sequence[Part]
    sizes: Sequence[int] = (0,)
    """The sizes to try, if the file states none."""
    mixes_codecs: bool = False
    """Whether all from the first point of G2 on may be in another of the codecs."""
    root_base: Callable[[Curve], int] = lambda _curve: 7
    """The number from which the root of unity of its Lagrange points is derived."""
    unjudged: str | None = None
    """What its runs of `Role.OTHER` are."""
