"""Both contracts, as the model of the contract's tests behind their ABI.

It checks no signature, and takes a proof only at a string's first fault. It knows no slots.
"""

import functools
import math
from dataclasses import dataclass

from eth_hash.auto import keccak

from tests.contract.bonded.model import Model
from tests.sim.chain import strings
from watchtower.chain.ceremony import abi
from watchtower.curve import default_backend
from watchtower.curve.bn254 import BN254
from watchtower.protocol.update import Domain, weights

_CHUNK_LIFETIME_SECONDS = 24 * 3600
_PLAIN_OPENING, _BONDED_OPENING = "(bytes,bytes32[])", "(bytes,bytes32[],bytes)"


def selector(signature):
    return keccak(signature.encode())[:4]


def words(*numbers):
    return b"".join(number.to_bytes(32) for number in numbers)


_SHARED_FUNCTIONS = (
    *("n()", "k()", "chunkSize()", "roundCount()", "rounds(uint256)"),
    *("chunkPublishedAt(bytes32)", "publishChunk(bytes)"),
)
_PLAIN_FUNCTIONS = (
    "contractUpdate(bytes,bytes32[],bytes,uint256[4],uint256[4],uint256[2])",
    f"recvFraud(uint256,uint8,uint256,{','.join([_PLAIN_OPENING] * 3)})",
)
_BONDED_FUNCTIONS = (
    *("curve()", "carrier()", "bond()", "challengePeriod()", "slotLength()", "settledRound()"),
    *("bookedUntil()", "bonds(uint256)", "slots(address)", "withdrawBond(uint256)"),
    "contractUpdate(bytes,bytes32[],bytes,bytes,bytes,bytes)",
    f"recvFraud(uint256,uint8,uint256,{','.join([_BONDED_OPENING] * 3)})",
)
_FUNCTIONS = {
    kind: {selector(each): each.partition("(")[0] for each in (*_SHARED_FUNCTIONS, *own)}
    for kind, own in ((abi.PLAIN, _PLAIN_FUNCTIONS), (abi.BONDED, _BONDED_FUNCTIONS))
}
_TRANSACTIONS = ("publishChunk", "contractUpdate", "recvFraud", "withdrawBond")
_ERRORS_WITH_A_NUMBER = ("RoundNotLive", "PastProof", "BondNotHeld", "BondNotDue")


class Revert(Exception):
    """The contract refuses a call, with one of its errors or with nothing."""

    def __init__(self, name=None, argument=b""):
        super().__init__(name)
        self.data = b""
        if name in _ERRORS_WITH_A_NUMBER:
            self.data = selector(f"{name}(uint256)") + argument
        elif name:
            self.data = selector(f"{name}({'bytes32' if argument else ''})") + argument


@dataclass(frozen=True, slots=True)
class Posted:
    """What the chain remembers of a round, beside the model's own record."""

    vk: bytes
    transaction: bytes
    """It tells a round from its replay."""


class Contract(Model):
    """One ceremony's state after some block. The plain one has no bond, and never settles."""

    def __init__(self, chain_id, address, variant, terms):
        if terms:
            super().__init__(0, terms.bond_wei, terms.challenge_period_seconds, 0)
        else:
            super().__init__(0, 0, math.inf, 0)
        self.address, self.variant, self.terms = address, variant, terms
        self.chunks_published_at = {}
        self.ill_formed = ()
        """The numbers of the live rounds that are."""
        self._domain = Domain(chain_id, bytes.fromhex(address[2:]))

    def disprovable(self, now):
        """The numbers of the ill-formed rounds that a proof would void at this time."""
        settled = self.settled_by(now) if self.ill_formed else 0
        return [number for number in self.ill_formed if number >= settled]

    def unvoidable(self, now):
        """The number of the last round that no proof can void, or 0."""
        number = min(self.disprovable(now), default=len(self.rounds) + 1) - 1
        while number and not self.rounds[number - 1].honest:
            number -= 1
        return number

    def function_of(self, data):
        return _FUNCTIONS[self.variant.kind].get(data[:4])

    def call(self, now, transaction):
        """What `eth_call` gives. It changes nothing."""
        function = self.function_of(transaction.data)
        if function in _TRANSACTIONS:
            logs = self.at(now).execute(transaction)
            return logs[0][1] if function == "publishChunk" else b""
        return self._view(now, function, transaction.data[4:36])

    def execute(self, transaction):
        """Make a transaction's change, and give each log's topics. A revert changes nothing."""
        match self.function_of(transaction.data):
            case "publishChunk":
                return self._publish_chunk(transaction)
            case "contractUpdate":
                return self._update(transaction)
            case "recvFraud":
                return self._receive_fraud(transaction)
            case "withdrawBond":
                return self._withdraw(transaction.data[4:36])
        raise Revert

    def cut_to(self, count):
        del self.rounds[count:]
        self.ill_formed = tuple(number for number in self.ill_formed if number <= count)

    def _view(self, now, function, argument):
        shape, number = self.variant.shape, int.from_bytes(argument)
        match function:
            case "roundCount":
                return words(len(self.rounds))
            case "settledRound":
                return words(self.settled_by(now))
            case "rounds":
                return self._round(number)
            case "chunkPublishedAt":
                return words(self.chunks_published_at.get(argument, 0))
            case "bonds" if 1 <= number <= len(self.bonds):
                bond = self.bond(number)
                return words(int(bond.operator, 16), bond.round, bond.held)
            case None:
                raise Revert
        constants = {
            "n": [shape.n],
            "k": [shape.k],
            "chunkSize": [shape.chunk_size],
            "curve": [1 if shape.curve == BN254 else 2],
            "carrier": [2 if self.variant.has_blobs else 1],
            "bond": [self.bond_wei],
            "challengePeriod": [self.period_seconds],
            "bonds": [0, 0, 0],
            "slots": [0, 0],
        }
        return words(*constants.get(function, [0]))

    def _round(self, number):
        if number > len(self.rounds):
            raise Revert("RoundNotLive", words(number))
        vk, commitment, posted_at, bond_id = self._key(number), bytes(32), 0, 0
        if number:
            live = self.rounds[number - 1]
            commitment, posted_at, bond_id = live.commitment, live.posted_at, live.bond_id
        return commitment + (words(128, posted_at, bond_id, len(vk)) if self.terms else b"") + vk

    def _key(self, number):
        if number == 0:
            return self.variant.shape.curve.g1_generator
        return self.rounds[number - 1].details.vk

    def _publish_chunk(self, transaction):
        root = _chunk_root(self.variant, transaction.data, transaction.blob_hashes)
        self.chunks_published_at = self.chunks_published_at | {root: self.now}
        return [(abi.CHUNK_PUBLISHED, root)]

    def _update(self, transaction):
        call, commitment = _decode_update(self.variant, transaction.data, transaction.blob_hashes)
        for at in range(0, len(call.chunk_roots), 32):
            root = call.chunk_roots[at : at + 32]
            if self.now > self.chunks_published_at.get(root, -math.inf) + _CHUNK_LIFETIME_SECONDS:
                raise Revert("ChunkNotFresh", root)
        vk = _next_key(self.variant, self._domain, self._key(len(self.rounds)), call)
        honest, sender = strings.by_commitment[commitment].honest, transaction.sender
        details = Posted(vk, transaction.hash)
        if error := self.post(sender, transaction.value_wei, commitment, honest, details):
            raise Revert(error)
        number, who = len(self.rounds), words(int(sender, 16))
        if not honest:
            self.ill_formed += (number,)
        bonded = [(abi.BOND_POSTED, words(len(self.bonds)), who)] if self.terms else []
        return [*bonded, (abi.CONTRACT_UPDATE, words(number), commitment, who)]

    def _receive_fraud(self, transaction):
        opened, number = strings.opened_by(transaction.data)
        if not 1 <= number <= len(self.rounds):
            raise Revert("RoundNotLive", words(number))
        if number < self.settled_by(self.now):
            raise Revert("PastProof", words(number))
        commitment = self.rounds[number - 1].commitment
        if opened is None or opened.commitment != commitment:
            raise Revert("InvalidOpening")
        self.disprove(transaction.sender, number)
        self.cut_to(number - 1)
        return [(abi.FRAUD_PROVEN, words(number), commitment, words(int(transaction.sender, 16)))]

    def _withdraw(self, argument):
        bond_id = int.from_bytes(argument)
        if error := self.withdraw(bond_id) if 1 <= bond_id <= len(self.bonds) else "BondNotHeld":
            raise Revert(error, argument)
        return []


@functools.cache
def _chunk_root(variant, data, blob_hashes):
    points = variant.kind.decode_chunk(data, variant.shape)
    leaves = variant.shape.carrier.leaves(points, blob_hashes)
    return default_backend(variant.shape.curve).merkle_root(leaves)


@functools.cache
def _decode_update(variant, data, blob_hashes):
    shape = variant.shape
    call = variant.kind.decode_update(data, shape)
    return call, call.commitment(default_backend(shape.curve), shape.carrier, blob_hashes)


@functools.lru_cache(maxsize=100_000)
def _next_key(variant, domain, vk_pre, call):
    curve = variant.shape.curve
    rho = weights(curve, domain, vk_pre, call.signatures, call.g2[: curve.element_bytes(2)])
    return default_backend(curve).g1.combine([vk_pre, call.signatures.vk_cur], list(rho))
