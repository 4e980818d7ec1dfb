"""A powers-of-tau string, and the shape that a ceremony fixes for it."""

from dataclasses import dataclass, field, replace
from typing import Final, Self

from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve
from watchtower.errors import InputError

MAX_N: Final = 2**20
MAX_K: Final = 256
DEFAULT_CHUNK_SIZE: Final = 2048
GROUPS: Final = (1, 2)


def is_power_of_two(value: int) -> bool:
    return value > 0 and value.bit_count() == 1


@dataclass(frozen=True, slots=True)
class Shape:
    """The sizes that a contract is deployed with."""

    n: int
    k: int
    chunk_size: int

    def __post_init__(self) -> None:
        if not (is_power_of_two(self.n) and 2 <= self.n <= MAX_N):
            raise InputError(f"n must be a power of two from 2 to {MAX_N}, not {self.n}")
        if not 1 <= self.k <= MAX_K:
            raise InputError(f"k must be from 1 to {MAX_K}, not {self.k}")
        if not (is_power_of_two(self.chunk_size) and self.chunk_size <= self.n):
            raise InputError(
                f"the chunk size must be a power of two up to n = {self.n}, not {self.chunk_size}"
            )

    @property
    def curve(self) -> Curve:
        return BN254

    @property
    def chunk_bytes(self) -> int:
        return self.chunk_size * self.curve.element_bytes(1)

    @property
    def string_bytes(self) -> int:
        return self.n * self.curve.element_bytes(1) + self.k * self.curve.element_bytes(2)


@dataclass(frozen=True, slots=True)
class String:
    """P_1..P_n and Q_1..Q_k as they are sent: whole elements, which may yet be invalid."""

    g1: bytes = field(repr=False)
    g2: bytes = field(repr=False)
    curve: Curve = BN254

    def __post_init__(self) -> None:
        for group in GROUPS:
            length, size = len(self.elements(group)), self.curve.element_bytes(group)
            if length == 0 or length % size:
                raise InputError(
                    f"the G{group} part of a string is one or more elements of {size} bytes, "
                    f"not {length} bytes"
                )

    @classmethod
    def initial(cls, n: int, k: int, curve: Curve = BN254) -> Self:
        """Round 0's string: every element is a generator."""
        return cls(curve.compress(curve.g1_generator) * n, curve.g2_generator * k, curve)

    @property
    def n(self) -> int:
        return len(self.g1) // self.curve.element_bytes(1)

    @property
    def k(self) -> int:
        return len(self.g2) // self.curve.element_bytes(2)

    def elements(self, group: int) -> bytes:
        return self.g1 if group == 1 else self.g2

    def element(self, group: int, index: int) -> bytes:
        """P_index or Q_index. Indices start at 1."""
        return self.elements(group)[self._span(group, index)]

    def with_element(self, group: int, index: int, element: bytes) -> "String":
        """A copy with one element replaced."""
        changed = bytearray(self.elements(group))
        changed[self._span(group, index)] = element
        return replace(self, g1=bytes(changed)) if group == 1 else replace(self, g2=bytes(changed))

    def _span(self, group: int, index: int) -> slice:
        if group not in GROUPS or not 1 <= index <= (self.n if group == 1 else self.k):
            raise InputError(f"the string has no element ({group}, {index})")
        size = self.curve.element_bytes(group)
        return slice((index - 1) * size, index * size)
