"""Draws a world from a seed: the set-up, what goes wrong in it, and who posts what."""

import math
from dataclasses import dataclass
from random import Random

from tests.sim.actors import Cheats, Posts, PostsSteadily, Races, Replays, Withdraws
from tests.sim.chain import strings
from tests.sim.chain.blocks import ARBITRUM, ETHER, ETHEREUM, GWEI, OPTIMISM
from tests.sim.faults import FAMILIES
from tests.sim.settings import Settings
from watchtower.chain.ceremony.terms import Terms

TROUBLE_SECONDS = 450
"""Faults begin within this time. Then one endpoint is made sound, and liveness is judged."""
_DAY_SECONDS = 86400


@dataclass(frozen=True)
class Ceremony:
    """A contract, and its rounds from before the daemon's first start."""

    name: str
    address: str
    variant: strings.Variant
    terms: Terms | None
    deployment_block: int
    history: tuple
    """For each round, whether it is well-formed."""

    def __str__(self):
        period = f", settling in {self.terms.challenge_period_seconds} s" if self.terms else ""
        rounds = f"{len(self.history)} rounds, of which {self.history.count(False)} are bad"
        return f"{self.name}: {self.variant.name}{period}, with {rounds}"


class World:
    """All that is fixed before a run starts."""

    def __init__(self, seed):
        self.seed = seed
        random = Random(seed)
        self.rules = random.choice([ETHEREUM] * 10 + [ARBITRUM, OPTIMISM])
        self.base_fee_wei = random.choice([1, 1, 5, 20]) * GWEI
        self.tip_wei = random.choice([1, 2]) * GWEI
        self.block_delay_seconds = random.uniform(0.5, 3)
        """How long after its slot's start a block reaches the nodes."""
        self.history_age_seconds = random.choice([0, 0, 0, 900, _DAY_SECONDS, 20 * _DAY_SECONDS])

        self.all_nodes = range(random.choice([1] * 6 + [2] * 9 + [3] * 7 + [4, 5]))
        self.latencies_seconds = [random.choice([0.002, 0.03, 0.15]) for _ in self.all_nodes]
        self.websockets = [index for index in self.all_nodes if random.random() < 0.15]
        self.truthful_node = random.choice(self.all_nodes)
        count = random.choice([1] * 21 + [2, 2, 3])
        self.ceremonies = [self._draw_ceremony(random, number) for number in range(1, count + 1)]
        has_blobs = any(each.variant.has_blobs for each in self.ceremonies)
        self.beacons = random.choice([1, 1, 2]) if has_blobs else 0

        self.is_short_of_money = random.random() < 0.08
        self.balance_wei = random.choice([ETHER // 50 if self.is_short_of_money else ETHER, ETHER])
        self.balance_wei *= 1 if self.is_short_of_money else 10
        self.settings = self.draw_settings(random, everything=random.random() < 0.9)
        self.faults = [] if random.random() < 0.04 else self._draw_faults(random)
        self.actors = self._draw_actors(random)

    def __str__(self):
        def timed(actor):
            end = getattr(actor, "end", math.inf)
            return f"from {actor.start:.0f} s{f' to {end:.0f} s' * (end < math.inf)}: {actor}"

        prices = f"{self.base_fee_wei // GWEI} + {self.tip_wei // GWEI} gwei"
        lines = [
            f"{self.rules.name} at {prices}, and a balance of {self.balance_wei / ETHER:g} ETH",
            f"latencies in seconds: {self.latencies_seconds}, websockets: {self.websockets}",
            *(f"{each}, {self.history_age_seconds:,} s ago" for each in self.ceremonies),
            str(self.settings),
            *map(timed, sorted([*self.faults, *self.actors], key=lambda each: each.start)),
        ]
        return "\n".join(lines)

    def draw_settings(self, random, everything=False):
        def some(indices, kept):
            return tuple(i for i in indices if everything or i == kept or random.random() < 0.6)

        nodes, is_short = some(self.all_nodes, self.truthful_node), self.is_short_of_money
        return Settings(
            nodes=nodes,
            ceremonies=some(range(len(self.ceremonies)), 0),
            quorum=random.choice([None] * 5 + [1, 1, random.randint(1, len(nodes))]),
            confirmations=random.choice([1, 12, "finalized"]),
            poll_seconds=random.choice([None] * 8 + [4, 12, 12]),
            keep_strings=random.choice([1, 2, 16]),
            has_key=random.random() < 0.9,
            has_relay=random.random() < 0.12,
            knows_start_block=random.random() < 0.8,
            fee_ceiling_gwei=random.choice([30 if is_short else 500, 500]),
            daily_cap_eth=random.choice([0.03 if is_short else 1, 1]),
        )

    def _draw_ceremony(self, random, number):
        variants = [strings.PLAIN] * 3 + [strings.BONDED] * 7
        variants += [strings.PLAIN_IN_CHUNKS, strings.BONDED_BLS]
        variants += [strings.IN_BLOBS] * 5 if self.rules is ETHEREUM else []
        variant = random.choice(variants)
        period_seconds = random.choice([600, 600, 1200, 3600, 7 * _DAY_SECONDS])
        terms = None if variant.kind.name == "plain" else Terms(10**17, period_seconds)
        good = random.choice([0, 1, 2, 3] * 120 + [40] * 19 + [1500])
        good = min(good, 40) if variant.has_blobs else good
        bad = random.choice([()] * 8 + [(False,), (False, True), (False,) * 8])
        address = "0x" + f"{number:02}" * 20
        return Ceremony(f"c{number}", address, variant, terms, number, (True,) * good + bad)

    def _draw_faults(self, random):
        faults = []
        for family, counts in FAMILIES:
            fitting = [each for each in family if each.fits(self)]
            weights, count = [each.weight for each in fitting], random.choice(counts)
            for kind in dict.fromkeys(random.choices(fitting, weights, k=count) if fitting else ()):
                for _ in range(random.randint(1, kind.most_in_a_run)):
                    fault = kind(random, self)
                    fault.start = self._draw_time(random, faults)
                    fault.end = fault.start + random.choice(kind.durations_seconds)
                    faults.append(fault)
        return faults

    def _draw_actors(self, random):
        kinds = [Posts] * random.choice([0, 1, 3]) + [Cheats] * random.choice([0, 1, 1, 2, 5])
        kinds += [PostsSteadily] * random.choice([0, 0, 0, 1, 1, 2])
        kinds += [kind for kind in (Replays, Races) if random.random() < 0.2]
        actors = [kind(random, self) for kind in kinds]
        for actor in actors:
            actor.start = self._draw_time(random, self.faults)
        if random.random() < 0.5:
            actors.append(Withdraws(random, self))
        if random.random() < 0.7:
            actors.append(last := Posts(random, self, random.choice([(False,), (False, True)])))
            last.start = TROUBLE_SECONDS + random.uniform(0, 30)
        return actors

    @staticmethod
    def _draw_time(random, faults):
        """Often it is close to where a fault begins or ends, since that is where races are."""
        edges = [at for each in faults for at in (each.start, each.end) if at < TROUBLE_SECONDS]
        if edges and random.random() < 0.5:
            at = random.choice(edges) + random.choice([-40, -20, -8, 0, 10]) + random.uniform(-6, 6)
        else:
            at = random.uniform(-60, TROUBLE_SECONDS - 60)
        return min(max(at, 0), TROUBLE_SECONDS - 1)
