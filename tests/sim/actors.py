"""Those who post rounds: an honest operator, and a cheat."""

from tests.sim.chain import strings
from watchtower.chain.ceremony import abi

OPERATOR, CHEAT = "0x" + "0a" * 20, "0x" + "c4" * 20


class Actor:
    """Someone, or something, that acts on a run from `start` on. Faults are actors too."""

    start = 0

    def __init__(self, random, world):
        pass

    def begin(self, sim):
        pass

    def on_block(self, sim, block):
        pass

    def on_broadcast(self, sim, transaction):
        """The daemon has sent a signed transaction to some endpoint."""


def post(sim, ceremony, specimen):
    """Have the next block hold a round with this string."""
    sender = OPERATOR if specimen.honest else CHEAT
    for data, hashes in specimen.chunks:
        sim.miner.call(sender, ceremony.address, data, hashes)
    bond_wei = ceremony.terms.bond_wei if ceremony.terms else 0
    sim.miner.call(sender, ceremony.address, *specimen.update, bond_wei)


class Posts(Actor):
    """Posts some rounds in one block. `pattern` says of each whether it is well-formed."""

    def __init__(self, random, world, pattern=None):
        self.ceremony = random.choice(world.ceremonies)
        self.pattern = pattern or self.draw_pattern(random)
        self._first = random.randrange(1000)
        self._step = random.choice([1, 1, 1, 0])

    def draw_pattern(self, random):
        return (True,) * random.choice([1, 1, 1, 2, 3])

    def __str__(self):
        rounds = [("good" if honest else "bad") for honest in self.pattern]
        listed = ", ".join(rounds) if len(rounds) < 5 else f"{len(rounds)} × {rounds[0]}"
        return f"{self.ceremony.name} gets rounds: {listed}"

    def begin(self, sim):
        for position, honest in enumerate(self.pattern):
            number = self._first + self._step * position
            post(sim, self.ceremony, strings.specimen(self.ceremony.variant, honest, number))
        if not all(self.pattern):
            sim.frauds_posted[self.ceremony.name] += 1


class Cheats(Posts):
    """Posts a fraud, which may be buried under good rounds, or a stack of them."""

    def draw_pattern(self, random):
        stack = random.choice([3, 8, 8, 30, 30] * 8 + [200])
        buried = [(False, True)] * 4 + [(False, True, True, False), (True, False)]
        return random.choice([(False,)] * 6 + buried + [(False,) * stack] * 2)


class PostsSteadily(Posts):
    """Posts one round every few blocks, so that some round meets every fault."""

    def __init__(self, random, world):
        super().__init__(random, world, (random.random() < 0.6,))
        self.every_blocks = random.choice([3, 5])
        self._left = self.times = random.choice([4, 7])

    def __str__(self):
        return f"{super().__str__()}, every {self.every_blocks} blocks, {self.times} more times"

    def on_block(self, sim, block):
        if self._left and block.number % self.every_blocks == 0:
            self._left, self._first = self._left - 1, self._first + 1
            self.begin(sim)


class Replays(Posts):
    """Posts one fraud again whenever it has been voided, a few times."""

    def __init__(self, random, world):
        super().__init__(random, world, (False,))
        self.times = random.choice([1, 2, 5])

    def __str__(self):
        return f"{super().__str__()}, replayed up to {self.times} times"

    def on_block(self, sim, block):
        if self.times and not block.contracts[self.ceremony.address].ill_formed:
            self.times -= 1
            self.begin(sim)


class Races(Actor):
    """Disproves some frauds itself, or copies the daemon's proof, and has its own mined first."""

    def __init__(self, random, world):
        self._random = random

    def __str__(self):
        return "the cheat races the daemon's proofs"

    def on_block(self, sim, block):
        for address, contract in block.contracts.items():
            for number in contract.disprovable(block.timestamp)[:1]:
                if self._random.random() < 0.4:
                    fraud = strings.by_commitment[contract.rounds[number - 1].commitment]
                    sim.miner.call(CHEAT, address, fraud.proof(number))

    def on_broadcast(self, sim, transaction):
        if transaction.data and self._random.random() < 0.4:
            sim.miner.call(CHEAT, transaction.to, transaction.data)


class Withdraws(Actor):
    """Takes back the bond of each fraud that has settled, so that its proof earns nothing."""

    def __str__(self):
        return "the cheat withdraws its bonds when they are due"

    def on_block(self, sim, block):
        for address, contract in block.contracts.items():
            settled = contract.settled_by(block.timestamp)
            for number in (each for each in contract.ill_formed if each <= settled):
                if (bond := contract.bond(contract.rounds[number - 1].bond_id)).held:
                    sim.miner.call(CHEAT, address, abi.encode_call("withdrawBond", bond.id))
