"""Draws a world for the operator. It has one ceremony with slots, and no watchtower."""

from dataclasses import replace

from tests.sim.chain import strings
from tests.sim.chain.blocks import ETHER, GWEI
from tests.sim.faults import chain, host, lies
from tests.sim.faults.base import NodeFault
from tests.sim.operator.actors import Contributor, FeesClimb, Rival
from tests.sim.world import Ceremony, World
from watchtower.chain.ceremony import abi
from watchtower.chain.ceremony.terms import Terms
from watchtower.protocol.string import Shape

IN_CHUNKS = strings.Variant("bonded, in two chunks", abi.BONDED, Shape(3, 1, 2), 0)
CHALLENGE_PERIOD_SECONDS = 3600

_EVERY_SEEDS = 20
_OTHER_FAULTS = (
    chain.Reorg,
    chain.FinalityStalls,
    chain.NothingIsMined,
    chain.MissedSlots,
    host.Outage,
    host.WrongClock,
)


def is_for_the_operator(seed):
    return seed % _EVERY_SEEDS == _EVERY_SEEDS - 1


class OperatorWorld(World):
    """Its settings are the daemon's, of which the operator takes those that it has flags for."""

    def __init__(self, seed):
        super().__init__(seed)
        self.balance_wei, self.history_age_seconds = 10 * ETHER, 0

    def __str__(self):
        terms, settings = self.ceremonies[0].terms, self.settings
        flags = (
            f"the operator, with slots of {terms.slot_seconds} s, batches of {self.batch_size}, "
            f"confirmations={settings.confirmations}, fee_ceiling_gwei={settings.fee_ceiling_gwei}"
        )
        return super().__str__().replace(str(settings), flags)

    def draw_settings(self, random, everything=False):
        del self.ceremonies[1:]
        self.batch_size = random.choice([1, 2, 100])
        ceiling_gwei = random.choice([500, (2 * self.base_fee_wei + self.tip_wei) // GWEI + 1])
        settings = super().draw_settings(random, everything=True)
        return replace(settings, has_key=True, fee_ceiling_gwei=ceiling_gwei)

    def _draw_ceremony(self, random, number):
        terms = Terms(10**17, CHALLENGE_PERIOD_SECONDS, random.choice([180, 240, 360]))
        variant = random.choice([strings.BONDED, IN_CHUNKS])
        return Ceremony(f"c{number}", "0x" + f"{number:02}" * 20, variant, terms, number, ())

    def _draw_faults(self, random):
        """Faults of endpoints mostly spare one, since the guarantee says nothing otherwise."""
        faults = [*super()._draw_faults(random), *super()._draw_faults(random)]
        kept = {type(each): each for each in faults if isinstance(each, _OTHER_FAULTS)}
        kept = [each for each in kept.values() if random.random() < 0.5]
        for each in faults:
            # A forged history would need signatures, which only the rounds' makers can give.
            if isinstance(each, NodeFault) and not isinstance(each, lies.ForgesRounds):
                is_spared = each.index == self.truthful_node and not each.leaves_sound
                kept += [] if is_spared and random.random() < 0.9 else [each]
            elif isinstance(each, host.Outage):
                each.skipped_seconds = 0
        if random.random() < 0.2:
            kept.append(kill := host.Outage(random, self))
            kill.kills, kill.skipped_seconds = True, 0
            kill.start = random.uniform(60, 400)
            kill.end = kill.start + random.choice([1, 15])
        return kept

    def _draw_actors(self, random):
        rivals = [Rival(random, self) for _ in range(random.choice([0, 1, 1]))]
        contributors = [Contributor(random, self) for _ in range(random.choice([1, 2, 3]))]
        first = random.uniform(15, 200)
        for each in contributors:
            each.start = first + random.choice([0, random.uniform(0, 200)])
        for each in rivals:
            each.start = first - random.uniform(0, 15)
        fees = [FeesClimb(random, self)] if random.random() < 0.25 else []
        for each in fees:
            each.start = random.uniform(0, 200)
        return [*rivals, *contributors, *fees]
