"""Harmless trouble pages nobody, and one incident sends a bounded number of pages."""

import math
from collections import Counter

from tests.sim.chain import strings
from tests.sim.chain.wire import unhex
from tests.sim.faults.base import HELD_BACK
from tests.sim.referees.base import Referee

_PAGES_FOR_AN_INCIDENT = 6
"""Five, and a summary."""
_PAGES_FOR_UNCHECKED_ROUNDS = 11
_INCIDENT_GAP_SECONDS = 3600
_ABOUT_MONEY = ("balance_low", "daily_cap_low")
_ABOUT_FRAUDS = ("fraud_detected", "fraud_past_proof", "fraud_summary")


class Quiet(Referee):
    """Looks for the cause of each alert that is not mere news, and counts them by their causes."""

    def __init__(self, sim):
        super().__init__(sim)
        self._pages = Counter()

    def on_alert(self, alert):
        kind, ceremony = alert["kind"], alert["ceremony"]
        if alert["severity"] == "info":
            return
        if not (incidents := self._incidents(kind, ceremony)):
            self.fail(f"{kind} has no cause", alert["message"])
            return
        specimen = alert["commitment"] and strings.by_commitment.get(unhex(alert["commitment"]))
        if kind in _ABOUT_FRAUDS and specimen and specimen.honest:
            self.fail("a good round is called a fraud", alert["message"])
        self._pages[kind, ceremony] += 1
        each = _PAGES_FOR_UNCHECKED_ROUNDS if kind == "could_not_check" else _PAGES_FOR_AN_INCIDENT
        if (pages := self._pages[kind, ceremony]) > each * incidents:
            self.fail(f"{kind} pages without bound", f"{pages} pages for {incidents} incidents")

    def _incidents(self, kind, ceremony):
        """How many things have happened that are each a fair cause of this kind of alert."""
        sim, faults = self.sim, self.facts.faults(self.sim.begun)
        causes = sum(kind in fault.pages for fault in faults)
        frauds = sim.frauds_posted[ceremony] if ceremony else sim.frauds_posted.total()
        if kind in _ABOUT_FRAUDS:
            # A reorg can bring a fraud back, and so can an endpoint that is far behind.
            behind = sum(f.falls_behind for node in sim.nodes for f in node.recent_faults())
            if self.facts.liars_could_overrule:
                return math.inf  # each fraud that they invent looks like a true one
            gaps = self.facts.long_outages(_INCIDENT_GAP_SECONDS) * bool(causes + frauds)
            return causes + frauds + gaps + (len(sim.reorgs) + behind) * bool(frauds)
        if kind in _ABOUT_MONEY:
            return 1 + len(faults) + frauds
        if kind in HELD_BACK and (causes or sim.world.is_short_of_money):
            return causes + frauds
        if kind == "could_not_check" and (causes or self._has_any_blob_expired()):
            return causes + self.host.starts
        if kind == "endpoint_disagrees" and sim.reorgs:
            # One that is far behind may be left on an abandoned branch.
            return causes + sum(f.falls_behind for n in sim.nodes for f in n.recent_faults())
        return causes

    def _has_any_blob_expired(self):
        return any(
            self.facts.has_expired(contract, live)
            for contract in self.chain.head.contracts.values()
            for live in contract.rounds[:1]
        )
