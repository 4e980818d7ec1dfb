"""A powers-of-tau string, and the shape that a ceremony fixes for it."""

from dataclasses import dataclass, field, replace
from typing import Final, Self

from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import Curve
from watchtower.errors import InputError
from watchtower.protocol.carrier import CALLDATA, Carrier
from watchtower.protocol.naming import NamedCarrier, NamedCurve

MAX_N: Final = 2**20
MAX_K: Final = 256
DEFAULT_CHUNK_SIZE: Final = 2048
GROUPS: Final = (1, 2)


def is_power_of_two(value: int) -> bool:
    return value > 0 and value.bit_count() == 1


@dataclass(frozen=True, slots=True)
class String:
    """P_1..P_n and Q_1..Q_k as they are sent: whole elements, which may yet be invalid."""

    g1: bytes = field(repr=False)
    g2: bytes = field(repr=False)
    curve: Curve = BN254
    padding: bytes = field(default=b"", repr=False, kw_only=True)
    """What was sent after P_n, but for its trailing zeros. Any such byte is a fault."""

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

    @property
    def first_stray(self) -> int | None:
        """The index of the first element of padding that is not all zeros."""
        rest = self.padding.lstrip(b"\0")
        zeros = (len(self.padding) - len(rest)) // self.curve.element_bytes(1)
        return self.n + zeros + 1 if rest else None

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


@dataclass(frozen=True, slots=True)
class Shape:
    """How a ceremony's strings are laid out and committed. The plain contract is stricter."""

    n: int
    k: int
    chunk_size: int
    curve: NamedCurve = BN254
    carrier: NamedCarrier = CALLDATA

    def __post_init__(self) -> None:
        if not 2 <= self.n <= MAX_N:
            raise InputError(f"n must be from 2 to {MAX_N}, not {self.n}")
        if not 1 <= self.k <= MAX_K:
            raise InputError(f"k must be from 1 to {MAX_K}, not {self.k}")
        size = self.curve.element_bytes(1)
        least = max(1, self.carrier.least_chunk_bytes // size)
        most = min(MAX_N, self.carrier.most_chunk_bytes // size)
        if not (is_power_of_two(self.chunk_size) and least <= self.chunk_size <= most):
            raise InputError(
                f"the chunk size must be a power of two from {least} to {most} with "
                f"{self.carrier.name} on {self.curve.name}, not {self.chunk_size}"
            )

    @classmethod
    def fitting(
        cls,
        n: int,
        k: int,
        chunk_size: int | None = None,
        curve: Curve = BN254,
        carrier: Carrier = CALLDATA,
    ) -> Self:
        """By default a chunk is the least that holds the string, up to the carrier's usual size."""
        if chunk_size is None:
            size = curve.element_bytes(1)
            holding = max(size << (n - 1).bit_length(), carrier.least_chunk_bytes)
            chunk_size = min(holding, carrier.usual_chunk_bytes) // size
        return cls(n, k, chunk_size, curve, carrier)

    @property
    def chunk_count(self) -> int:
        return -(-self.n // self.chunk_size)

    @property
    def capacity(self) -> int:
        """The number of G1 elements once they are padded with zeros to whole chunks."""
        return self.chunk_count * self.chunk_size

    @property
    def chunk_bytes(self) -> int:
        return self.chunk_size * self.curve.element_bytes(1)

    @property
    def blobs_per_chunk(self) -> int:
        return self.carrier.blob_count(self.chunk_bytes)

    @property
    def string_bytes(self) -> int:
        return self.n * self.curve.element_bytes(1) + self.k * self.curve.element_bytes(2)

    def assemble(self, chunks: bytes, g2: bytes) -> String:
        """The string that these chunks hold, once joined, with any padding that is not zero."""
        end = self.n * self.curve.element_bytes(1)
        return String(chunks[:end], g2, self.curve, padding=chunks[end:].rstrip(b"\0"))

    def require_fit(self, string: String) -> None:
        if (string.curve, string.n, string.k) != (self.curve, self.n, self.k):
            raise InputError(
                f"the string has n = {string.n} and k = {string.k} on {string.curve.name}, but "
                f"the ceremony has n = {self.n} and k = {self.k} on {self.curve.name}"
            )
