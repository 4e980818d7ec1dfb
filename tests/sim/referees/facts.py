"""The truth about a run, in the guarantees' own terms. None of it comes from the daemon."""

import math

from tests.sim.chain import strings
from tests.sim.chain.beacon import RETENTION_SECONDS
from tests.sim.faults.base import Fault

_RECOVERY_SECONDS = 90
"""An endpoint that was down may take this long to count again."""


def _majority_of(count):
    return count // 2 + 1


class Facts:
    """Answers what several referees ask.

    Around a reload, several settings may be in force. The daemon then owes only what all of them
    ask, and is excused what any of them excuses.
    """

    def __init__(self, sim):
        self._sim = sim
        self.liars_could_reassure = False
        """Whether liars about rounds were ever a quorum. What they said may be remembered."""
        self.liars_could_overrule = False

    def update(self):
        for settings in self._sim.settings:
            liars = sum("rounds" in node.lies for node in self.nodes(settings))
            majority = _majority_of(len(self._surely_counted(settings)))
            self.liars_could_reassure |= liars >= (settings.quorum or majority)
            self.liars_could_overrule |= liars >= max(settings.quorum or 0, majority)

    def nodes(self, settings):
        return [self._sim.nodes[index] for index in settings.nodes]

    def possible_nodes(self):
        indices = {index for settings in self._sim.settings for index in settings.nodes}
        return [self._sim.nodes[index] for index in sorted(indices)]

    def ceremonies(self):
        """Those that are surely watched."""
        return [
            ceremony
            for index, ceremony in enumerate(self._sim.world.ceremonies)
            if all(index in settings.ceremonies for settings in self._sim.settings)
        ]

    def faults(self, of=None):
        return [
            each for each in (self._sim.active if of is None else of) if isinstance(each, Fault)
        ]

    def seconds_since_reorg(self):
        return self._sim.clock.elapsed - max(self._sim.reorgs, default=-math.inf)

    def can_see(self):
        """Whether one endpoint is sound, and liars are no majority of those that count."""
        return all(
            any(node.is_sound for node in self.nodes(settings))
            and sum(bool(node.lies) for node in self.nodes(settings))
            < _majority_of(len(self._surely_counted(settings)))
            for settings in self._sim.settings
        )

    def is_served(self, target):
        """Whether a sound node shows a fraud. One that lags never does, if no block comes."""
        sound = (node for node in self.possible_nodes() if node.is_sound)
        return any(holds_fraud(node.head(), target) for node in sound)

    def long_outages(self, seconds):
        """How many times the daemon was off for longer than this."""
        faults = self.faults(self._sim.begun)
        return sum(getattr(each, "skipped_seconds", 0) > seconds for each in faults)

    def can_tell(self):
        """Whether endpoints with no fault at all are both a majority and a quorum."""
        return not self.liars_could_reassure and all(
            sum(not (node.faults or node.lies) for node in self.nodes(settings))
            >= max(_majority_of(len(settings.nodes)), settings.quorum or 0)
            for settings in self._sim.settings
        )

    def contract(self, ceremony, block=None):
        return (block or self._sim.chain.head).contracts[ceremony.address]

    def has_expired(self, contract, live):
        age_seconds = self._sim.chain.head.timestamp - live.posted_at
        return contract.variant.has_blobs and age_seconds > RETENTION_SECONDS

    def can_fetch(self, contract, live):
        """Whether some source has a round's bytes, given a sound endpoint."""
        return not contract.variant.has_blobs or (
            any(beacon.is_sound for beacon in self._sim.beacons)
            and not self.has_expired(contract, live)
        )

    def provable_fraud(self, ceremony):
        """The earliest round that a proof would void and whose bytes can be had, and its number."""
        contract = self.contract(ceremony)
        for number in contract.disprovable(self._sim.chain.head.timestamp):
            if self.can_fetch(contract, contract.rounds[number - 1]):
                return number, contract.rounds[number - 1]
        return None

    def reading_seconds(self, ceremony):
        """An allowance for reading every round once, since a fraud may be in any of them."""
        slowest_seconds = max(self._sim.world.latencies_seconds)
        return len(self.contract(ceremony).rounds) * (slowest_seconds + 0.03)

    def is_proof(self, transaction):
        return bool(transaction.data and strings.opened_by(transaction.data)[0])

    def target_of(self, transaction):
        """The address, round and commitment that a proof is against. None for a cancellation."""
        specimen, number = strings.opened_by(transaction.data)
        return (transaction.to, number, specimen.commitment) if transaction.data else None

    def _surely_counted(self, settings):
        """A liar is among them even while it is down, which errs toward excusing the daemon."""
        return [
            node
            for node in self.nodes(settings)
            if node.lies or not any(f.may_look_down for f in node.recent_faults(_RECOVERY_SECONDS))
        ]


def holds_fraud(block, target):
    """Whether a proof against this target would succeed at this block."""
    address, number, commitment = target
    contract = block.contracts.get(address)
    return bool(
        contract
        and number in contract.disprovable(block.timestamp)
        and contract.rounds[number - 1].commitment == commitment
    )
