"""The bonded contract with slots, for strings that are made during a run."""

import functools
from dataclasses import dataclass, replace

from tests.sim.chain import strings
from tests.sim.chain.contract import Contract, Posted, Revert, selector, words
from watchtower.chain.ceremony import abi
from watchtower.curve import default_backend
from watchtower.protocol.aggregation import Invalid, validate_batch
from watchtower.protocol.carrier import split
from watchtower.protocol.string import String
from watchtower.protocol.update import Update, fold, open_batch

_RESERVE = selector("reserveSlot()")


@dataclass(frozen=True, slots=True)
class Signed(Posted):
    """A round's record, with the update that the next batch starts from."""

    update: Update


class SlottedContract(Contract):
    """Unlike its parent, it refuses a well-formed update that does not build on the last round."""

    def __init__(self, chain_id, address, variant, terms):
        super().__init__(chain_id, address, variant, terms)
        self.slot_seconds = terms.slot_seconds
        self._chunks = {}

    def unused_slots(self, operator):
        bonds = ((slot, self.bond(slot.bond_id)) for slot in self.schedule)
        return [slot for slot, bond in bonds if (bond.operator, bond.fate) == (operator, "slot")]

    def next_batch(self):
        """An empty batch on the last round."""
        shape = self.variant.shape
        if not self.rounds:
            return open_batch(String.initial(shape.n, shape.k, shape.curve))
        update, vk_pre = self.rounds[-1].details.update, self._key(len(self.rounds) - 1)
        _, sigma = fold(default_backend(), self._domain, vk_pre, update.signatures, update.q1)
        return open_batch(update.string, sigma)

    def call(self, now, transaction):
        if transaction.data == _RESERVE:
            self.at(now).execute(transaction)
            return b""
        return super().call(now, transaction)

    def execute(self, transaction):
        if transaction.data != _RESERVE:
            return super().execute(transaction)
        if error := self.reserve(transaction.sender, transaction.value_wei):
            raise Revert(error)
        return [(abi.BOND_POSTED, words(len(self.bonds)), words(int(transaction.sender, 16)))]

    def _view(self, now, function, argument):
        match function:
            case "slotLength":
                return words(self.slot_seconds)
            case "bookedUntil":
                return words(self.schedule[-1].end if self.schedule else 0)
            case "slots":
                return self._slot_of(f"0x{argument[-20:].hex()}")
        return super()._view(now, function, argument)

    def _slot_of(self, operator):
        """A later reservation takes the place of one that has lapsed."""
        own = [each for each in self.schedule if self.bond(each.bond_id).operator == operator]
        is_unused = own and self.bond(own[-1].bond_id).fate == "slot"
        return words(own[-1].start, own[-1].bond_id) if is_unused else words(0, 0)

    def _publish_chunk(self, transaction):
        [(_, root)] = logs = super()._publish_chunk(transaction)
        self._chunks[root] = self.variant.kind.decode_chunk(transaction.data, self.variant.shape)
        return logs

    def _update(self, transaction):
        shape = self.variant.shape
        call = self.variant.kind.decode_update(transaction.data, shape)
        roots = split(call.chunk_roots, abi.WORD_BYTES)
        for root in set(roots) - self.chunks_published_at.keys():
            raise Revert("ChunkNotFresh", root)
        string = shape.assemble(b"".join([call.head, *map(self._chunks.get, roots)]), call.g2)
        update = Update(string, call.signatures)
        if not _is_taken(self.variant, update, self._key(len(self.rounds))):
            raise Revert("InvalidSignature")
        logs = super()._update(transaction)
        last = self.rounds[-1]
        details = Signed(last.details.vk, last.details.transaction, update)
        self.rounds[-1] = replace(last, details=details)
        return logs


@functools.lru_cache(maxsize=256)
def _is_taken(variant, update, vk_pre):
    """A cheat's string is known beforehand. Any other must be well-formed and well signed."""
    backend = default_backend()
    commitment = variant.kind.encode_posting(backend, variant.shape, update).commitment
    if (known := strings.by_commitment.get(commitment)) and not known.honest:
        return True
    try:
        validate_batch(backend, update, vk_pre)
    except Invalid:
        return False
    strings.register(variant, update, honest=True)
    return True
