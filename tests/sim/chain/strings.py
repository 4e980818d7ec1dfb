"""The strings that are posted in every run. They are real, and as small as a string can be."""

import functools
import random
from dataclasses import dataclass, field

from watchtower.chain.ceremony import abi
from watchtower.curve import default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.protocol import kzg
from watchtower.protocol.carrier import BLOBS
from watchtower.protocol.contribution import raise_string
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import Shape, String
from watchtower.protocol.update import Signatures, Update

BAD_INDEX = 3

by_commitment = {}
"""Every specimen that was made. The contract's model learns here whether a round is honest."""
blobs = {}
"""Their blobs, by versioned hash."""
_by_proof = {}


@dataclass(frozen=True, eq=False)
class Variant:
    """A kind of contract with a shape, and how many strings of each sort there are for it."""

    name: str
    kind: abi.Kind
    shape: Shape
    specimens: int

    @property
    def has_blobs(self):
        return self.shape.carrier == BLOBS


PLAIN = Variant("plain", abi.PLAIN, Shape(4, 1, 4), 40)
PLAIN_IN_CHUNKS = Variant("plain, in two chunks", abi.PLAIN, Shape(4, 2, 2), 40)
BONDED = Variant("bonded", abi.BONDED, Shape(3, 1, 4), 40)
BONDED_BLS = Variant("bonded, on BLS12-381", abi.BONDED, Shape(3, 2, 2, BLS12_381), 12)
IN_BLOBS = Variant("bonded, in blobs", abi.BONDED, Shape(3, 1, 4096, BN254, BLOBS), 12)


@dataclass(frozen=True, eq=False)
class Specimen:
    """A string, with the transactions that post it, and its proof if it is ill-formed."""

    string: String
    commitment: bytes
    honest: bool
    chunks: tuple = field(repr=False)
    update: tuple = field(repr=False)
    """Like each chunk, it is calldata and the hashes of its blobs."""
    proof_against_round_zero: bytes = field(repr=False)

    @property
    def blob_hashes(self):
        return [each for _, hashes in (*self.chunks, self.update) for each in hashes]

    def proof(self, number):
        template = self.proof_against_round_zero
        return template[:4] + number.to_bytes(32) + template[36:]


def specimen(variant, honest, number):
    return _specimen(variant, honest, number % variant.specimens)


def opened_by(proof):
    """The specimen that this calldata disproves, and the round that it names."""
    return _by_proof.get(proof[:4] + bytes(32) + proof[36:]), int.from_bytes(proof[4:36])


@functools.cache
def _specimen(variant, honest, number):
    shape, curve = variant.shape, variant.shape.curve
    backend = default_backend(curve)
    tau = random.Random(f"{variant.name} {honest} {number}").randrange(2, curve.group_order)
    string = raise_string(backend, String.initial(shape.n, shape.k, curve), tau)
    if not honest:
        string = string.with_element(1, BAD_INDEX, string.element(1, 1))
    # The model checks no signature, so one update serves on top of any round.
    unchecked = Signatures(curve.g2_generator, curve.g2_generator, curve.g1_generator)
    return register(variant, Update(string, unchecked), honest)


def register(variant, update, honest):
    """Make a string known to the model. An ill-formed one has its first fault at `BAD_INDEX`."""
    backend, proof = default_backend(variant.shape.curve), b""
    posting = variant.kind.encode_posting(backend, variant.shape, update)
    if not honest:
        openings = prove_fraud(backend, update.string, 1, BAD_INDEX, variant.shape)
        proof = variant.kind.encode_proof(0, openings)
    chunks, last = tuple(map(_carried, posting.chunks.values())), _carried(posting.update)
    made = Specimen(update.string, posting.commitment, honest, chunks, last, proof)
    by_commitment[made.commitment] = _by_proof[proof] = made
    return made


def _carried(payload):
    commitments = kzg.commitments(payload.blobs) if payload.blobs else []
    hashes = tuple(map(kzg.versioned_hash, commitments))
    blobs.update(zip(hashes, zip(payload.blobs, commitments, strict=True), strict=True))
    return payload.data, hashes
