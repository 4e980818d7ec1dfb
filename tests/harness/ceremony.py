import random

from eth_utils import to_checksum_address

from tests.harness import BACKEND, eventually, unhex
from tests.harness.faults import damage, well_formed
from watchtower.chain.ceremony import abi
from watchtower.chain.sending.posting import split_update
from watchtower.curve.bn254 import G1_GENERATOR, GROUP_ORDER
from watchtower.protocol.commitment import commit
from watchtower.protocol.contribution import public_key
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Domain, Signatures, Update, weights


def _as_is(value):
    return value


class Ceremony:
    """A deployed contract, and an operator who keeps every secret and so can sign any string."""

    def __init__(self, devnet, address, shape, block):
        self.devnet = devnet
        self.address = address
        self.shape = shape
        self.block = block
        self.domain = Domain(devnet.chain_id, unhex(address))
        self.receipts = []
        """Those of the last round that was published."""
        self._secrets = {G1_GENERATOR: 1}
        self._random = random.Random(address)

    @classmethod
    def deploy(cls, devnet, n=8, k=2, chunk_size=None):
        shape = Shape(n, k, chunk_size or min(n // 2, 2048))
        receipt = devnet.send(None, abi.encode_deployment(n, k, shape.chunk_size))
        address = to_checksum_address(receipt["contractAddress"])
        return cls(devnet, address, shape, int(receipt["blockNumber"], 16))

    def read(self, function, *arguments):
        return self.devnet.call(self.address, abi.encode_call(function, *arguments))

    def count(self):
        return int.from_bytes(self.read("roundCount"))

    def await_count(self, count):
        eventually(lambda: self.count() == count)

    def commitments(self):
        return [self.read("rounds", number)[:32] for number in range(1, self.count() + 1)]

    def scalar(self):
        return self._random.randrange(2, GROUP_ORDER)

    def string(self):
        return well_formed(self.shape.n, self.shape.k, self.scalar())

    def sign(self, string):
        """An update that the contract accepts on top of its last live round."""
        vk_pre, sk, q1 = self.read("rounds", self.count())[32:], self.scalar(), string.element(2, 1)
        secret = self._secrets[vk_pre]
        signatures = Signatures(
            BACKEND.g2.combine([q1], [secret]),
            BACKEND.g2.combine([q1], [sk]),
            public_key(BACKEND, sk),
        )
        rho_1, rho_2 = weights(BACKEND.curve, self.domain, vk_pre, signatures, q1)
        secret = (rho_1 * secret + rho_2 * sk) % GROUP_ORDER
        self._secrets[public_key(BACKEND, secret)] = secret
        return Update(string, signatures)

    def prepare(self, update, chunk_layout=_as_is):
        """Publish an update's chunks, and give its calldata."""
        chunks, call = split_update(BACKEND, self.shape, update)
        self.receipts = [
            self.devnet.send(self.address, chunk_layout(abi.encode_call("publishChunk", points)))
            for root, points in chunks.items()
            if not any(self.read("chunkPublishedAt", root))
        ]
        return abi.encode_update(call)

    def send(self, update, layout=_as_is, chunk_layout=_as_is):
        calldata = layout(self.prepare(update, chunk_layout))
        self.receipts.append(self.devnet.send(self.address, calldata))
        return update

    def publish(self, change=_as_is, string=None, **layouts):
        return self.send(self.sign(change(string or self.string())), **layouts)

    def publish_bad(self, index=3):
        return self.publish(damage(1, index))

    def proof(self, number, string, group, index):
        return abi.encode_proof(number, prove_fraud(BACKEND, string, group, index))

    def disprove(self, number, update, group=1, index=3):
        """As a rival would, from another account."""
        calldata = self.proof(number, update.string, group, index)
        return self.devnet.send(self.address, calldata, self.devnet.accounts[-1])

    def refusal(self, calldata, **options):
        return self.devnet.refusal(self.address, calldata, **options)


def commitment_of(update):
    return commit(BACKEND, update.string)
