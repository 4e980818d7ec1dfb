"""What a format must say to be written, and what it is given to write from."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from watchtower.curve.definition import G1, Curve
from watchtower.curve.interface import Backend, Points, Progress
from watchtower.errors import InputError
from watchtower.formats.lagrange import root_of_unity
from watchtower.formats.source import generator_element, group_of
from watchtower.protocol.string import String


@dataclass(frozen=True, slots=True)
class Fit:
    """How much of a string a file takes, and what it is then good for."""

    n: int
    k: int
    largest_circuit: int | None
    """In rows, which is the size of the prover's domain."""
    serves: str


@dataclass(frozen=True, slots=True)
class Job:
    """A string that is to be written, with what a writer needs to compute from it."""

    backend: Backend
    string: String
    """Cut to the writer's `Fit`."""
    provenance: Mapping[str, object]
    progress: Progress

    def powers(self, group: int, count: int | None = None) -> Points[Any]:
        """τ^0, τ^1, ... in one group: all that there are, or the first `count`."""
        curve = self.string.curve
        size = curve.element_bytes(group)
        elements = generator_element(curve, group) + self.string.elements(group)
        elements = elements[: count and count * size]
        points = group_of(self.backend, group).decode(elements)
        if len(points) * size < len(elements):
            raise InputError(f"element ({group}, {len(points)}) of the string is not a valid point")
        return points

    def lagrange(self, size: int, base: int, span: tuple[float, float] = (0, 1)) -> Points[G1]:
        """`span` is the part of the whole job's progress that this is."""
        curve, (start, stop) = self.string.curve, span
        points: Points[G1] = self.powers(1, size).inverse_fft(
            root_of_unity(curve, base, size),
            lambda share: self.progress(start + share * (stop - start)),
        )
        # With τ in the domain, all points but one are the identity.
        if size > 1 and curve.g1_identity in (points[0], points[1]):
            raise InputError(
                "the string's τ is a root of unity, so anybody can forge proofs with it"
            )
        return points


@dataclass(frozen=True, slots=True)
class Writer:
    """A format that can be written: which strings it takes, and how it spells them."""

    curves: tuple[Curve, ...]
    least_n: int
    least_k: int
    fit: Callable[[Curve, int, int], Fit]
    """From the n and k that there are, which are at least `least_n` and `least_k`."""
    pieces: Callable[[Job], Iterator[bytes]]
    extension: str


def largest_domain(points: int) -> int:
    """The largest power of two up to this."""
    return 1 << points.bit_length() - 1
