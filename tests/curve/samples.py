"""Points for the tests, all computed by py_ecc."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from hypothesis import settings

from watchtower.curve.reference import ReferenceBackend

TAU = pow(3, 1000, 2**253 - 1)

POINTS = json.loads(Path(__file__).with_name("points.json").read_text())
"""For each curve, elements of both groups: valid ones, and one for each way to be invalid."""

reference = cache(ReferenceBackend)


def examples(number):
    return settings(max_examples=number, derandomize=True, deadline=None, database=None)


def root_of_unity(curve, order):
    """A scalar of exactly this order, for 3 and for powers of two."""
    q = curve.group_order
    assert (q - 1) % order == 0
    return pow({"bn254": 5, "bls12-381": 7}[curve.name], (q - 1) // order, q)


@cache
def _multiple(curve, number, scalar):
    group = Subject(reference(curve), number).arithmetic
    generator = curve.g1_generator if number == 1 else curve.g2_generator
    if 2 * scalar > curve.group_order:
        return group.store(
            group.ecc.neg(group.load(_multiple(curve, number, -scalar % curve.group_order)))
        )
    return group.store(group.ecc.multiply(group.load(generator), scalar))


@dataclass(frozen=True)
class Subject:
    """One group of one backend, with what py_ecc says that its points are."""

    backend: object
    number: int

    def __getattr__(self, name):
        return getattr(self.arithmetic, name)

    @property
    def arithmetic(self):
        return self.backend.g1 if self.number == 1 else self.backend.g2

    @property
    def curve(self):
        return self.backend.curve

    @property
    def q(self):
        return self.curve.group_order

    @property
    def reference(self):
        return Subject(reference(self.curve), self.number)

    @property
    def vectors(self):
        return [each for each in POINTS[self.curve.name] if each["group"] == self.number]

    def vector(self, name):
        [found] = [each for each in self.vectors if each["name"] == name]
        return bytes.fromhex(found["element"][2:])

    def multiple(self, scalar):
        """scalar·G"""
        return _multiple(self.curve, self.number, scalar % self.q)

    def encode(self, point):
        return self.curve.compress(point) if self.number == 1 else point

    def elements(self, scalars):
        return b"".join(self.encode(self.multiple(scalar)) for scalar in scalars)

    def points(self, scalars):
        return self.decode(self.elements(scalars))

    def powers(self, tau, length):
        """τ·G, τ²·G, ..., by this backend, for runs that py_ecc would take too long over."""
        return self.decode(self.elements([1]) * length).scaled(tau, tau)
