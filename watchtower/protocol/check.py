"""CheckWellForm: a random linear combination, with bisection to the first fault."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Final

from watchtower.curve.definition import G1, G2
from watchtower.curve.interface import Backend, Group, Point, Points
from watchtower.protocol.string import String

BLOCK_ELEMENTS: Final = 2**16
"""How many elements are decoded at once. This bounds the memory that a check needs."""


@dataclass(frozen=True, slots=True)
class Fault:
    """The first position at which a string is wrong. Indices start at 1."""

    group: int
    index: int
    reason: str

    @property
    def description(self) -> str:
        return f"ill-formed at ({self.group}, {self.index}): {self.reason}"


@dataclass(frozen=True, slots=True)
class Verdict:
    """What CheckWellForm found. A string is degenerate if its τ is 0, or if it repeats itself."""

    fault: Fault | None
    degenerate: bool
    period: int | None = field(default=None, compare=False, repr=False)
    """The least i with τ^i = 1, if the string is well-formed and has that many powers."""

    @property
    def well_formed(self) -> bool:
        return self.fault is None

    @property
    def description(self) -> str:
        if self.fault:
            return self.fault.description + ", so it is degenerate" * self.degenerate
        if self.period == 1:
            return "degenerate: τ = 1, so nobody has contributed to it and it must not be used"
        if self.degenerate:
            return f"degenerate: τ^{self.period} = 1, so it repeats itself and must not be used"
        return "well-formed"


def same_ratio(backend: Backend, g1: tuple[G1, G1], g2: tuple[G2, G2]) -> bool:
    """e(A', B) = e(A, B'), for g1 = (A, A') and g2 = (B, B')."""
    return backend.pairing_check([(g1[1], g2[0]), (backend.curve.negate(g1[0]), g2[1])])


def check_well_form(backend: Backend, string: String) -> Verdict:
    """Judge a string that is held in memory. Its padding comes after P_n, and before Q_2."""
    verdict = check_blocks(
        backend, string.element(2, 1), _blocks(string, 1), _blocks(string, 2, skip=1)
    )
    if (index := string.first_stray) and (verdict.fault is None or verdict.fault.group == 2):
        return Verdict(Fault(1, index, f"the padding at P_{index} is not zero"), degenerate=False)
    return verdict


def check_blocks(
    backend: Backend, q1: bytes, g1_blocks: Iterable[bytes], later_g2_blocks: Iterable[bytes]
) -> Verdict:
    """Judge a string of any length: Q_1, then P_1..P_n and Q_2..Q_k in runs of whole elements."""
    if q1 == backend.curve.g2_identity:
        return Verdict(Fault(1, 1, "Q_1 is the identity"), degenerate=True)
    if not backend.g2.decode(q1):
        return Verdict(Fault(1, 1, "Q_1 is not a valid point of G2"), degenerate=False)
    tau_g2 = (backend.curve.g2_generator, G2(q1))

    g1_generator, periods = backend.curve.compress(backend.curve.g1_generator), list[int]()
    g1_blocks = _noting_repeats(g1_blocks, g1_generator, 1, periods)
    later_g2_blocks = _noting_repeats(later_g2_blocks, backend.curve.g2_generator, 2, periods)
    first_block = next(g1_blocks)
    fault = _first_fault(
        backend.g1,
        1,
        g1_generator,
        chain([first_block], g1_blocks),
        lambda sums: same_ratio(backend, sums, tau_g2),
    )
    if fault is None:
        tau_g1 = (
            backend.curve.g1_generator,
            backend.g1.decode(first_block[: backend.curve.element_bytes(1)])[0],
        )
        fault = _first_fault(
            backend.g2, 2, q1, later_g2_blocks, lambda sums: same_ratio(backend, tau_g1, sums)
        )
    period = None if fault else min(periods, default=None)
    return Verdict(fault, degenerate=period is not None, period=period)


def _noting_repeats(
    blocks: Iterable[bytes], generator: bytes, first_index: int, periods: list[int]
) -> Iterator[bytes]:
    """Pass the blocks on, and add to `periods` the index at which one has the generator again."""
    size = len(generator)
    for block in blocks:
        at = block.find(generator)
        while at > 0 and at % size:
            at = block.find(generator, at + 1)
        if at >= 0:
            periods.append(first_index + at // size)
        first_index += len(block) // size
        yield block


def _blocks(string: String, group: int, skip: int = 0) -> Iterator[bytes]:
    elements, size = string.elements(group), string.curve.element_bytes(group)
    for at in range(skip * size, len(elements), BLOCK_ELEMENTS * size):
        yield elements[at : at + BLOCK_ELEMENTS * size]


def _first_fault(
    arithmetic: Group[Point],
    group: int,
    previous: bytes,
    blocks: Iterable[bytes],
    has_ratio_tau: Callable[[tuple[Point, Point]], bool],
) -> Fault | None:
    """The first element that is invalid, or is not τ times the one before it."""
    size = len(previous)
    letter, passed = ("P", 0) if group == 1 else ("Q", 1)
    for block in blocks:
        # Each block is decoded behind the last element of the one before, so no link is skipped.
        points = arithmetic.decode(previous + block)
        valid = len(points) - 1
        broken = _first_broken_link(points, has_ratio_tau)
        if broken is not None:
            index = passed + broken + 1
            return Fault(group, index, f"{letter}_{index} is not τ·{letter}_{index - 1}")
        if valid < len(block) // size:
            index = passed + valid + 1
            return Fault(group, index, f"{letter}_{index} is not a valid point of G{group}")
        passed += valid
        previous = (previous + block[-size:])[-size:]
    return None


def _first_broken_link(
    points: Points[Point], has_ratio_tau: Callable[[tuple[Point, Point]], bool]
) -> int | None:
    """The least i with X_{i+1} ≠ τ·X_i.

    Sums that fail the test prove a broken link, however rough they are. So each candidate has one
    at or before it, and is the first as soon as sound sums clear all the links before it.
    """
    candidate, stop = None, len(points) - 1
    while stop > 0 and not has_ratio_tau(points.shifted_sums(0, stop)):
        candidate = stop = _bisect(points, stop, has_ratio_tau)
    return candidate


def _bisect(
    points: Points[Point], stop: int, has_ratio_tau: Callable[[tuple[Point, Point]], bool]
) -> int:
    """Given a broken link before `stop`: the first one, or rarely some later link."""
    start = 0
    # Only left halves are summed: if one holds, the fault is taken to be in the right half.
    while stop - start > 1:
        middle = (start + stop) // 2
        if has_ratio_tau(points.rough_sums(start, middle)):
            start = middle
        else:
            stop = middle
    return start
