"""The vectors come from an independent implementation."""

import json
from functools import cache

import pytest

from tests.harness import ROOT, unhex
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.faults import well_formed
from watchtower.chain.ceremony.abi import BONDED
from watchtower.curve import CURVES, available_backends, default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.protocol.carrier import CARRIERS
from watchtower.protocol.check import check_well_form
from watchtower.protocol.commitment import commit
from watchtower.protocol.contribution import seed
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.possession import Key, make_key
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Domain, Update, fold

VECTORS = json.loads((ROOT / "tests/vectors/bonded.json").read_text())
DOMAIN = Domain(VECTORS["chain_id"], unhex(VECTORS["address"]))
CASES = [
    pytest.param(
        case,
        id=f"{case['curve']}-{case['carrier']}",
        marks=[pytest.mark.native] * (case["carrier"] == "blobs"),
    )
    for case in VECTORS["cases"]
]


def shape_of(case):
    sizes = (case["n"], case["k"], case["chunk_size"])
    return Shape(*sizes, CURVES[case["curve"]], CARRIERS[case["carrier"]])


@cache
def seeded(shape, tau, sk):
    return seed(default_backend(shape.curve), well_formed(shape.n, shape.k, tau, shape.curve), sk)


def spoiled(shape, string, fraud):
    """The round with one element replaced, which may be padding."""
    size, element = shape.curve.element_bytes(fraud["group"]), unhex(fraud["element"])
    parts = [bytearray(string.g1.ljust(shape.chunk_count * shape.chunk_bytes, b"\0")), string.g2]
    part = parts[fraud["group"] - 1] = bytearray(parts[fraud["group"] - 1])
    part[(fraud["index"] - 1) * size : fraud["index"] * size] = element
    return shape.assemble(*map(bytes, parts))


@pytest.mark.parametrize("case", CASES)
def test_rounds_and_proofs_are_reproduced_byte_for_byte(case):
    shape = shape_of(case)
    backend, update = default_backend(shape.curve), seeded(shape, case["tau"], case["sk"])
    assert update.string.element(1, 1) == unhex(case["first_element"])
    posting = BONDED.encode_posting(backend, shape, update)
    assert list(posting.chunks) == [unhex(root) for root in case["chunk_roots"][1:]]
    assert posting.commitment == unhex(case["commitment"])
    assert posting.update.data == unhex(case["contract_update"])
    assert len(posting.update.data) == BONDED.update_bytes(shape)
    vk, _ = fold(backend, DOMAIN, shape.curve.g1_generator, update.signatures, update.q1)
    assert vk == unhex(case["vk"])

    for fraud in case["frauds"]:
        string = spoiled(shape, update.string, fraud)
        assert commit(backend, string, shape) == unhex(fraud["commitment"])
        found = check_well_form(backend, string).fault
        assert (found.group, found.index) == (fraud["group"], fraud["index"])
        proof = prove_fraud(backend, string, found.group, found.index, shape)
        assert BONDED.encode_proof(1, proof) == unhex(fraud["recv_fraud"])


@pytest.mark.parametrize("case", CASES)
def test_the_contract_reproduces_them(devnet, case):
    shape = shape_of(case)
    ceremony = Ceremony.deploy(
        devnet, shape.n, shape.k, shape.chunk_size, TERMS, shape.curve, shape.carrier
    )
    assert ceremony.domain == DOMAIN
    update = seeded(shape, case["tau"], case["sk"])
    for fraud in case["frauds"]:
        ceremony.send(Update(spoiled(shape, update.string, fraud), update.signatures))
        assert ceremony.commitments() == [unhex(fraud["commitment"])]
        devnet.send(ceremony.address, unhex(fraud["recv_fraud"]))
        assert ceremony.count() == 0

    ceremony.send(update)
    stored = ceremony.round(1)
    assert (stored.commitment, stored.vk) == (unhex(case["commitment"]), unhex(case["vk"]))


@pytest.mark.parametrize("backend", available_backends(BLS12_381), ids=lambda each: each.name)
def test_a_proof_of_possession_on_bls12_381(backend):
    vector = VECTORS["bls12_381_possession"]
    assert make_key(backend, vector["sk"]) == Key(unhex(vector["pk"]), unhex(vector["pop"]))
