import json
import random
from pathlib import Path

import pytest
from eth_hash.auto import keccak
from hypothesis import given
from hypothesis import strategies as st
from py_ecc.fields import optimized_bn128_FQ2 as Fq2
from py_ecc.optimized_bn128 import optimized_curve as ecc

from tests.curve.samples import REFERENCE, examples
from watchtower.curve.bn254 import pack
from watchtower.curve.reference.bn254 import clear_cofactor, map_to_twist

VECTORS = json.loads((Path(__file__).parents[1] / "vectors" / "hash_to_g2.json").read_text())


@pytest.mark.parametrize("case", VECTORS["cases"], ids=lambda case: case["msg"][:8])
def test_hash_to_g2_matches_the_vectors(any_backend, case):
    expected = pack(*(int(word, 16) for word in (*reversed(case["x"]), *reversed(case["y"]))))
    assert any_backend.hash_to_g2(case["msg"].encode(), VECTORS["dst"].encode()) == expected


@examples(6)
@given(st.binary(max_size=100), st.binary(min_size=1, max_size=255))
def test_hash_to_g2_matches_py_ecc(native, message, tag):
    assert native.hash_to_g2(message, tag) == REFERENCE.hash_to_g2(message, tag)


@pytest.mark.native
@pytest.mark.parametrize("pair", [((0, 0), (0, 1)), ((1, 0), (1, 0))])
def test_the_map_matches_py_ecc_where_no_hash_would_lead(pair):
    from watchtower.curve._native import map_to_g2

    expected = clear_cofactor(ecc.add(*(map_to_twist(Fq2(u)) for u in pair)))
    assert map_to_g2(*pair) == REFERENCE.g2.store(expected)


def test_a_small_tree(any_backend):
    a, b, c, d = (pack(value) for value in range(4))
    assert any_backend.merkle_root(b) == b
    assert any_backend.merkle_root(a + b + c + d) == keccak(keccak(a + b) + keccak(c + d))


@pytest.mark.parametrize("depth", [1, 2, 3, 4, 10, 11, 13])
def test_merkle_roots_match_the_reference(native, depth):
    leaves = random.Random(depth).randbytes(32 << depth)
    assert native.merkle_root(leaves) == REFERENCE.merkle_root(leaves)
