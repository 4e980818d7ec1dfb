import hashlib
import subprocess
from dataclasses import replace

import pytest
from eth_account import Account

from tests.harness import BACKEND, ROOT, unhex
from tests.harness.ceremony import Ceremony, commitment_of
from tests.harness.faults import OUTSIDE_SUBGROUP, well_formed
from tests.harness.solidity import forwarder
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.artifacts import Artifact
from watchtower.curve.bn254 import (
    FIELD_MODULUS,
    G1_GENERATOR,
    G1_IDENTITY,
    G2_GENERATOR,
    G2_IDENTITY,
    GROUP_ORDER,
    compress,
    negate,
    pack,
)
from watchtower.protocol.contribution import public_key, seed
from watchtower.protocol.update import Signatures, Update

DAY = 24 * 60 * 60


def test_the_shipped_artifact_is_what_the_source_compiles_to():
    built = subprocess.run(["node", ROOT / "contracts/build.mjs", "--check"], capture_output=True)
    assert built.returncode == 0, built.stderr


def test_the_plain_contract_is_the_one_that_was_released():
    """Deployed ceremonies are recognised by their code, so it must never change."""
    code = Artifact("LitePoT").encode_deployment(0, 0, 0)[:-96]
    released = "a6ca2caf6cf10160b78dedc8df07acea5afc81ebb89e2f23ca9c8d02034a61d2"
    assert hashlib.sha256(code).hexdigest() == released


@pytest.mark.parametrize(
    "shape",
    [
        (0, 1, 1),
        (1, 1, 1),
        (6, 1, 2),
        (2**21, 1, 2),
        (8, 0, 8),
        (8, 257, 8),
        (8, 1, 0),
        (8, 1, 3),
        (8, 1, 16),
    ],
)
def test_a_shape_out_of_range_is_refused(devnet, shape):
    assert devnet.refusal(None, Artifact("LitePoT").encode_deployment(*shape)) == "InvalidShape"


def test_a_new_ceremony_has_round_zero_only(devnet):
    ceremony = Ceremony.deploy(devnet, 2**20, 256, 1)
    assert [int.from_bytes(ceremony.read(f)) for f in ("n", "k", "chunkSize")] == [2**20, 256, 1]
    assert ceremony.read("rounds", 0) == bytes(32) + G1_GENERATOR
    assert ceremony.refusal(abi.encode_call("rounds", 1)) == "RoundNotLive"
    assert abi.PLAIN.is_our_code(unhex(devnet.rpc("eth_getCode", ceremony.address, "latest")))


@pytest.mark.parametrize(
    "shape",
    [(2, 1, 1), (2, 1, 2), (16, 3, 16), (32, 4, 32), (64, 5, 64), (256, 1, 128), (4, 256, 2)],
)
def test_the_contract_and_python_commit_alike(devnet, shape):
    ceremony = Ceremony.deploy(devnet, *shape)
    update = ceremony.publish()
    assert ceremony.commitments() == [commitment_of(update)]
    [log] = ceremony.receipts[-1]["logs"]
    operator = unhex(devnet.accounts[0]).rjust(32, b"\0")
    assert [unhex(topic) for topic in log["topics"]] == [
        abi.CONTRACT_UPDATE,
        pack(1),
        commitment_of(update),
        operator,
    ]


def test_wrong_lengths_are_refused(ceremony):
    update = ceremony.sign(ceremony.string())
    call = abi.PLAIN.decode_update(ceremony.prepare(update), ceremony.shape)
    for field, unit in (("head", 32), ("chunk_roots", 32), ("g2", 128)):
        value = getattr(call, field)
        for changed in (value[:-unit], value + value[-unit:]):
            calldata = abi.PLAIN.encode_update(replace(call, **{field: changed}))
            assert ceremony.refusal(calldata) == "WrongLength"
    for points in (b"", call.head[:-1], call.head + b"\0", call.head * 2):
        assert ceremony.refusal(abi.encode_call("publishChunk", points)) == "WrongLength"


@pytest.mark.parametrize(
    "element", [(2, 1, G2_IDENTITY), (2, 1, G2_GENERATOR), (1, 1, compress(G1_GENERATOR))]
)
def test_a_degenerate_update_is_refused(ceremony, element):
    update = ceremony.sign(ceremony.string().with_element(*element))
    assert ceremony.refusal(ceremony.prepare(update)) == "DegenerateUpdate"


@pytest.mark.parametrize("vk_cur", [G1_IDENTITY, pack(1, 3), pack(1 + FIELD_MODULUS, 2)])
def test_a_key_that_is_no_proper_point_is_refused(ceremony, vk_cur):
    update = ceremony.sign(ceremony.string())
    update = Update(update.string, replace(update.signatures, vk_cur=vk_cur))
    assert ceremony.refusal(ceremony.prepare(update)) == "InvalidKey"


def test_a_key_that_cancels_the_last_round_s_is_refused(ceremony):
    """With vkCur = x·G1 - vkPre, the plain sum of the keys has a secret that the cheat knows."""
    ceremony.publish()
    string, x = well_formed(8, 2, 5), 77
    vk_cur = BACKEND.g1.combine([G1_GENERATOR, negate(ceremony.read("rounds", 1)[32:])], [x, 1])
    sigma = BACKEND.g2.combine([string.element(2, 1)], [x])
    for sigmas in ((G2_IDENTITY, sigma), (sigma, G2_IDENTITY), (sigma, sigma)):
        update = Update(string, Signatures(*sigmas, vk_cur))
        assert ceremony.refusal(ceremony.prepare(update)) == "InvalidSignature"


def test_errors_in_the_two_signatures_cannot_cancel(ceremony):
    update = ceremony.sign(ceremony.string())
    signatures = replace(
        update.signatures,
        sigma_pre=BACKEND.g2.combine([update.signatures.sigma_pre, G2_GENERATOR], [1, 1]),
        sigma_cur=BACKEND.g2.combine(
            [update.signatures.sigma_cur, G2_GENERATOR], [1, GROUP_ORDER - 1]
        ),
    )
    assert (
        ceremony.refusal(ceremony.prepare(Update(update.string, signatures))) == "InvalidSignature"
    )


def test_a_string_reset_to_a_known_tau_is_refused(ceremony):
    reset = seed(BACKEND, well_formed(8, 2, 5), sk=9)
    calldata = ceremony.prepare(reset)
    assert ceremony.refusal(calldata) is None
    ceremony.publish()
    assert ceremony.refusal(calldata) == "InvalidSignature"


def test_an_update_cannot_be_replayed_on_itself(ceremony):
    update = ceremony.publish()
    assert ceremony.refusal(ceremony.prepare(update)) == "InvalidSignature"


def test_a_q1_outside_the_subgroup_is_refused(ceremony):
    string = ceremony.string().with_element(2, 1, OUTSIDE_SUBGROUP)
    signatures = Signatures(OUTSIDE_SUBGROUP, OUTSIDE_SUBGROUP, public_key(BACKEND, 1))
    assert ceremony.refusal(ceremony.prepare(Update(string, signatures))) == "InvalidSignature"


def test_a_chunk_must_be_published_and_fresh(ceremony, devnet):
    posting = ceremony.posting(ceremony.sign(ceremony.string()))
    [(root, chunk)], calldata = posting.chunks.items(), posting.update.data
    assert ceremony.refusal(calldata) == "ChunkNotFresh"

    publication = chunk.data
    assert devnet.call(ceremony.address, publication) == root
    devnet.send(ceremony.address, publication)
    published_at = int.from_bytes(ceremony.read("chunkPublishedAt", root))
    for age, refusal in ((DAY, None), (DAY + 1, "ChunkNotFresh")):
        devnet.rpc("evm_mine", published_at + age)
        assert ceremony.refusal(calldata) == refusal

    devnet.send(ceremony.address, publication)
    assert ceremony.refusal(calldata) is None


def test_strings_must_come_straight_from_a_transaction(ceremony, devnet):
    update = ceremony.prepare(ceremony.sign(ceremony.string()))
    relay, delegated = Account.create().address, devnet.funded_account()
    devnet.rpc("anvil_setCode", relay, forwarder(ceremony.address))
    authorization = delegated.sign_authorization(
        {"chainId": devnet.chain_id, "address": relay, "nonce": 1}
    )
    signed = delegated.sign_transaction(
        {
            "chainId": devnet.chain_id,
            "nonce": 0,
            "to": devnet.funded_account().address,
            "gas": 100_000,
            "maxFeePerGas": 10**10,
            "maxPriorityFeePerGas": 1,
            "authorizationList": [authorization],
        }
    )
    devnet.receipt(devnet.rpc("eth_sendRawTransaction", signed.raw_transaction.to_0x_hex()))
    assert devnet.rpc("eth_getCode", delegated.address, "latest").startswith("0xef0100")

    for calldata in (update, abi.encode_call("publishChunk", bytes(128))):
        assert ceremony.refusal(calldata) is None
        assert devnet.refusal(relay, calldata) == "NotDirectCall"
        assert devnet.refusal(delegated.address, calldata, delegated.address) == "NotDirectCall"
        assert ceremony.refusal(calldata, sender=delegated.address) == "NotDirectCall"

    bad = ceremony.publish_bad()
    devnet.send(relay, ceremony.proof(1, bad.string, 1, 3))
    assert ceremony.count() == 0
