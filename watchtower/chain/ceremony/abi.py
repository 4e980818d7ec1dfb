"""The calls, answers, events and errors of both kinds of contract, as bytes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Final

from watchtower.chain.ceremony.artifacts import SELECTOR_BYTES, Artifact
from watchtower.chain.ceremony.terms import Terms
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.curve.definition import G1, G2, Curve
from watchtower.curve.interface import Backend
from watchtower.errors import InputError
from watchtower.protocol.carrier import BLOBS, CALLDATA, Carrier, split
from watchtower.protocol.commitment import Tree, commit_to_roots
from watchtower.protocol.fraud import FraudProof
from watchtower.protocol.string import MAX_N, Shape, is_power_of_two
from watchtower.protocol.update import Signatures, Update

WORD_BYTES: Final = 32

_ENVELOPE_BYTES: Final = 256
"""More than a transaction's other fields and its signature take."""

_PLAIN: Final = Artifact("LitePoT")
_BONDED: Final = {BN254: Artifact("BondedBN254"), BLS12_381: Artifact("BondedBLS12381")}
_BONDED_ABI: Final = _BONDED[BN254]
_CURVES: Final = {1: BN254, 2: BLS12_381}
_CARRIERS: Final = {1: CALLDATA, 2: BLOBS}

CHUNK_PUBLISHED: Final = _BONDED_ABI.topic("ChunkPublished")
CONTRACT_UPDATE: Final = _BONDED_ABI.topic("ContractUpdate")
FRAUD_PROVEN: Final = _BONDED_ABI.topic("FraudProven")
BOND_POSTED: Final = _BONDED_ABI.topic("BondPosted")


@dataclass(frozen=True, slots=True)
class UpdateCall:
    """The arguments of `contractUpdate`. `chunk_roots` is the roots, joined."""

    head: bytes
    chunk_roots: bytes
    g2: bytes
    signatures: Signatures

    def commitment(
        self, backend: Backend, carrier: Carrier = CALLDATA, versioned_hashes: Sequence[bytes] = ()
    ) -> bytes:
        """As the contract derives it, in a transaction that has these blobs."""
        head_root = backend.merkle_root(carrier.leaves(self.head, versioned_hashes))
        return commit_to_roots(backend, head_root + self.chunk_roots, self.g2)


@dataclass(frozen=True, slots=True)
class Payload:
    """One transaction's calldata and blobs."""

    data: bytes = field(repr=False)
    blobs: tuple[bytes, ...] = field(repr=False)


@dataclass(frozen=True, slots=True)
class Posting:
    """A round's transactions: the chunks to publish first, by root, and then the update."""

    chunks: dict[bytes, Payload]
    update: Payload
    commitment: bytes


@dataclass(frozen=True, slots=True)
class StoredRound:
    """The answer of `rounds`. The plain contract keeps no time and no bond."""

    commitment: bytes
    vk: G1
    posted_at: int = 0
    bond_id: int = 0


class Kind(ABC):
    """The plain contract or the bonded one."""

    name: str
    views: tuple[str, ...]
    """The functions whose answers `describe` needs."""

    @abstractmethod
    def describe(self, answers: Mapping[str, int]) -> tuple[Shape, Terms | None]: ...

    @abstractmethod
    def is_our_code(self, code: bytes) -> bool:
        """Whether this is the shipped runtime code, but for the shape and the terms."""

    @abstractmethod
    def proof_gas(self, shape: Shape) -> int:
        """A gas limit above the dearest proof at Osaka's prices. A fork may need more."""

    @abstractmethod
    def encode_deployment(self, shape: Shape, terms: Terms | None) -> bytes: ...

    @abstractmethod
    def encode_update(self, call: UpdateCall) -> bytes: ...

    @abstractmethod
    def encode_proof(self, round_number: int, proof: FraudProof) -> bytes: ...

    @abstractmethod
    def decode_round(self, answer: bytes, curve: Curve) -> StoredRound | None:
        """None if the answer does not have the form that this kind of contract gives it."""

    @abstractmethod
    def _decode_signatures(self, calldata: bytes, curve: Curve) -> Signatures: ...

    def encode_posting(self, backend: Backend, shape: Shape, update: Update) -> Posting:
        tree, g2 = Tree(backend, update.string, shape), update.string.g2
        packed, later_roots = map(shape.carrier.pack, tree.chunks()), tree.chunk_roots[WORD_BYTES:]
        head, head_blobs = next(packed)
        call = UpdateCall(head, later_roots, g2, update.signatures)
        return Posting(
            chunks={
                root: Payload(encode_call("publishChunk", points), blobs)
                for root, (points, blobs) in zip(
                    split(later_roots, WORD_BYTES), packed, strict=True
                )
            },
            update=Payload(self.encode_update(call), head_blobs),
            commitment=commit_to_roots(backend, tree.chunk_roots, g2),
        )

    def update_bytes(self, shape: Shape) -> int:
        """The size of an update's calldata."""
        return len(self.encode_update(self.decode_update(b"", shape)))

    def update_transaction_bytes(self, shape: Shape) -> int:
        """The size of a signed update without its blobs. No other call of a round is larger."""
        return self.update_bytes(shape) + _ENVELOPE_BYTES

    def decode_chunk(self, calldata: bytes, shape: Shape) -> bytes:
        """The part of a chunk that is in calldata: all of it, or with blobs none."""
        return _dynamic(calldata, 0, 0 if shape.blobs_per_chunk else shape.chunk_bytes)

    def decode_update(self, calldata: bytes, shape: Shape) -> UpdateCall:
        return UpdateCall(
            head=self.decode_chunk(calldata, shape),
            chunk_roots=_dynamic(calldata, 1, (shape.chunk_count - 1) * WORD_BYTES),
            g2=_dynamic(calldata, 2, shape.k * shape.curve.element_bytes(2)),
            signatures=self._decode_signatures(calldata, shape.curve),
        )


class _Plain(Kind):
    """The contract with no bond, on BN254 and in calldata."""

    name = "plain"
    views = ("n", "k", "chunkSize")

    def describe(self, answers: Mapping[str, int]) -> tuple[Shape, None]:
        return self._checked(Shape(answers["n"], answers["k"], answers["chunkSize"])), None

    def is_our_code(self, code: bytes) -> bool:
        return _PLAIN.matches(code)

    def proof_gas(self, shape: Shape) -> int:
        return 400_000

    def encode_deployment(self, shape: Shape, terms: Terms | None) -> bytes:
        if terms or (shape.curve, shape.carrier) != (BN254, CALLDATA):
            raise InputError("the plain contract takes no bond, no blobs and no curve but bn254")
        return _PLAIN.encode_deployment(self._checked(shape).n, shape.k, shape.chunk_size)

    def encode_update(self, call: UpdateCall) -> bytes:
        signatures = map(words, _in_order(call.signatures))
        roots = split(call.chunk_roots, WORD_BYTES)
        return _PLAIN.encode_call("contractUpdate", call.head, roots, call.g2, *signatures)

    def encode_proof(self, round_number: int, proof: FraudProof) -> bytes:
        openings = ((each.element, each.path) for each in proof.openings)
        return _PLAIN.encode_call("recvFraud", round_number, proof.group, proof.index, *openings)

    def decode_round(self, answer: bytes, curve: Curve) -> StoredRound | None:
        if len(answer) != WORD_BYTES + len(curve.g1_generator):
            return None
        return StoredRound(answer[:WORD_BYTES], G1(answer[WORD_BYTES:]))

    def _decode_signatures(self, calldata: bytes, curve: Curve) -> Signatures:
        at, size = SELECTOR_BYTES + 3 * WORD_BYTES, curve.element_bytes(2)
        return Signatures(
            sigma_pre=G2(_load(calldata, at, size)),
            sigma_cur=G2(_load(calldata, at + size, size)),
            vk_cur=G1(_load(calldata, at + 2 * size, len(curve.g1_generator))),
        )

    def _checked(self, shape: Shape) -> Shape:
        if not is_power_of_two(shape.n):
            raise InputError(
                f"n must be a power of two from 2 to {MAX_N}, not {shape.n}: "
                "only the bonded contract takes any n"
            )
        if shape.chunk_size > shape.n:
            raise InputError(
                f"the chunk size must be a power of two up to n = {shape.n}, not {shape.chunk_size}"
            )
        return shape


class _Bonded(Kind):
    """The contract with bonds and settlement, on either curve and in either carrier."""

    name = "bonded"
    views = ("curve", "carrier", "n", "k", "chunkSize", "bond", "challengePeriod", "slotLength")

    def describe(self, answers: Mapping[str, int]) -> tuple[Shape, Terms]:
        curve, carrier, n, k, chunk_size, *terms = (answers[view] for view in self.views)
        if curve not in _CURVES or carrier not in _CARRIERS:
            raise InputError(f"curve {curve} with carrier {carrier} is not known to this version")
        return Shape(n, k, chunk_size, _CURVES[curve], _CARRIERS[carrier]), Terms(*terms)

    def is_our_code(self, code: bytes) -> bool:
        return any(artifact.matches(code) for artifact in _BONDED.values())

    def proof_gas(self, shape: Shape) -> int:
        return 450_000 if shape.curve == BN254 else 650_000

    def encode_deployment(self, shape: Shape, terms: Terms | None) -> bytes:
        terms = terms or Terms()
        [carrier] = (number for number, known in _CARRIERS.items() if known == shape.carrier)
        sizes = (carrier, shape.n, shape.k, shape.chunk_size)
        return _BONDED[shape.curve].encode_deployment(
            (*sizes, terms.bond_wei, terms.challenge_period_seconds, terms.slot_seconds)
        )

    def encode_update(self, call: UpdateCall) -> bytes:
        roots = split(call.chunk_roots, WORD_BYTES)
        return encode_call("contractUpdate", call.head, roots, call.g2, *_in_order(call.signatures))

    def encode_proof(self, round_number: int, proof: FraudProof) -> bytes:
        openings = ((each.element, each.path, each.witness) for each in proof.openings)
        return encode_call("recvFraud", round_number, proof.group, proof.index, *openings)

    def decode_round(self, answer: bytes, curve: Curve) -> StoredRound | None:
        vk_at, vk_bytes = 5 * WORD_BYTES, len(curve.g1_generator)
        if len(answer) != vk_at + vk_bytes:
            return None
        offset, posted_at, bond_id, length = words(answer[WORD_BYTES:vk_at])
        # No timestamp or id reaches 2^63, and the daemon's database could not hold one that did.
        if (offset, length) != (4 * WORD_BYTES, vk_bytes) or max(posted_at, bond_id) >= 2**63:
            return None
        return StoredRound(answer[:WORD_BYTES], G1(answer[vk_at:]), posted_at, bond_id)

    def _decode_signatures(self, calldata: bytes, curve: Curve) -> Signatures:
        return Signatures(
            sigma_pre=G2(_dynamic(calldata, 3, curve.element_bytes(2))),
            sigma_cur=G2(_dynamic(calldata, 4, curve.element_bytes(2))),
            vk_cur=G1(_dynamic(calldata, 5, len(curve.g1_generator))),
        )


PLAIN: Final[Kind] = _Plain()
BONDED: Final[Kind] = _Bonded()


def kind_for(terms: Terms | None) -> Kind:
    return BONDED if terms else PLAIN


def kind_of(round_zero: bytes) -> Kind | None:
    """The kind of contract that answers `rounds(0)` so. It need not be built from our source."""
    for kind, curve in [(PLAIN, BN254), *((BONDED, curve) for curve in _BONDED)]:
        if kind.decode_round(round_zero, curve) == StoredRound(
            bytes(WORD_BYTES), curve.g1_generator
        ):
            return kind
    return None


def encode_call(function: str, *arguments: Any) -> bytes:
    """A call of the bonded contract. But for updates and proofs, the plain one's are the same."""
    return _BONDED_ABI.encode_call(function, *arguments)


def error_name(revert_data: bytes) -> str | None:
    """The name of a custom error. The bonded contract has all those of the plain one."""
    return _BONDED_ABI.name_of(revert_data[:SELECTOR_BYTES])


def words(data: bytes) -> tuple[int, ...]:
    return tuple(map(int.from_bytes, split(data, WORD_BYTES)))


def _in_order(signatures: Signatures) -> tuple[bytes, ...]:
    return signatures.sigma_pre, signatures.sigma_cur, signatures.vk_cur


def _dynamic(calldata: bytes, argument: int, size: int) -> bytes:
    """A dynamic argument, read as the EVM reads it: follow the offset, wherever it points.

    eth-abi refuses some layouts that Solidity accepts, which would let an operator blind us.
    Nothing is validated here, because the commitment decides whether the bytes are right.
    """
    offset = int.from_bytes(_load(calldata, SELECTOR_BYTES + argument * WORD_BYTES, WORD_BYTES))
    return _load(calldata, SELECTOR_BYTES + offset + WORD_BYTES, size)


def _load(calldata: bytes, start: int, size: int) -> bytes:
    """CALLDATACOPY: zeros lie past the end."""
    return calldata[start : start + size].ljust(size, b"\0")
