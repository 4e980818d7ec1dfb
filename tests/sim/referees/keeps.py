"""A string that may yet be needed is never deleted, and the daemon's own copy is tried first."""

from collections import Counter

from tests.sim.chain.wire import unhex
from tests.sim.referees.base import Referee

_COPY_WITHIN_SECONDS = 400
_MOST_ROUNDS = 64
"""No round further back than this is followed, which keeps long histories cheap."""


class Keeps(Referee):
    """Compares the table `strings` with what it held at the last look.

    A string that was ever not needed may go at any later time, since the daemon may have decided
    that on a view which is now a little old.
    """

    def __init__(self, sim):
        super().__init__(sim)
        self._held = frozenset()
        self._needed = {}
        self._lapsed = set()
        self._most_rounds = Counter()

    def on_block(self, block):
        needed = {}
        for ceremony in self.sim.world.ceremonies:
            wanted = self._in_blobs if ceremony.variant.has_blobs else self._in_calldata
            for number, live in wanted(ceremony, block):
                if live.honest:
                    needed[ceremony.address, live.commitment] = f"round {number} of {ceremony.name}"
        self._lapsed |= self._needed.keys() - needed.keys()
        self._needed = needed

    def on_look(self, status):
        held = self.host.disk.strings()
        if not self.facts.liars_could_overrule:
            for key in sorted((self._held - held - self._lapsed) & self._needed.keys()):
                self.fail("a needed string is deleted", f"that of {self._needed[key]}")
        self._held = held
        self._lapsed |= held - self._needed.keys()
        for ceremony in self.sim.world.ceremonies:
            self._check_last_round(ceremony)

    def on_alert(self, alert):
        if alert["kind"] != "could_not_check" or not alert["commitment"]:
            return
        [ceremony] = (each for each in self.sim.world.ceremonies if each.name == alert["ceremony"])
        key = ceremony.address, unhex(alert["commitment"])
        if key in self._held and key in self.host.disk.strings() and self.host.disk.works:
            self.fail("its own copy is passed over", alert["message"])

    def _check_last_round(self, ceremony):
        """Blobs expire, and with the last string a ceremony would end."""
        contract = self.facts.contract(ceremony)
        last = contract.rounds[-1] if contract.variant.has_blobs and contract.rounds else None
        is_missing = (
            last
            and not contract.ill_formed
            and (ceremony.address, last.commitment) not in self._held
            and ceremony in self.facts.ceremonies()
            and self.host.disk.works
            and self.facts.can_tell()
            and self.facts.can_fetch(contract, last)
        )
        if self.seconds_of((ceremony.name, last), is_missing) > _COPY_WITHIN_SECONDS:
            self.fail("no copy is made", f"of round {len(contract.rounds)} of {ceremony.name}")

    def _in_calldata(self, ceremony, block):
        """The newest `keep_strings`, of those that were never any older."""
        contract = self.facts.contract(ceremony, block)
        most = max(self._most_rounds[ceremony.name], len(contract.rounds))
        self._most_rounds[ceremony.name] = most
        first = max(
            most - self.sim.world.settings.keep_strings + 1, _oldest_that_matters(block, contract)
        )
        return _from(first, contract)

    def _in_blobs(self, ceremony, block):
        """All that matter at the head, and what a shallow reorg could make the last round."""
        contract = self.facts.contract(ceremony, block)
        needed = _from(_oldest_that_matters(block, contract), contract)
        branches = (self.chain.confirmed(block, each.confirmations) for each in self.sim.settings)
        confirmed = max(branches, key=lambda each: each.number)
        if earlier := confirmed.contracts.get(ceremony.address):
            needed += _from(earlier.unvoidable(confirmed.timestamp), earlier)[:1]
        return needed


def _oldest_that_matters(block, contract):
    """The last settled round, or the one that would be last once every fraud is voided."""
    return min(contract.settled_by(block.timestamp), contract.unvoidable(block.timestamp))


def _from(first, contract):
    first = max(first, 1, len(contract.rounds) - _MOST_ROUNDS)
    return list(enumerate(contract.rounds[first - 1 :], first))
