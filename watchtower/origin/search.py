"""The search for a secret that is public: a published one, a small one, or a root of unity.

It runs on the calling thread and never on the backend's pool, so it cannot hold up a check. The
native backend releases the GIL.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Final

from watchtower.curve import default_backend
from watchtower.curve.definition import G2, Curve
from watchtower.curve.interface import Backend
from watchtower.origin.findings import Origin, PublicSecret
from watchtower.origin.known import ceremony_name, published_secrets

_PRIMITIVE_ROOT: Final = 7
"""It generates the non-zero scalars of both curves."""


@dataclass(frozen=True, slots=True)
class _Reach:
    """How far a backend searches, each bound as a power of two."""

    magnitude_bits: int
    order_bits: int
    domain_bits: int
    """The roots of an FFT's domain are the likeliest, and are followed further."""

    def __str__(self) -> str:
        return (
            f"the published secrets, every τ with |τ| < 2^{self.magnitude_bits}, and every root "
            f"of unity whose order is at most 2^{self.order_bits} or divides 2^{self.domain_bits}"
        )


_REACHES: Final = {"native": _Reach(32, 12, 20), "py_ecc": _Reach(16, 3, 4)}


def identify(curve: Curve, q1: G2, backend: Backend | None = None) -> Origin:
    """Name a valid Q_1, and look for its secret. It blocks for a fraction of a second."""
    backend = backend or default_backend(curve)
    # τ is public if -τ is, so one search serves both.
    searched = min(q1, curve.negate_g2(q1))
    tau = _find_tau(backend, searched)
    secret = None if tau is None else _explain(backend, tau if searched == q1 else -tau)
    return Origin(curve, q1, ceremony_name(curve, q1), secret, str(_REACHES[backend.name]))


@lru_cache(maxsize=256)
def _find_tau(backend: Backend, q1: G2) -> int | None:
    curve = backend.curve
    for published in published_secrets(curve):
        point = backend.g2.combine([curve.g2_generator], [published])
        if q1 in (point, curve.negate_g2(point)):
            return published if q1 == point else -published
    small = backend.g2.logarithm(q1, 2 ** _REACHES[backend.name].magnitude_bits)
    return _root_of_unity(backend, q1) if small is None else small


def _root_of_unity(backend: Backend, q1: G2) -> int | None:
    """A root is ±giant/baby for some pair of steps, and then baby·Q_1 = ±giant·G2."""
    curve, (giants, babies) = backend.curve, _steps_among_roots(backend)
    by_point = dict(zip(backend.g2.multiples(curve.g2_generator, giants), giants, strict=True))
    for point, baby in zip(backend.g2.multiples(q1, babies), babies, strict=True):
        for signed, sign in (point, 1), (curve.negate_g2(point), -1):
            if signed in by_point:
                return sign * by_point[signed] * pow(baby, -1, curve.group_order)
    return None


def _steps_among_roots(backend: Backend) -> tuple[list[int], list[int]]:
    """Giant steps and baby steps, whose quotients are the roots within reach, up to their signs."""
    q, orders = backend.curve.group_order, _orders(backend)
    giants, babies = set[int](), set[int]()
    for order in orders:
        if any(other > order and other % order == 0 for other in orders):
            continue
        root = pow(_PRIMITIVE_ROOT, (q - 1) // order, q)
        # The second half of an even number of roots is the negative of the first.
        count = order // math.gcd(order, 2)
        stride = math.isqrt(count)
        giants.update(pow(root, giant, q) for giant in range(0, count + stride, stride))
        babies.update(pow(root, baby, q) for baby in range(stride))
    return list(giants), list(babies)


def _orders(backend: Backend) -> list[int]:
    """Those within reach that a scalar can have, in increasing order."""
    reach = _REACHES[backend.name]
    candidates = [*range(1, 2**reach.order_bits + 1), 2**reach.domain_bits]
    return [order for order in candidates if (backend.curve.group_order - 1) % order == 0]


def _explain(backend: Backend, tau: int) -> PublicSecret:
    q, published = backend.curve.group_order, published_secrets(backend.curve)
    for value in tau % q, tau % q - q:
        if user := published.get(abs(value)):
            relation = "the secret" if value > 0 else "the negative of the secret"
            return PublicSecret(value, f"τ = {value}, {relation} of {user}")
        if abs(value) < 2 ** _REACHES[backend.name].magnitude_bits:
            return PublicSecret(value, f"τ = {value}")
    orders = _orders(backend)
    order = math.lcm(*orders)
    for factor in orders[1:]:
        while order % factor == 0 and pow(tau, order // factor, q) == 1:
            order //= factor
    return PublicSecret(tau % q, f"τ is a root of unity of order {order}")
