"""Shapes, padding, and how they and proofs are stored."""

import pytest

import watchtower
from tests.harness import BACKEND
from tests.harness.faults import damage, well_formed
from watchtower import BLS12_381, BN254
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
from watchtower.errors import InputError
from watchtower.protocol.carrier import BLOBS, CALLDATA
from watchtower.protocol.commitment import Opening, commit
from watchtower.protocol.fraud import FraudProof, prove_fraud
from watchtower.protocol.string import Shape
from watchtower.support.codec import Codec, Malformed

PADDED = Shape(5, 2, 4)
HONEST = well_formed(5, 2, 9)


@pytest.mark.parametrize(
    ("curve", "carrier", "by_n"),
    [
        (BN254, CALLDATA, {2: 2, 11: 16, 2048: 2048, 2049: 2048}),
        (BLS12_381, CALLDATA, {3: 4, 1024: 1024, 2**20: 1024}),
        (BN254, BLOBS, {2: 4096, 4096: 4096, 4097: 8192, 8193: 16384, 2**20: 16384}),
        (BLS12_381, BLOBS, {2: 2048, 4095: 4096, 2**20: 8192}),
    ],
)
def test_the_default_chunk_is_the_least_that_holds_the_string(curve, carrier, by_n):
    assert {n: Shape.fitting(n, 1, None, curve, carrier).chunk_size for n in by_n} == by_n


@pytest.mark.parametrize("n", [-1, 0, 1, 2**20 + 1, 10**30])
def test_a_size_out_of_range_is_named(n):
    with pytest.raises(InputError, match="n must be from 2 to"):
        Shape.fitting(n, 1)


@pytest.mark.parametrize(
    ("shape", "terms", "cause"),
    [
        (PADDED, None, "power of two"),
        (Shape(4, 1, 8), None, "up to n = 4"),
        (Shape(4, 1, 4, BLS12_381), None, "no curve but bn254"),
        (Shape(4096, 1, 4096, BN254, BLOBS), None, "no blobs"),
        (Shape(4, 1, 4), Terms(), "no bond"),
    ],
)
def test_the_plain_contract_says_what_it_cannot_take(shape, terms, cause):
    with pytest.raises(InputError, match=cause):
        abi.PLAIN.encode_deployment(shape, terms)


def test_padding_comes_after_the_last_of_g1_and_before_g2():
    def first_fault(*positions):
        string = HONEST
        for position in positions:
            string = damage(*position)(string)
        fault = watchtower.check_string(string).fault
        return fault.group, fault.index

    assert first_fault((1, 8), (1, 7), (2, 2)) == (1, 7)
    assert first_fault((1, 6), (1, 5)) == (1, 5)


@pytest.mark.parametrize("at", [0, 31, 32, 95])
def test_any_byte_of_padding_is_kept_committed_to_and_found(at):
    assert PADDED.assemble(HONEST.g1 + bytes(96), HONEST.g2) == HONEST
    string = PADDED.assemble(HONEST.g1 + (bytes(at) + b"\1").ljust(96, b"\0"), HONEST.g2)
    assert watchtower.check_string(string).fault.index == 6 + at // 32
    assert commit(BACKEND, string, PADDED) != commit(BACKEND, HONEST, PADDED)


@pytest.mark.parametrize("position", [(0, 1), (3, 2), (1, 0), (1, 9), (2, 0), (2, 1), (2, 3)])
def test_there_is_no_proof_of_a_position_that_the_contract_lacks(position):
    with pytest.raises(InputError):
        prove_fraud(BACKEND, HONEST, *position, PADDED)


def test_a_string_is_committed_only_in_its_own_shape():
    for shape in (None, Shape(6, 2, 4), Shape(5, 3, 4), Shape(5, 2, 4, BLS12_381)):
        with pytest.raises(InputError):
            commit(BACKEND, HONEST, shape)


def test_shapes_and_proofs_are_stored_with_names_and_old_rows_load():
    shapes, proofs = Codec(Shape), Codec(FraudProof)
    old = {"n": 4, "k": 2, "chunk_size": 2048}
    new = old | {"curve": "bls12-381", "carrier": "blobs"}
    assert shapes.load(old) == Shape(4, 2, 2048, BN254, CALLDATA)
    assert shapes.load(new) == Shape(4, 2, 2048, BLS12_381, BLOBS)
    assert shapes.dump(shapes.load(new)) == new
    for curve in ("secp256k1", [], None):
        with pytest.raises(Malformed, match="curve: must be bn254 or bls12-381"):
            shapes.load(new | {"curve": curve})

    proof = FraudProof(1, 2, *[Opening(b"\1", (b"\2",), b"\3")] * 3)
    row = proofs.dump(proof)
    assert proofs.load(row) == proof
    del row["tau"]["witness"]
    assert proofs.load(row).tau == Opening(b"\1", (b"\2",))


def test_an_answer_to_rounds_of_another_form_is_no_round():
    def answer(offset=128, posted_at=0, length=64):
        return bytes(32) + b"".join(w.to_bytes(32) for w in (offset, posted_at, 0, length, 1, 2))

    assert abi.kind_of(answer()) is abi.BONDED
    assert abi.kind_of(bytes(32) + BN254.g1_generator) is abi.PLAIN
    assert abi.kind_of(answer(posted_at=1)) is None
    odd = [b"", answer()[:-1], answer(offset=96), answer(length=128), answer(posted_at=2**63)]
    assert [abi.BONDED.decode_round(each, BN254) for each in odd] == [None] * len(odd)
