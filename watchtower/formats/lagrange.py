"""Lagrange points: L_i = ℓ_i(τ)·G, where ℓ_i is 1 at ω^i and 0 at the other N-th roots of unity.

Provers differ in their ω. Each takes it as a power of a small number, here called its `base`.
"""

import contextlib
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, islice, repeat
from typing import Final

from watchtower.curve import default_backend
from watchtower.curve.definition import G1, G2, Curve
from watchtower.curve.interface import Backend
from watchtower.formats.source import (
    Advance,
    FormatError,
    Run,
    StringFile,
    generator_element,
    group_of,
)
from watchtower.formats.text import MOST_POINTS
from watchtower.protocol.check import same_ratio
from watchtower.protocol.string import is_power_of_two

_INVERTED_AT_ONCE: Final = 2**10


def root_of_unity(curve: Curve, base: int, size: int) -> int:
    return pow(base, (curve.group_order - 1) // size, curve.group_order)


def is_domain(curve: Curve, size: int) -> bool:
    return is_power_of_two(size) and (curve.group_order - 1) % size == 0


class _NoPoint(Exception):
    """A run has an invalid point, whose position is the argument."""


@dataclass(frozen=True, slots=True)
class Lagrange:
    """A domain's points in a file. The file has all N powers that they need, or all but one."""

    points: Run
    base: int
    group: int = 1
    where: str = ""
    name: str = "the Lagrange points"

    @property
    def work(self) -> int:
        return 2 * self.points.count

    def mismatch(self, backend: Backend, file: StringFile, advance: Advance) -> str | None:
        which = f"{self.name}{self.where} for a domain of {self.points.count:,}"
        try:
            agree = self._agree(backend, file, advance)
        except _NoPoint as position:
            return f"{which} are damaged: L_{position} is the identity, or not a valid point"
        return None if agree else f"{which} do not agree with the powers"

    def _agree(self, backend: Backend, file: StringFile, advance: Advance) -> bool:
        """Σ f(ω^i)·L_i = Σ z^j·τ^j·G, for f(X) = Σ (zX)^j = ((zX)^N - 1) / (zX - 1).

        Any wrong points leave a polynomial in z of degree below N, so a secret z misses them with
        probability below N/q.
        """
        curve, size, q = file.curve, self.points.count, file.curve.group_order
        group, total = group_of(backend, self.group), partial(_sum, backend, self.group)
        root, z = root_of_unity(curve, self.base, size), _outside_domain(size, q)

        inverses = _inverses((each - 1 for each in _geometric(z, root, q)), size, q)
        terms = [total(self.points, inverses, advance)]
        weights = [(1 - pow(z, size, q)) % q]

        powers = file.g1 if self.group == 1 else file.g2
        known = powers.part(0, min(size - 1, powers.count))
        terms.append(group.decode(generator_element(curve, self.group))[0])
        terms.append(total(known, _geometric(z, z, q), advance))
        weights += [1, 1]
        if known.count < size - 1:
            # The top level of a .ptau file takes the power that the file lacks, or else zero.
            last = G1(total(self.points, _geometric(1, pow(root, -1, q), q), lambda _: None))
            if last != curve.g1_identity and not _is_next_power(backend, file, last):
                return False
            terms.append(last)
            weights.append(pow(z, size - 1, q))
        return not any(group.combine(terms, weights))


def string_from(kind: str, curve: Curve, lagrange: Lagrange, g2: Run) -> StringFile:
    """The string of a file that has Lagrange points, and no powers in G1."""
    backend = default_backend(curve)
    second = backend.g1.decode(lagrange.points.part(1, lagrange.points.count).first())
    q1 = backend.g2.decode(g2.first())
    if second and q1:
        g1_pair, g2_pair = (curve.g1_generator, second[0]), (curve.g2_generator, q1[0])
        if same_ratio(backend, g1_pair, g2_pair):
            raise FormatError(
                "its list of G1 powers is damaged: it does not begin with the generator"
            )
    powers = _powers_from(lagrange.points, curve, lagrange.base)
    warning = "it has no powers in G1, so they were computed from its Lagrange points"
    return StringFile(kind, curve, powers, g2, (warning,), (lagrange,))


def _powers_from(lagrange: Run, curve: Curve, base: int) -> Run:
    """P_j = Σ ω^(ij)·L_i for 0 < j < N.

    If the points are not those of any τ, the powers are ill-formed or `Lagrange` disagrees.
    """
    size, q, element_bytes = lagrange.count, curve.group_order, curve.element_bytes(1)
    if not (is_domain(curve, size) and 2 <= size <= MOST_POINTS):
        raise FormatError(
            f"its G1 points do not begin with the generator, and {size:,} Lagrange points are "
            f"not a power of two from 2 to {MOST_POINTS:,}"
        )
    elements = b"\xff" * element_bytes * size
    points = default_backend(curve).g1.decode(lagrange.first(size))
    if len(points) == size:
        transformed = points.inverse_fft(pow(root_of_unity(curve, base, size), -1, q))
        with contextlib.suppress(ValueError):  # one is the identity
            elements = default_backend(curve).g1.decode(transformed.elements()).scaled(size, 1)
    return Run.in_memory(elements[element_bytes:], element_bytes)


def _is_next_power(backend: Backend, file: StringFile, point: G1) -> bool:
    before = backend.g1.decode(file.g1.part(file.n - 1, file.n).first())[0]
    return same_ratio(backend, (before, point), (file.curve.g2_generator, G2(file.q1)))


def _outside_domain(size: int, q: int) -> int:
    while pow(z := secrets.randbelow(q), size, q) == 1:
        pass
    return z


def _multiplier(q: int) -> Callable[[int, int], int]:
    return lambda a, b: a * b % q


def _geometric(first: int, ratio: int, q: int) -> Iterator[int]:
    return accumulate(repeat(ratio), _multiplier(q), initial=first)


def _inverses(values: Iterator[int], count: int, q: int) -> Iterator[int]:
    """Montgomery's trick: one inversion for a batch, and three products for each value."""
    values = islice(values, count)
    while batch := list(islice(values, _INVERTED_AT_ONCE)):
        products = list(accumulate(batch, _multiplier(q), initial=1))
        remaining = pow(products.pop(), -1, q)
        for at in reversed(range(len(batch))):
            batch[at], remaining = remaining * products[at] % q, remaining * batch[at] % q
        yield from batch


def _sum(
    backend: Backend, number: int, run: Run, scalars: Iterator[int], advance: Advance
) -> bytes:
    """Σ scalars_i·X_i in G1 or G2, a block at a time."""
    group, sums, done = group_of(backend, number), [], 0
    for block in run.blocks(advance):
        points = group.decode(block)
        done += len(points)
        if len(points) < len(block) // backend.curve.element_bytes(number):
            raise _NoPoint(done)
        sums.append(points.weighted_sum(list(islice(scalars, len(points)))))
    return bytes(group.combine(sums, [1] * len(sums)))
