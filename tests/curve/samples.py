"""Points for the tests, all computed by py_ecc."""

from collections.abc import Iterable
from functools import cache

import pytest
from hypothesis import settings
from py_ecc.fields import optimized_bn128_FQ2 as Fq2
from py_ecc.optimized_bn128 import optimized_curve as ecc

from watchtower.curve.bn254 import FIELD_MODULUS, G1_GENERATOR, G2_GENERATOR, GROUP_ORDER, compress
from watchtower.curve.reference import ReferenceBackend
from watchtower.curve.reference.bn254 import square_root

REFERENCE = ReferenceBackend()
GENERATORS = {1: G1_GENERATOR, 2: G2_GENERATOR}
TAU = pow(3, 1000, GROUP_ORDER)

in_both_groups = pytest.mark.parametrize("group", [1, 2])

COFACTOR = 2 * FIELD_MODULUS - GROUP_ORDER
COFACTOR_PRIMES = (
    10069,
    5864401,
    1875725156269,
    197620364512881247228717050342013327560683201906968909,
)


def examples(number):
    return settings(max_examples=number, derandomize=True, deadline=None, database=None)


def root_of_unity(order):
    """A scalar of exactly this order: 5 generates the multiplicative group modulo q."""
    assert (GROUP_ORDER - 1) % order == 0
    return pow(5, (GROUP_ORDER - 1) // order, GROUP_ORDER)


def arithmetic(backend, group):
    return backend.g1 if group == 1 else backend.g2


@cache
def multiple(group, scalar):
    """scalar·G"""
    reference = arithmetic(REFERENCE, group)
    return reference.store(ecc.multiply(reference.load(GENERATORS[group]), scalar % GROUP_ORDER))


def encode(group, point):
    return compress(point) if group == 1 else point


def elements(group, scalars: Iterable[int]) -> bytes:
    return b"".join(encode(group, multiple(group, scalar % GROUP_ORDER)) for scalar in scalars)


def powers(backend, group, tau, length):
    """τ·G, τ²·G, ..., by `curve`, for runs that py_ecc would take too long over."""
    generators = encode(group, GENERATORS[group]) * length
    return arithmetic(backend, group).decode(generators).scaled(tau, tau)


@cache
def twist_point():
    """A point of the twist with a part of every prime order."""
    x = Fq2([0, 1])
    while (y := square_root(x**3 + ecc.b2)) is None:
        x += Fq2.one()
    return x, y, Fq2.one()


@cache
def torsion_point(prime):
    """A point of the twist whose order is this factor of the cofactor."""
    point = ecc.multiply(twist_point(), GROUP_ORDER * COFACTOR // prime)
    assert not ecc.is_inf(point)
    assert ecc.is_inf(ecc.multiply(point, prime))
    return point
