from dataclasses import replace

import pytest
from eth_account import Account

from tests.harness import unhex
from tests.harness.ceremony import BONDED_VARIANTS, TERMS, Ceremony
from tests.harness.faults import G2_OUTSIDE_SUBGROUP, damage
from tests.harness.layouts import lay_out, odd_chunk
from tests.harness.solidity import forwarder
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.artifacts import Artifact
from watchtower.chain.ceremony.terms import Terms
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.errors import InputError
from watchtower.protocol.contribution import seed
from watchtower.protocol.kzg import BLOB_BYTES
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Update

DAY = 24 * 60 * 60
ARTIFACTS = {1: Artifact("BondedBN254"), 2: Artifact("BondedBLS12381")}
USUAL = dict(zip(abi.BONDED.views, (1, 1, 8, 2, 4, 1, 600, 0), strict=True))


def signed_with(update, **signatures):
    return Update(update.string, replace(update.signatures, **signatures))


@pytest.mark.parametrize("curve", [1, 2])
def test_the_contract_and_python_take_the_same_terms(devnet, curve):
    blob = 4096 // curve
    cases = [
        ("n", [2, 3, 2**20], [0, 1, 2**20 + 1], "InvalidShape"),
        ("k", [1, 256], [0, 257], "InvalidShape"),
        ("chunkSize", [1, 16, 2**20], [0, 3, 2**21, 2**255], "InvalidShape"),
        ("carrier", [1], [0, 2, 3], "InvalidShape"),
        ("bond", [1, 2**256 - 1], [0], "InvalidTerms"),
        ("challengePeriod", [600, 14 * DAY], [0, 599, 14 * DAY + 1], "InvalidTerms"),
        ("slotLength", [0, 60, DAY], [1, 59, DAY + 1], "InvalidTerms"),
    ]
    trials = [
        ({view: value}, None if value in good else error)
        for view, good, bad, error in cases
        for value in good + bad
    ] + [
        ({"carrier": 2, "chunkSize": int(blobs * blob)}, None if good else "InvalidShape")
        for blobs, good in ((0.5, False), (1, True), (2, True), (3, False), (4, True), (8, False))
    ]
    for change, error in trials:
        answers = USUAL | {"curve": curve} | change
        code = ARTIFACTS[curve].encode_deployment(tuple(answers.values())[1:])
        assert devnet.refusal(None, code) == error, change
        if error:
            with pytest.raises(InputError):
                abi.BONDED.describe(answers)
        else:
            assert abi.BONDED.encode_deployment(*abi.BONDED.describe(answers)) == code


def test_a_chain_without_the_precompiles_is_named(start_anvil):
    cancun = start_anvil("--hardfork", "cancun")
    for curve, refusal in ((BN254, None), (BLS12_381, "MissingPrecompile")):
        code = abi.BONDED.encode_deployment(Shape(8, 2, 4, curve), Terms())
        assert cancun.refusal(None, code) == refusal


def test_a_new_ceremony_describes_itself(variant, devnet):
    assert abi.kind_of(variant.read("rounds", 0)) is abi.BONDED
    answers = {view: variant.number(view) for view in abi.BONDED.views}
    assert abi.BONDED.describe(answers) == (variant.shape, TERMS)
    assert variant.refusal(abi.encode_call("rounds", 1)) == "RoundNotLive"
    code = unhex(devnet.rpc("eth_getCode", variant.address, "latest"))
    assert abi.BONDED.is_our_code(code)
    assert not abi.PLAIN.is_our_code(code)
    assert not abi.BONDED.is_our_code(b"\0" + code[1:])


def test_an_update_is_stored_and_announced(variant, devnet):
    update = variant.publish()
    commitment, operator = variant.commitment_of(update), int(devnet.accounts[0], 16)
    stored = variant.round(1)
    assert (stored.commitment, stored.posted_at, stored.bond_id) == (commitment, devnet.now(), 1)
    logs = [[int(topic, 16) for topic in log["topics"]] for log in variant.receipts[-1]["logs"]]
    assert logs == [
        [int.from_bytes(abi.BOND_POSTED), 1, operator],
        [int.from_bytes(abi.CONTRACT_UPDATE), 1, int.from_bytes(commitment), operator],
    ]


@pytest.mark.parametrize("curve", [BN254, BLS12_381], ids=repr)
def test_the_contract_and_python_commit_alike(devnet, curve):
    for shape in [(2, 1, 1), (2, 1, 8), (5, 2, 1), (17, 5, 16), (70, 1, 32)]:
        ceremony = Ceremony.deploy(devnet, *shape, TERMS, curve)
        update = ceremony.publish()
        assert ceremony.commitments() == [ceremony.commitment_of(update)], shape


def test_wrong_lengths_are_refused(variant):
    payload = variant.stage(variant.sign(variant.string()))
    call = abi.BONDED.decode_update(payload.data, variant.shape)

    def longer_and_shorter(record, *fields):
        for field in fields:
            value = getattr(record, field)
            for changed in {value[:-32], value + bytes(32)} - {value}:
                yield replace(record, **{field: changed})

    signatures = longer_and_shorter(call.signatures, "sigma_pre", "sigma_cur", "vk_cur")
    calls = [
        *longer_and_shorter(call, "head", "chunk_roots", "g2"),
        *(replace(call, signatures=each) for each in signatures),
    ]
    options = {"value": TERMS.bond_wei, "blobs": payload.blobs}
    assert variant.refusal(abi.BONDED.encode_update(call), **options) is None
    for each in calls:
        assert variant.refusal(abi.BONDED.encode_update(each), **options) == "WrongLength"
    publication = abi.encode_call("publishChunk", call.head + b"\0")
    assert variant.refusal(publication, blobs=payload.blobs) == "WrongLength"


def test_a_wrong_number_of_blobs_is_refused(devnet, in_blobs):
    two_blobs = 2 * BLOB_BYTES // in_blobs["curve"].element_bytes(1)
    ceremony = Ceremony.deploy(devnet, chunk_size=two_blobs, **in_blobs)
    update = ceremony.sign(ceremony.string())
    first, second = ceremony.posting(update).update.blobs
    for blobs in [(), (first,), (first, second), (first, second, second)]:
        refusal = None if len(blobs) == 2 else "WrongBlobCount"
        assert ceremony.update_refusal(update, blobs=blobs) == refusal
        assert ceremony.refusal(abi.encode_call("publishChunk", b""), blobs=blobs) == refusal


@pytest.mark.parametrize("variant", ["bn254-calldata", "bls12-381-calldata"])
def test_an_update_must_build_on_the_last_round(devnet, variant):
    ceremony = Ceremony.deploy(devnet, **BONDED_VARIANTS[variant])
    curve, backend = ceremony.shape.curve, ceremony.backend
    first = ceremony.publish()
    update = ceremony.sign(ceremony.string())
    x, y = curve.unpack(update.signatures.vk_cur)
    outside = G2_OUTSIDE_SUBGROUP[curve]
    shifted = {
        name: backend.g2.combine([getattr(update.signatures, name), curve.g2_generator], [1, by])
        for name, by in (("sigma_pre", 1), ("sigma_cur", curve.group_order - 1))
    }
    refused = {
        None: [update, ceremony.sign(damage(1, 1, "x off the curve")(update.string))],
        "DegenerateUpdate": [
            ceremony.sign(update.string.with_element(2, 1, q1))
            for q1 in (curve.g2_identity, curve.g2_generator)
        ],
        "InvalidKey": [
            signed_with(update, vk_cur=key)
            for key in (
                curve.g1_identity,
                curve.pack(x, y + 1),
                curve.pack(x + curve.field_modulus, y),
                curve.pack(0, 2),  # on BLS12-381, a point of order 3
            )
        ],
        "InvalidSignature": [
            first,
            seed(backend, update.string, sk=9),
            signed_with(update, **shifted),
            signed_with(update, sigma_pre=outside),
            signed_with(update, sigma_cur=outside),
            Update(update.string.with_element(2, 1, outside), update.signatures),
        ],
    }
    for error, updates in refused.items():
        assert [ceremony.update_refusal(each) for each in updates] == [error] * len(updates)


def test_a_chunk_must_be_published_and_fresh(ceremony, devnet):
    posting = ceremony.posting(ceremony.sign(ceremony.string()))
    [(root, chunk)] = posting.chunks.items()

    def refusal():
        return ceremony.refusal(posting.update.data, value=TERMS.bond_wei)

    assert refusal() == "ChunkNotFresh"
    assert devnet.call(ceremony.address, chunk.data) == root
    devnet.send(ceremony.address, chunk.data)
    devnet.pass_time(DAY)
    assert refusal() is None
    devnet.pass_time(1)
    assert refusal() == "ChunkNotFresh"


def test_strings_must_come_straight_from_a_transaction(ceremony, devnet):
    posting = ceremony.posting(update := ceremony.sign(ceremony.string()))
    ceremony.stage(update)
    relay, delegated = Account.create().address, devnet.funded_account().address
    devnet.rpc("anvil_setCode", relay, forwarder(ceremony.address))
    devnet.rpc("anvil_setCode", delegated, f"0xef0100{relay[2:]}")
    for payload, value in ((posting.update, TERMS.bond_wei), (*posting.chunks.values(), 0)):
        assert ceremony.refusal(payload.data, value=value) is None
        assert devnet.refusal(relay, payload.data) == "NotDirectCall"
        assert ceremony.refusal(payload.data, sender=delegated, value=value) == "NotDirectCall"


def test_any_layout_that_the_contract_accepts_is_read(variant, devnet):
    update = variant.sign(variant.string())
    payload = variant.stage(update, odd_chunk)
    moved = lay_out(payload.data, 6, 0, order=(5, 2, 0, 4, 1, 3), gap=7, trailer=b"\x01")
    # Blobs mean nothing to a ceremony in calldata, and must not mislead its reader.
    blobs = payload.blobs or (bytes(BLOB_BYTES),)
    receipt = devnet.send(variant.address, moved, value=TERMS.bond_wei, blobs=blobs)
    sent = devnet.rpc("eth_getTransactionByHash", receipt["transactionHash"])
    call = abi.BONDED.decode_update(unhex(sent["input"]), variant.shape)
    hashes = [unhex(each) for each in sent["blobVersionedHashes"]]
    assert [
        call.commitment(variant.backend, variant.shape.carrier, hashes)
    ] == variant.commitments()
    assert call.signatures == update.signatures
