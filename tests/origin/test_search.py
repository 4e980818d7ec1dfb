"""Names and public secrets."""

import json
import subprocess
import sys

import pytest

from tests.harness import ROOT
from watchtower.curve import BLS12_381, BN254, CURVES, available_backends, default_backend
from watchtower.formats.keys import parse_q1
from watchtower.origin.known import ceremony_name, published_secrets
from watchtower.origin.search import identify

each_curve = pytest.mark.parametrize("curve", [BN254, BLS12_381], ids=str)


def origin_of(curve, tau, backend=None):
    q1 = default_backend(curve).g2.combine([curve.g2_generator], [tau % curve.group_order])
    return identify(curve, q1, backend)


def root(curve, order, power):
    q = curve.group_order
    return pow({BN254: 5, BLS12_381: 7}[curve], (q - 1) // order * power, q)


def test_every_listed_point_is_valid_and_only_its_own_sign_has_the_name():
    listed = json.loads((ROOT / "watchtower/origin/known_setups.json").read_text())
    for each in listed["ceremonies"]:
        key = parse_q1(each["q1"])
        assert key.curve == CURVES[each["curve"]]
        assert ceremony_name(key.curve, key.q1) == each["name"]
        assert ceremony_name(key.curve, key.curve.negate_g2(key.q1)) is None


@pytest.mark.native
@each_curve
def test_published_and_small_secrets_of_either_sign(curve):
    for tau in 0, 1, 0x111100, 2**32 - 1, *published_secrets(curve):
        for signed in tau, -tau:
            assert origin_of(curve, signed).public_secret.tau == signed
    assert "plonkit" in origin_of(curve, 42).public_secret.reason
    beyond = origin_of(curve, 2**32)
    assert (beyond.public_secret, "|τ| < 2^32" in beyond.tried) == (None, True)


@pytest.mark.native
@pytest.mark.parametrize(
    ("curve", "orders"),
    [(BN254, [3, 4, 3 * 983, 9 * 13 * 29, 2**20]), (BLS12_381, [3, 3 * 11 * 19, 19 * 128, 2**20])],
    ids=str,
)
def test_roots_of_unity(curve, orders):
    for order in orders:
        secret = origin_of(curve, tau := root(curve, order, order - 1)).public_secret
        assert (secret.tau, secret.reason) == (tau, f"τ is a root of unity of order {order}")


def test_the_fallback_searches_less_far_and_says_so():
    fallback = available_backends(BN254)[-1]
    for tau in 1 - 2**16, root(BN254, 16, 3):
        assert origin_of(BN254, tau, fallback).public_secret.tau == tau
    beyond = origin_of(BN254, 2**16, fallback)
    assert (beyond.public_secret, "|τ| < 2^16" in beyond.tried) == (None, True)


@pytest.mark.native
@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
def test_the_search_never_starts_the_backend_s_pool():
    probe = """
import os
from watchtower.curve import CURVES, default_backend
from watchtower.origin.search import identify
before = len(os.listdir("/proc/self/task"))
for curve in CURVES.values():
    identify(curve, default_backend(curve).g2.combine([curve.g2_generator], [3**99]))
print(len(os.listdir("/proc/self/task")) - before)
default_backend(curve).g2.decode(curve.g2_generator)
print(len(os.listdir("/proc/self/task")) > before)
"""
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "0\nTrue\n"
