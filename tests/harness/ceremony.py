import random

from eth_utils import to_checksum_address

from tests.harness import eventually, unhex
from tests.harness.faults import damage, well_formed
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
from watchtower.curve import default_backend
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.curve.bn254 import BN254
from watchtower.protocol.carrier import BLOBS, CALLDATA
from watchtower.protocol.commitment import commit
from watchtower.protocol.contribution import public_key
from watchtower.protocol.fraud import prove_fraud
from watchtower.protocol.string import Shape
from watchtower.protocol.update import Domain, Signatures, Update, weights

TERMS = Terms(challenge_period_seconds=3600)
BONDED_VARIANTS = {
    f"{curve.name}-{carrier.name}": {"terms": TERMS, "curve": curve, "carrier": carrier}
    for curve in (BN254, BLS12_381)
    for carrier in (CALLDATA, BLOBS)
}
VARIANTS = {"plain": {}} | BONDED_VARIANTS
"""The arguments of `Ceremony.deploy`, by test id."""


def _as_is(value):
    return value


class Ceremony:
    """A deployed contract, and an operator who keeps every secret and so can sign any string."""

    def __init__(self, devnet, address, shape, block, terms=None):
        self.devnet = devnet
        self.address = address
        self.shape = shape
        self.block = block
        self.terms = terms
        self.kind = abi.kind_for(terms)
        self.backend = default_backend(shape.curve)
        self.domain = Domain(devnet.chain_id, unhex(address))
        self.receipts = []
        """Those of the last round that was published."""
        self.gas = None
        """A gas limit for its rounds, which spares the node an estimate."""
        self._secrets = {shape.curve.g1_generator: 1}
        self._random = random.Random(address)

    @classmethod
    def deploy(cls, devnet, n=8, k=2, chunk_size=None, terms=None, curve=BN254, carrier=CALLDATA):
        """By default a string in calldata has at least two chunks."""
        if (curve, carrier) != (BN254, CALLDATA):
            terms = terms or TERMS
        half = Shape.fitting(n, k, None, curve, carrier).chunk_size
        if carrier == CALLDATA and half >= n:
            half //= 2
        shape = Shape(n, k, chunk_size or half, curve, carrier)
        receipt = devnet.send(None, abi.kind_for(terms).encode_deployment(shape, terms))
        address = to_checksum_address(receipt["contractAddress"])
        return cls(devnet, address, shape, int(receipt["blockNumber"], 16), terms)

    def read(self, function, *arguments):
        return self.devnet.call(self.address, abi.encode_call(function, *arguments))

    def number(self, function, *arguments):
        return int.from_bytes(self.read(function, *arguments))

    def count(self):
        return self.number("roundCount")

    def await_count(self, count):
        eventually(lambda: self.count() == count)

    def round(self, number):
        return self.kind.decode_round(self.read("rounds", number), self.shape.curve)

    def commitments(self):
        return [self.round(number).commitment for number in range(1, self.count() + 1)]

    def commitment_of(self, update):
        return commit(self.backend, update.string, self.shape)

    def scalar(self):
        return self._random.randrange(2, self.shape.curve.group_order)

    def string(self):
        return well_formed(self.shape.n, self.shape.k, self.scalar(), self.shape.curve)

    def sign(self, string):
        """An update that the contract accepts on top of its last live round."""
        backend = self.backend
        vk_pre, sk, q1 = self.round(self.count()).vk, self.scalar(), string.element(2, 1)
        secret = self._secrets[vk_pre]
        signatures = Signatures(
            backend.g2.combine([q1], [secret]),
            backend.g2.combine([q1], [sk]),
            public_key(backend, sk),
        )
        update = Update(string, signatures)
        self.learn_key(vk_pre, update, sk)
        return update

    def learn_key(self, vk_pre, update, sk):
        """Keep the secret of the key that an update leads to, given that of its `vk_cur`."""
        curve = self.shape.curve
        rho_1, rho_2 = weights(curve, self.domain, vk_pre, update.signatures, update.q1)
        secret = (rho_1 * self._secrets[vk_pre] + rho_2 * sk) % curve.group_order
        self._secrets[public_key(self.backend, secret)] = secret

    def posting(self, update):
        return self.kind.encode_posting(self.backend, self.shape, update)

    def stage(self, update, chunk_layout=_as_is):
        """Publish the chunks that an update lacks, and give its own calldata and blobs."""
        posting = self.posting(update)
        self.receipts = [
            self.devnet.send(
                self.address, chunk_layout(chunk.data), gas=self.gas, blobs=chunk.blobs
            )
            for root, chunk in posting.chunks.items()
            if self.number("chunkPublishedAt", root) < self.devnet.now() - 12 * 3600
        ]
        return posting.update

    def prepare(self, update, chunk_layout=_as_is):
        return self.stage(update, chunk_layout).data

    def price(self):
        """The value that an update takes now: a bond, unless there are none or a slot paid it."""
        if not self.terms or self.number("bookedUntil") > self.devnet.now():
            return 0
        return self.terms.bond_wei

    def send(self, update, layout=_as_is, chunk_layout=_as_is, sender=None):
        payload = self.stage(update, chunk_layout)
        receipt = self.devnet.send(
            self.address, layout(payload.data), sender, self.gas, self.price(), payload.blobs
        )
        self.receipts.append(receipt)
        return update

    def publish(self, change=_as_is, string=None, **options):
        return self.send(self.sign(change(string or self.string())), **options)

    def publish_bad(self, index=3, **options):
        return self.publish(damage(1, index), **options)

    def fraud_proof(self, string, group, index):
        return prove_fraud(self.backend, string, group, index, self.shape)

    def proof(self, number, string, group, index):
        return self.kind.encode_proof(number, self.fraud_proof(string, group, index))

    def disprove(self, number, update, group=1, index=3, sender=None):
        """As a rival would, from another account."""
        calldata = self.proof(number, update.string, group, index)
        return self.devnet.send(self.address, calldata, sender or self.devnet.accounts[-1])

    def refusal(self, calldata, **options):
        return self.devnet.refusal(self.address, calldata, **options)

    def update_refusal(self, update, **options):
        payload = self.stage(update)
        options = {"value": self.price(), "blobs": payload.blobs} | options
        return self.refusal(payload.data, **options)

    def settle(self):
        """Pass the time that every live round needs to settle."""
        self.devnet.pass_time(self.terms.challenge_period_seconds)

    def settled(self):
        return self.number("settledRound")

    def reserve(self, sender=None):
        """Book a slot, and give its start and its bond's id."""
        calldata = abi.encode_call("reserveSlot")
        self.devnet.send(self.address, calldata, sender, value=self.terms.bond_wei)
        return abi.words(self.read("slots", sender or self.devnet.accounts[0]))

    def bond(self, bond_id):
        """Its operator, its round, and whether it is held."""
        operator, number, held = abi.words(self.read("bonds", bond_id))
        return f"0x{operator:040x}", number, bool(held)

    def withdraw(self, bond_id, sender=None):
        return self.devnet.send(self.address, abi.encode_call("withdrawBond", bond_id), sender)


def commitment_of(update):
    """On the plain contract."""
    return commit(default_backend(), update.string)
