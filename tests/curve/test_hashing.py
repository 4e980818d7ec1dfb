import json
import random
from pathlib import Path

import pytest
from eth_hash.auto import keccak
from hypothesis import given
from hypothesis import strategies as st

from tests.curve.samples import examples, reference
from watchtower.curve import BLS12_381, BN254, available_backends, default_backend

HERE = Path(__file__).parent
VECTORS = {
    BN254: HERE.parent / "vectors" / "hash_to_g2.json",
    BLS12_381: HERE / "hash_to_g2_bls12_381.json",
}


def test_hash_to_g2_matches_the_vectors(any_backend):
    vectors = json.loads(VECTORS[any_backend.curve].read_text())
    assert vectors["dst"].endswith(any_backend.curve.hash_suite)
    assert len(vectors["cases"]) == 5
    for case in vectors["cases"]:
        expected = any_backend.curve.pack(*(int(word, 16) for word in case["x"] + case["y"]))
        assert any_backend.hash_to_g2(case["msg"].encode(), vectors["dst"].encode()) == expected


@pytest.mark.native
@examples(6)
@given(st.binary(max_size=100), st.binary(min_size=1, max_size=255))
def test_hash_to_g2_matches_py_ecc(curve, message, tag):
    native, slow = available_backends(curve)
    assert native.hash_to_g2(message, tag) == slow.hash_to_g2(message, tag)


@pytest.mark.native
@pytest.mark.parametrize("pair", [((0, 0), (0, 1)), ((1, 0), (1, 0))])
def test_the_map_matches_py_ecc_where_no_hash_would_lead(curve, pair):
    assert default_backend(curve).engine.map_to_g2(*pair) == reference(curve).map_to_g2(*pair)


def test_a_small_tree(each_backend):
    a, b, c, d = (value.to_bytes(32) for value in range(4))
    assert each_backend.merkle_root(b) == b
    assert each_backend.merkle_root(a + b + c + d) == keccak(keccak(a + b) + keccak(c + d))


@pytest.mark.native
@pytest.mark.parametrize("depth", [1, 2, 3, 4, 10, 11, 13])
def test_merkle_roots_match_the_reference(depth):
    leaves = random.Random(depth).randbytes(32 << depth)
    assert default_backend().merkle_root(leaves) == reference(BN254).merkle_root(leaves)
