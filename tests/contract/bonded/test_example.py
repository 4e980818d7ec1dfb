"""The consumer in contracts/examples."""

import eth_abi
import pytest
from eth_utils import function_signature_to_4byte_selector as selector

from tests.harness import BACKEND, unhex
from tests.harness.ceremony import Ceremony
from tests.harness.solidity import compiled
from watchtower.chain.ceremony.abi import words
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.protocol.commitment import open_element

VERIFY = "verify(uint256[2],uint256,uint256,uint256[2])"


@pytest.fixture(scope="module")
def code():
    return compiled("contracts/examples/KzgVerifier.sol")


def deployment(code, ceremony, string, index=1):
    opening = open_element(ceremony.backend, string, 2, index, ceremony.shape)
    arguments = [ceremony.address, 1, (opening.element, opening.path, opening.witness)]
    return code + eth_abi.encode(["address", "uint256", "(bytes,bytes32[],bytes)"], arguments)


def commitment(string, coefficients):
    powers = BACKEND.g1.decode(string.g1)
    points = [string.curve.g1_generator, *(powers[at] for at in range(len(coefficients) - 1))]
    return words(BACKEND.g1.combine(points, coefficients))


def test_it_verifies_true_openings_only(code, ceremony, devnet):
    string = ceremony.publish().string
    ceremony.settle()
    verifier = devnet.send(None, deployment(code, ceremony, string))["contractAddress"]
    # 1 + 2X + 3X² is 86 at 5, and (1 + 2X + 3X² - 86) / (X - 5) = 17 + 3X.
    polynomial, proof = commitment(string, [1, 2, 3]), commitment(string, [17, 3])

    def verifies(z, y):
        types = ["uint256[2]", "uint256", "uint256", "uint256[2]"]
        arguments = eth_abi.encode(types, [polynomial, z, y, proof])
        return any(devnet.call(verifier, selector(VERIFY) + arguments))

    order = string.curve.group_order
    assert verifies(5, 86)
    assert not any(verifies(z, y) for z, y in [(5, 87), (6, 86), (5 + order, 86), (5, 86 + order)])


def test_it_takes_only_q1_of_a_settled_round_on_its_curve(code, ceremony, devnet):
    def refusal(*arguments):
        call = {"data": f"0x{deployment(code, *arguments).hex()}"}
        trace = devnet.rpc("debug_traceCall", call, "latest", {"tracer": "callTracer"})
        return unhex(trace["output"])[:4]

    other = Ceremony.deploy(devnet, curve=BLS12_381)
    string, other_string = ceremony.publish().string, other.publish().string
    assert refusal(ceremony, string) == selector("RoundNotSettled(uint256)")
    devnet.pass_time(2 * ceremony.terms.challenge_period_seconds)
    assert refusal(ceremony, string, 2) == selector("InvalidOpening()")
    assert refusal(other, other_string) == selector("WrongCurve()")
