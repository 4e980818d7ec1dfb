import json
from dataclasses import replace

import pytest
from eth_hash.auto import keccak

from tests.harness import ROOT, unhex
from tests.harness.ceremony import BONDED_VARIANTS, TERMS, Ceremony
from tests.harness.faults import catalogue, damage
from watchtower.chain.ceremony import abi
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.protocol.check import check_well_form
from watchtower.protocol.commitment import Opening, open_element
from watchtower.protocol.kzg import BLOB_BYTES

CURVES = pytest.mark.parametrize("curve", [BN254, BLS12_381], ids=repr)
POINTS = json.loads((ROOT / "tests/curve/points.json").read_text())
UNREAD = Opening(b"", ())


def voids(ceremony, string, position):
    """Whether the proof voids that string's round, within the gas that the daemon allows."""
    ceremony.publish(string=string)
    gas = ceremony.kind.proof_gas(ceremony.shape)
    ceremony.devnet.send(ceremony.address, ceremony.proof(1, string, *position), gas=gas)
    return ceremony.count() == 0


def first_fault(ceremony, string):
    fault = check_well_form(ceremony.backend, string).fault
    return fault.group, fault.index


def verification(ceremony, group, index, opening, number=1):
    fields = (opening.element, opening.path, opening.witness)
    return ceremony.refusal(abi.encode_call("verifyOpening", number, group, index, fields))


def precompile_calls(ceremony, calldata, precompile, gas):
    call = {"to": ceremony.address, "data": f"0x{calldata.hex()}", "gas": hex(gas)}
    trace = ceremony.devnet.rpc("debug_traceCall", call, "latest", {"tracer": "callTracer"})
    return [each for each in trace.get("calls", []) if int(each["to"], 16) == precompile]


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@CURVES
def test_every_kind_of_fault_is_found_and_proven(devnet, curve):
    ceremony = Ceremony.deploy(devnet, 7, 3, 4, TERMS, curve)
    honest = ceremony.string()
    for name, (change, position) in catalogue(7, 3, 4, curve).items():
        assert first_fault(ceremony, change(honest)) == position, name
        assert voids(ceremony, change(honest), position), name
    for change, position in [
        (damage(1, 4, "x off the curve"), (1, 5)),
        (damage(1, 1, "x of zero"), (2, 2)),
        (damage(2, 2, "outside the subgroup"), (2, 3)),
    ]:
        assert voids(ceremony, change(honest), position), "an invalid neighbour or tau"


@CURVES
def test_the_contract_judges_each_point_as_the_backends_do(devnet, curve):
    """Only an invalid point keeps a proof from reaching a pairing that gives an answer."""
    ceremony = Ceremony.deploy(devnet, 2, 2, 2, TERMS, curve)
    honest, pairing = ceremony.string(), 0x08 if curve == BN254 else 0x0F
    for point in POINTS[curve.name]:
        group = point["group"]
        string = honest.with_element(group, 2, unhex(point["element"]))
        ceremony.publish(string=string)
        calldata = ceremony.proof(1, string, group, 2)
        calls = precompile_calls(
            ceremony, calldata, pairing, ceremony.kind.proof_gas(ceremony.shape)
        )
        assert (bool(calls) and "error" not in calls[-1]) == point["valid"], point["name"]
        devnet.send(ceremony.address, calldata)


@pytest.mark.native
def test_faults_are_proven_across_the_edges_of_blobs_and_chunks(devnet, in_blobs):
    blob = BLOB_BYTES // in_blobs["curve"].element_bytes(1)
    n = 2 * blob + 2
    ceremony = Ceremony.deploy(devnet, n, 2, 2 * blob, **in_blobs)
    honest = ceremony.string()
    for position in [(1, 1), (1, blob + 1), (1, 2 * blob + 1), (1, n + 1), (1, 4 * blob), (2, 2)]:
        string = damage(*position, "x off the curve" if position == (1, 1) else "wrong")(honest)
        assert voids(ceremony, string, position), position
    ceremony.publish(string=honest)
    for index in (blob + 1, 2 * blob + 1, n + 1):
        assert ceremony.refusal(ceremony.proof(1, honest, 1, index)) == "NoFraud"


@CURVES
def test_no_position_of_an_honest_round_is_a_fraud(devnet, curve):
    ceremony = Ceremony.deploy(devnet, 10, 3, 4, TERMS, curve)
    honest = ceremony.publish().string
    for position in [(1, i) for i in range(1, 13)] + [(2, 2), (2, 3)]:
        assert ceremony.refusal(ceremony.proof(1, honest, *position)) == "NoFraud"


def test_an_opening_fits_only_its_own_round_and_position(variant):
    honest, capacity = variant.publish().string, variant.shape.capacity
    variant.publish()
    for group in (1, 2):
        proof = variant.fraud_proof(honest, group, 3)
        outside = [(0, 3), (3, 3), (1, 0), (1, capacity + 1), (1, 2**256 - 1), (2, 0), (2, 4)]
        expected = dict.fromkeys(outside, "InvalidPosition")
        expected |= dict.fromkeys([(group, 2), (3 - group, 3), (1, 8)], "InvalidOpening")
        for (claimed, index), refusal in expected.items():
            claim = abi.BONDED.encode_proof(1, replace(proof, group=claimed, index=index))
            assert variant.refusal(claim) == refusal
            assert verification(variant, claimed, index, proof.element) == refusal
        by_round = [verification(variant, group, 3, proof.element, t) for t in (0, 1, 2, 3)]
        assert by_round == ["RoundNotLive", None, "InvalidOpening", "RoundNotLive"]
        by_round = [variant.refusal(abi.BONDED.encode_proof(t, proof)) for t in (0, 1, 2, 3)]
        assert by_round == ["RoundNotLive", "NoFraud", "InvalidOpening", "RoundNotLive"]

    q1 = open_element(variant.backend, honest, 2, 1, variant.shape)
    assert verification(variant, 2, 1, q1) is None
    claim = abi.BONDED.encode_proof(1, replace(proof, index=1, element=q1))
    assert variant.refusal(claim) == "InvalidPosition"


def tampered(opening):
    element, path, witness = opening.element, opening.path, opening.witness
    yield UNREAD
    for changed in (flipped(element, 31), flipped(element, len(element) - 1), element + b"\0"):
        yield replace(opening, element=changed)
    yield replace(opening, element=element[:-32])
    yield replace(opening, path=path[:-1])
    yield replace(opening, path=(*path, path[-1]))
    for at in range(len(path)):
        yield replace(opening, path=(*path[:at], flipped(path[at], 0), *path[at + 1 :]))
    yield replace(opening, witness=witness + bytes(48))
    for at in range(0, len(witness), 48):
        yield replace(opening, witness=witness[:at])
        # The sign flag makes another valid point, and the last byte most likely none.
        yield replace(opening, witness=witness[:at] + bytes([witness[at] ^ 32]) + witness[at + 1 :])
        yield replace(opening, witness=flipped(witness, at + 47))


def test_no_tampered_opening_voids_an_honest_round(variant):
    honest = variant.publish().string
    for group in (1, 2):
        proof = variant.fraud_proof(honest, group, 3)
        for which in ("element", "previous", "tau"):
            for opening in tampered(getattr(proof, which)):
                claim = abi.BONDED.encode_proof(1, replace(proof, **{which: opening}))
                assert variant.refusal(claim) == "InvalidOpening"


def test_a_true_witness_of_another_blob_or_position_opens_nothing(devnet, in_blobs):
    ceremony = Ceremony.deploy(devnet, **in_blobs)
    honest = ceremony.publish().string
    own, neighbour, foreign = (
        open_element(ceremony.backend, string, 1, index, ceremony.shape)
        for string, index in ((honest, 3), (honest, 4), (damage(1, 3)(honest), 3))
    )
    refusals = [verification(ceremony, 1, 3, each) for each in (own, neighbour, foreign)]
    assert refusals == [None, "InvalidOpening", "InvalidOpening"]


def test_an_inner_node_cannot_pass_as_a_leaf(ceremony):
    """This shorter path does lead to the commitment, and its node is hardly a power of τ."""
    honest = ceremony.publish().string
    proof = ceremony.fraud_proof(honest, 1, 1)
    node = Opening(keccak(honest.g1[:64]), proof.element.path[1:])
    claim = abi.BONDED.encode_proof(1, replace(proof, element=node))
    assert ceremony.refusal(claim) == "InvalidOpening"


@pytest.mark.parametrize("position", [(1, 3), (2, 2)])
def test_no_gas_limit_voids_an_honest_round(variant, position):
    """The 1/64 that a starved call leaves behind must never be enough to finish a proof."""
    calldata = variant.proof(1, variant.publish().string, *position)
    limits = [*range(70_000, variant.kind.proof_gas(variant.shape), 9973), 2**24]
    refusals = [variant.refusal(calldata, gas=gas) for gas in limits]
    assert None not in refusals
    assert refusals[0] != refusals[-2] == refusals[-1] == "NoFraud"


@pytest.mark.parametrize(
    ("name", "position", "precompile", "price"),
    [
        ("bn254-calldata", (2, 2), 0x08, 113_000),
        ("bls12-381-calldata", (2, 2), 0x0F, 102_900),
        ("bls12-381-calldata", (1, 1), 0x0C, 12_000),
    ],
)
def test_a_call_that_may_prove_a_fault_gets_what_its_rehearsal_took(
    devnet, name, position, precompile, price
):
    """At today's prices a starved proof dies anyway. This is what holds if a fork raises them."""
    ceremony = Ceremony.deploy(devnet, **BONDED_VARIANTS[name])
    calldata = ceremony.proof(1, ceremony.publish().string, *position)
    lengths = set()
    for gas in range(60_000, 400_000, price // 4):
        calls = precompile_calls(ceremony, calldata, precompile, gas)
        lengths.add(len(calls))
        if len(calls) == 2:
            assert int(calls[0]["gasUsed"], 16) == price <= int(calls[1]["gas"], 16) < price + 2000
    assert lengths >= {1, 2}
