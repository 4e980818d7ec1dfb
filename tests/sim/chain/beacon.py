"""A beacon node: the part of the Beacon API that serves blobs."""

import functools

from tests.sim.chain import strings, wire
from tests.sim.chain.blocks import SLOT_SECONDS
from tests.sim.chain.server import Server
from tests.sim.machine.network import Reply

RETENTION_SECONDS = 4096 * 32 * SLOT_SECONDS


def refusal(status, message):
    return Reply.of({"code": status, "message": message}, status)


class Beacon(Server):
    """Serves the blobs of canonical blocks until they expire. A fault may answer in its place."""

    def __init__(self, name, latency_seconds, clock, random, chain):
        super().__init__(name, latency_seconds, clock, random)
        self._chain = chain

    @property
    def is_sound(self):
        """Whether there is some way to get a blob from it."""
        kinds = {type(fault) for fault in self.faults}
        return len(kinds) < 2 and all(fault.leaves_sound for fault in self.faults)

    def serve(self, url, _message):
        for fault in self.faults:
            if reply := fault.intercept(self, url):
                return reply
        return self.answer(url)

    def answer(self, url):
        match url.path.removeprefix("/eth/v1/").split("/"):
            case ["beacon", "genesis"]:
                data = {"genesis_time": str(self._chain.canonical[0].timestamp)}
            case ["config", "spec"]:
                data = {"SECONDS_PER_SLOT": str(SLOT_SECONDS)}
            case ["node", "identity"]:
                data = {"metadata": {"custody_group_count": "128"}}
            case ["beacon", "blobs" | "blob_sidecars" as route, _]:
                return self._serve_blobs(route, url)
            case _:
                return refusal(404, "NOT_FOUND")
        return Reply.of({"data": data})

    def hashes_in(self, url):
        """Those of the blobs in the block that a URL names, or None if it has no such block."""
        chain, slot = self._chain, url.name
        genesis_time = chain.canonical[0].timestamp
        time = genesis_time + int(slot) * SLOT_SECONDS if slot.isdigit() else chain.head.timestamp
        block = next((each for each in reversed(chain.canonical) if each.timestamp == time), None)
        if block is None or chain.head.timestamp - time > RETENTION_SECONDS:
            return None
        return [each for receipt in block.receipts for each in receipt.transaction.blob_hashes]

    def _serve_blobs(self, route, url):
        if (hashes := self.hashes_in(url)) is None:
            return refusal(404, "NOT_FOUND: beacon block")
        if route == "blobs":
            wanted = set(map(wire.unhex, _values(url, "versioned_hashes"))) or hashes
            items = [_blob(each) for each in dict.fromkeys(hashes) if each in wanted]
        else:
            # The model's blocks hold any number of blobs, so each is served once to fit a reply.
            indices = list(map(int, _values(url, "indices"))) or sorted(
                {*map(hashes.index, hashes)}
            )
            items = [_sidecar(index, hashes[index]) for index in indices if index < len(hashes)]
        return Reply(b'{"data": [%b]}' % b",".join(items))


def _values(url, name):
    return [value for each in url.query.getall(name, []) for value in each.split(",")]


@functools.cache
def _blob(versioned_hash):
    return f'"0x{strings.blobs[versioned_hash][0].hex()}"'.encode()


def _sidecar(index, versioned_hash):
    commitment = strings.blobs[versioned_hash][1].hex().encode()
    fields = index, _blob(versioned_hash), commitment
    return b'{"index": "%d", "blob": %b, "kzg_commitment": "0x%b"}' % fields
