from dataclasses import replace

import pytest
from eth_hash.auto import keccak

from tests.harness import BACKEND, unhex
from tests.harness.ceremony import Ceremony, commitment_of
from tests.harness.devnet import gas_used
from tests.harness.faults import catalogue, damage
from watchtower.chain.ceremony import abi
from watchtower.curve.bn254 import pack
from watchtower.protocol.commitment import Opening
from watchtower.protocol.fraud import prove_fraud

N, K = 8, 3
FAULTS = catalogue(N, K, 4)


@pytest.fixture
def ceremony(devnet):
    return Ceremony.deploy(devnet, N, K)


@pytest.fixture
def honest(ceremony):
    return ceremony.publish().string


def test_every_kind_of_fault_is_proven_within_the_gas_limit(ceremony, devnet):
    string = ceremony.string()
    for name, (change, position) in FAULTS.items():
        update = ceremony.publish(change, string)
        calldata = ceremony.proof(1, update.string, *position)
        gas = abi.PLAIN.proof_gas(ceremony.shape)
        [log] = devnet.send(ceremony.address, calldata, gas=gas)["logs"]
        assert ceremony.count() == 0, name
        topics = [
            abi.FRAUD_PROVEN,
            pack(1),
            commitment_of(update),
            pack(int(devnet.accounts[0], 16)),
        ]
        assert ([unhex(t) for t in log["topics"]], unhex(log["data"])) == (topics, pack(*position))


def test_an_invalid_neighbour_or_tau_is_a_fault_too(ceremony):
    for change, position in [
        (damage(1, 4, "x off the curve"), (1, 5)),
        (damage(1, 1, "top bit set"), (2, 2)),
        (damage(2, 2, "outside the subgroup"), (2, 3)),
    ]:
        ceremony.disprove(1, ceremony.publish(change), *position)
        assert ceremony.count() == 0


def test_a_proof_voids_later_rounds_at_no_extra_cost_and_restores_the_key(ceremony):
    ceremony.publish()
    before = ceremony.read("rounds", 1)
    bad = ceremony.publish_bad()
    alone = gas_used(ceremony.disprove(2, bad))
    ceremony.send(bad)
    for _ in range(4):
        ceremony.publish()
    assert gas_used(ceremony.disprove(2, bad)) == alone
    assert (ceremony.count(), ceremony.read("rounds", 1)) == (1, before)
    assert ceremony.refusal(abi.encode_call("rounds", 2)) == "RoundNotLive"
    assert ceremony.refusal(ceremony.proof(2, bad.string, 1, 3)) == "RoundNotLive"
    ceremony.publish()
    assert ceremony.count() == 2


def test_no_position_of_an_honest_round_is_a_fraud(ceremony, honest):
    for position in [(1, i) for i in range(1, N + 1)] + [(2, j) for j in range(2, K + 1)]:
        assert ceremony.refusal(ceremony.proof(1, honest, *position)) == "NoFraud"


def test_a_true_proof_fits_only_its_own_round(ceremony, honest):
    bad = ceremony.publish_bad().string
    refusals = [ceremony.refusal(ceremony.proof(t, bad, 1, 3)) for t in (0, 1, 2, 3, 2**256 - 1)]
    assert refusals == ["RoundNotLive", "InvalidOpening", None, "RoundNotLive", "RoundNotLive"]


@pytest.mark.parametrize("group", [1, 2])
def test_openings_fit_only_their_own_position(ceremony, honest, group):
    proof = prove_fraud(BACKEND, honest, group, 3)
    expected = {
        **dict.fromkeys(
            [
                (0, 3),
                (3, 3),
                (255, 3),
                (1, 0),
                (1, N + 1),
                (1, N + 3),
                (1, 2**256 - 1),
                (2, 0),
                (2, 1),
            ],
            "InvalidPosition",
        ),
        (2, K + 1): "InvalidPosition",  # the padding of the G2 tree
        (group, 2): "InvalidOpening",
        (3 - group, 3): "InvalidOpening",
    }
    for (claimed_group, index), refusal in expected.items():
        claim = replace(proof, group=claimed_group, index=index)
        assert ceremony.refusal(abi.PLAIN.encode_proof(1, claim)) == refusal


@pytest.mark.parametrize("group", [1, 2])
@pytest.mark.parametrize("which", ["element", "previous", "tau"])
def test_a_tampered_opening_is_refused(ceremony, honest, group, which):
    proof = prove_fraud(BACKEND, honest, group, 3)
    element, path = getattr(proof, which).element, getattr(proof, which).path
    tampered = [
        Opening(element[:-1] + bytes([element[-1] ^ 1]), path),
        Opening(element + b"\0", path),
        Opening(element[:-1], path),
        Opening(b"", ()),
        Opening(element, path[:-1]),
        Opening(element, (*path, path[-1])),
        *(Opening(element, (*path[:i], b"\x01" * 32, *path[i + 1 :])) for i in range(len(path))),
    ]
    for opening in tampered:
        claim = replace(proof, **{which: opening})
        assert ceremony.refusal(abi.PLAIN.encode_proof(1, claim)) == "InvalidOpening"


def test_an_inner_node_cannot_pass_as_a_leaf(ceremony, honest):
    """This shorter path does lead to the commitment, and its node is hardly a power of τ."""
    proof = prove_fraud(BACKEND, honest, 1, 1)
    node = Opening(keccak(honest.g1[:64]), proof.element.path[1:])
    assert (
        ceremony.refusal(abi.PLAIN.encode_proof(1, replace(proof, element=node)))
        == "InvalidOpening"
    )


@pytest.mark.parametrize("hardfork", ["cancun", "osaka"])
@pytest.mark.parametrize("position", [(1, 1), (1, 3), (2, 2)])
def test_no_gas_limit_voids_an_honest_round(start_anvil, hardfork, position):
    """The 1/64 that a starved call leaves behind must never be enough to finish a proof."""
    ceremony = Ceremony.deploy(start_anvil("--hardfork", hardfork), N, K)
    calldata = ceremony.proof(1, ceremony.publish().string, *position)
    limits = [*range(50_000, 330_000, 997), 10**6, 2**24]
    refusals = {ceremony.refusal(calldata, gas=gas) for gas in limits}
    assert None not in refusals
    assert {"PrecompileFailed", "NoFraud"} <= refusals


def test_the_real_pairing_never_gets_less_gas_than_the_rehearsal_took(ceremony, devnet, honest):
    """At today's prices a starved proof dies anyway. This is what holds if a fork raises them."""
    call = {"to": ceremony.address, "data": f"0x{ceremony.proof(1, honest, 2, 2).hex()}"}
    lengths = set()
    for gas in range(150_000, 310_000, 2003):
        trace = devnet.rpc(
            "debug_traceCall", call | {"gas": hex(gas)}, "latest", {"tracer": "callTracer"}
        )
        pairings = [each for each in trace.get("calls", []) if int(each["to"], 16) == 8]
        lengths.add(len(pairings))
        if len(pairings) == 2:
            assert int(pairings[1]["gas"], 16) >= int(pairings[0]["gasUsed"], 16) == 113_000
    assert lengths == {1, 2}
