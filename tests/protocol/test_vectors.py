"""The vectors come from an independent implementation."""

import pytest

from tests.harness import BACKEND, unhex
from tests.harness.faults import VECTORS
from watchtower.chain.ceremony import abi
from watchtower.curve.bn254 import G1_GENERATOR, G2_GENERATOR
from watchtower.protocol.check import check_well_form
from watchtower.protocol.commitment import commit
from watchtower.protocol.contribution import contribute
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import Shape, String
from watchtower.protocol.update import Domain, Update, fold, open_batch, weights

SHAPE = Shape(VECTORS["n"], VECTORS["k"], VECTORS["chunkSize"])
DOMAIN = Domain(VECTORS["chainId"], unhex(VECTORS["address"]))


def joined(items):
    return b"".join(map(unhex, items))


def string_of(vector):
    return String(joined(vector["g1"]), joined(vector["g2"]))


def faulty_string(fault):
    string = string_of(VECTORS["rounds"][1])
    return string.with_element(fault["group"], fault["index"], unhex(fault["element"]))


def test_rounds_are_reproduced_byte_for_byte(each_backend):
    string, vk, sigma = String.initial(SHAPE.n, SHAPE.k), G1_GENERATOR, G2_GENERATOR
    for vector in VECTORS["rounds"]:
        r, sk = int(vector["r"], 16), int(vector["sk"], 16)
        update = contribute(each_backend, open_batch(string, sigma), r, sk)
        string = update.string
        assert string == string_of(vector)
        assert commit(each_backend, string) == unhex(vector["commitment"])
        rho = weights(BACKEND.curve, DOMAIN, vk, update.signatures, update.q1)
        assert list(rho) == [int(each, 16) for each in vector["rho"]]

        posting = abi.PLAIN.encode_posting(each_backend, SHAPE, update)
        sent = [chunk.data for chunk in posting.chunks.values()]
        assert sent == [unhex(each) for each in vector["publishChunk"]]
        assert posting.update.data == unhex(vector["contractUpdate"])

        vk, sigma = fold(each_backend, DOMAIN, vk, update.signatures, update.q1)
        assert (vk, sigma) == (joined(vector["vk"]), unhex(vector["sigma"]))
    assert check_well_form(each_backend, string).well_formed


@pytest.mark.parametrize("fault", VECTORS["faults"], ids=lambda fault: fault["why"])
def test_faults_and_proofs_are_reproduced_byte_for_byte(each_backend, fault):
    string = faulty_string(fault)
    assert commit(each_backend, string) == unhex(fault["commitment"])
    found = check_well_form(each_backend, string).fault
    assert (found.group, found.index) == (fault["group"], fault["index"])
    proof = prove_fraud(each_backend, string, found.group, found.index)
    assert abi.PLAIN.encode_proof(2, proof) == unhex(fault["recvFraud"])


def test_the_contract_reproduces_them(devnet):
    deployment = devnet.send(None, abi.PLAIN.encode_deployment(SHAPE, None))
    address = deployment["contractAddress"]
    assert unhex(address) == DOMAIN.address

    def stored(number):
        return devnet.call(address, abi.encode_call("rounds", number))

    for vector in VECTORS["rounds"]:
        before = devnet.snapshot()
        for calldata in [*vector["publishChunk"], vector["contractUpdate"]]:
            devnet.send(address, unhex(calldata))
        assert stored(vector["round"]) == joined([vector["commitment"], *vector["vk"]])

    devnet.revert(before)
    signatures = abi.PLAIN.decode_update(unhex(vector["contractUpdate"]), SHAPE).signatures
    for fault in VECTORS["faults"]:
        posting = abi.PLAIN.encode_posting(BACKEND, SHAPE, Update(faulty_string(fault), signatures))
        for payload in [*posting.chunks.values(), posting.update]:
            devnet.send(address, payload.data)
        assert stored(2)[:32] == unhex(fault["commitment"])
        devnet.send(address, unhex(fault["recvFraud"]))
        assert int.from_bytes(devnet.call(address, abi.encode_call("roundCount"))) == 1
