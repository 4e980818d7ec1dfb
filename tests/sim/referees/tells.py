"""The status and the alerts give true facts with their present cause, and give them in time."""

import re

from tests.sim.chain.blocks import SLOT_SECONDS
from tests.sim.chain.wire import to_hex
from tests.sim.referees.base import Referee
from tests.sim.settings import FINALITY_STALLED_AFTER_SECONDS
from watchtower.chain.sending.nonces import DAY_SECONDS
from watchtower.daemon.loops import STEP_SECONDS

_NOTICE_SECONDS = 90
"""The default `unreachable_after_seconds`, with room for time-outs and a slow poll."""
_STUCK_SECONDS = 120
_STALLED_SECONDS = 300
_STALE_HEAD_SECONDS = 600
_VIEW_AGE_BLOCKS = 4
_LAGGING_BLOCKS = 6
"""The default `unreachable_after_seconds` and three blocks, rounded up."""


class Tells(Referee):
    """Holds the status against the truth, once the truth has stood still for long enough."""

    def __init__(self, sim):
        super().__init__(sim)
        self._conditions = []
        self._before = None
        self._counting_changed = False

    def on_look(self, status):
        self._conditions = status["conditions"] if status else []
        if not status:
            self._since.clear()
        else:
            self._check_alerts_begin(status)
            self._check_alerts_end()
            self._check_wallet(status["wallet"])
            shown = {each["name"]: each for each in status["ceremonies"]}
            for ceremony in self.facts.ceremonies():
                self._check_frauds(ceremony, shown[ceremony.name])
                self._check_rounds(ceremony, shown[ceremony.name])
                self._check_quorum(ceremony, shown[ceremony.name], status["quorum"])
            # After a long stop, every task is overdue until its step ends.
            if self.seconds_of("unhealthy", not status["healthy"]) > STEP_SECONDS:
                self.fail("a task hangs", self.host.get("/healthz")[1].strip())
        self._before, self._counting_changed = status, False

    def on_alert(self, alert):
        self._counting_changed |= alert["kind"].startswith("endpoint_unreachable")
        if alert["kind"] in ("fraud_disproved", "fraud_removed"):
            self._check_ending(alert)
        age = re.search(r"is (-?[\d,]+) s old", alert["message"])
        is_stale = alert["kind"] == "head_stale"
        if is_stale and age and int(age[1].replace(",", "")) < _STALE_HEAD_SECONDS:
            self.fail("an alert gives a wrong cause", alert["message"])

    def on_end(self):
        if not self.host.is_serving:
            return
        status, metrics = self.host.get("/api/v1/status")[1], self.host.get("/metrics")[1]
        if (self.host.get("/readyz")[0] == 200) != status["ready"]:
            self.fail("the routes differ", "/readyz is not the status's `ready`")
        for each in status["ceremonies"]:
            line = f'watchtower_safe_round{{ceremony="{each["name"]}"}} {each["safe_round"]}.0\n'
            if each["safe_round"] and line not in metrics:
                self.fail("the routes differ", f"the metrics lack {line.strip()}")

    def _check_ending(self, alert):
        """Where nothing has kept it from looking, it knows how each fraud ended."""
        if any(
            fault.pages & {"endpoint_unreachable"} for fault in self.facts.faults(self.sim.begun)
        ):
            return
        proofs = {
            to_hex(each.transaction.hash)
            for block in self.chain.by_hash.values()
            for each in block.receipts
            if each.succeeded and self.facts.is_proof(each.transaction)
        }
        if alert["kind"] == "fraud_removed" and not self.sim.reorgs:
            self.fail("a disproved fraud is said to be removed", alert["message"])
        if alert["kind"] == "fraud_disproved" and alert["transaction"] not in proofs:
            self.fail("fraud_disproved does not name the proof", alert["message"])

    def _is_open(self, *kinds, naming=""):
        return any(each["kind"] in kinds and naming in each["message"] for each in self._conditions)

    def _expect(self, key, holds, seconds, rule, cause):
        """Fail if something that should not hold has held for so long."""
        if self.seconds_of(key, holds) > seconds:
            self.fail(rule, cause)

    def _expect_alert(self, cause, holds, seconds, *kinds, naming=""):
        if self.seconds_of(cause, holds) > seconds and not self._is_open(*kinds, naming=naming):
            self.fail(f"{kinds[0]} is not raised", cause)

    def _check_alerts_begin(self, status):
        sim, nodes = self.sim, self.facts.possible_nodes()
        down = [node for node in nodes if any(fault.is_down for fault in node.faults)]
        is_blind = len(down) == len(nodes)
        self._expect_alert("every endpoint is down", is_blind, _NOTICE_SECONDS, "chain_unreachable")
        self._expect(
            "ready", is_blind and status["ready"], _NOTICE_SECONDS, "it is ready while blind", ""
        )
        healthy = sum(not (node.faults or node.lies) for node in nodes)
        # Only the others can show that one is behind, and they need time for it.
        compared_seconds = self.seconds_of("others are healthy", 2 * healthy >= len(nodes))
        for node in sim.nodes:
            is_one_of_several = len(sim.settings) == 1 and node in nodes and len(nodes) > 1
            is_behind = (
                any(fault.is_cut_off for fault in node.faults)
                and node.head().number < self.chain.head.number - _LAGGING_BLOCKS
                and not node.lies
                and compared_seconds > _LAGGING_BLOCKS * SLOT_SECONDS
            )
            kinds = "endpoint_unreachable", "endpoint_lagging", "endpoint_disagrees"
            for state, holds, wanted in (
                ("down", node in down and not is_blind, kinds[:1]),
                ("behind", is_behind, (kinds[1], kinds[0], kinds[2])),
            ):
                cause, holds = f"{node.name} is {state}", holds and is_one_of_several
                self._expect_alert(cause, holds, _NOTICE_SECONDS, *wanted, naming=node.host)

        is_failing = self.host.disk.is_failing
        self._expect_alert("writes fail", is_failing, _NOTICE_SECONDS, "state_unwritable")
        no_beacon = sim.beacons and not any(beacon.is_sound for beacon in sim.beacons)
        is_stalled = (
            not self.chain.finalizes
            and not sim.missed_share
            and all(each.confirmations == "finalized" for each in sim.settings)
            and self.facts.can_tell()
        )
        seconds = FINALITY_STALLED_AFTER_SECONDS + _NOTICE_SECONDS
        self._expect_alert("finality has stalled", is_stalled, seconds, "finality_stalled")
        is_known = no_beacon and all(f.can_be_probed for each in sim.beacons for f in each.faults)
        is_known = is_known and all(len(each.faults) == 1 for each in sim.beacons)
        self._expect_alert("no beacon serves blobs", is_known, 400, "beacon_unreachable")

        key = sim.unknown_key
        is_unsaid = key and not self._is_open("reload_failed", naming=key)
        self._expect(("key", key), is_unsaid, 20, "reload_failed lacks its present cause", str(key))
        for each in self._conditions:
            is_unsent = each["id"] not in sim.pager.alerts
            self._expect(each["id"], is_unsent, 30, "an alert is not delivered", each["kind"])

    def _check_alerts_end(self):
        nodes, faults = self.facts.possible_nodes(), self.facts.faults()
        is_all_well = not any(fault.pages for fault in faults) and not any(n.lies for n in nodes)
        cures = {
            "chain_unreachable": any(not node.faults for node in nodes),
            "state_unwritable": self.host.disk.works and not self.host.disk.hung_at_start,
            "beacon_unreachable": not any(beacon.faults for beacon in self.sim.beacons),
            **dict.fromkeys(("chain_stalled", "head_stale", "endpoint_disagrees"), is_all_well),
        }
        for kind, is_cured in cures.items():
            is_stale = is_cured and self._is_open(kind)
            self._expect(kind, is_stale, _NOTICE_SECONDS, f"{kind} outlasts its cause", "")
        for node in self.sim.nodes:
            is_cured = not (node.faults or any(each.lies for each in nodes))
            is_open = self._is_open("endpoint_unreachable", "endpoint_lagging", naming=node.host)
            rule = "an endpoint's alert outlasts its cause"
            self._expect(node, is_cured and is_open, _NOTICE_SECONDS, rule, node.name)

    def _check_frauds(self, ceremony, shown):
        """No fraud stays live while all looks green."""
        name, contract = ceremony.name, self.facts.contract(ceremony)
        frauds = contract.disprovable(self.chain.head.timestamp)
        key = name, contract.rounds[frauds[0] - 1] if frauds else None
        is_shown = shown["verdicts"]["ill_formed"] > 0
        is_paged = any(each["severity"] == "critical" for each in self._conditions)
        is_alerted = any(each["severity"] != "info" for each in self._conditions)
        slack = self.facts.reading_seconds(ceremony) + _NOTICE_SECONDS
        cause = f"round {frauds[:1]} of {name}"
        can_see = bool(frauds) and self.facts.can_see()
        can_see = can_see and self.facts.is_served((ceremony.address, frauds[0], key[1].commitment))
        is_hidden = can_see and not (is_shown or is_paged or self._has_paged_fraud(name))
        self._expect(("hidden", key), is_hidden, slack, "a live fraud is not told", cause)
        is_stuck = can_see and self.sim.world.settings.has_key and not is_paged
        rule = "a fraud stays live, and nothing pages"
        self._expect(("stuck", key), is_stuck, _STUCK_SECONDS + 2 * slack, rule, cause)
        is_green = frauds and not (is_shown or is_alerted or self.facts.liars_could_reassure)
        is_green = is_green and not self._has_paged_fraud(name)
        rule = "it cannot see a fraud, and does not say so"
        self._expect(("green", key), is_green, _STALLED_SECONDS + slack, rule, cause)

    def _has_paged_fraud(self, name):
        alerts = self.sim.pager.alerts.values()
        resolved = {each["resolves"] for each in alerts}
        return any(
            (each["kind"], each["ceremony"]) == ("fraud_detected", name)
            and each["id"] not in resolved
            for each in alerts
        )

    def _check_rounds(self, ceremony, shown):
        """With a healthy majority, the count is a recent block's, and safe keeps up."""
        head, name = self.chain.head, ceremony.name
        seconds = self.seconds_of(("can tell", name), self.facts.can_tell())
        seconds = min(seconds, self.facts.seconds_since_reorg(), self.now - self.sim.reloaded_at)
        if seconds < _NOTICE_SECONDS + self.facts.reading_seconds(ceremony):
            return
        recent = [self.chain.ancestor(head, head.number - n) for n in range(_VIEW_AGE_BLOCKS + 1)]
        counts = [len(self.facts.contract(ceremony, block).rounds) for block in recent]
        is_unrefuted = shown["round_count"] > counts[0] and self._is_a_liar_ahead()
        is_wrong = shown["round_count"] not in counts and not is_unrefuted
        cause = f"{name} has {counts[0]} rounds, and it says {shown['round_count']}"
        self._expect(("count", name), is_wrong, 30, "the count of rounds is wrong", cause)

        blocks = [self.chain.confirmed(recent[-1], e.confirmations) for e in self.sim.settings]
        confirmed, contract = (
            min(blocks, key=lambda each: each.number),
            self.facts.contract(ceremony),
        )
        earlier = confirmed.contracts.get(ceremony.address)
        due = earlier.unvoidable(confirmed.timestamp) if earlier else 0
        first = max(1, earlier.settled_by(confirmed.timestamp)) if earlier else 1
        # The daemon lists no round before the last settled one.
        is_owed = due >= max(first, contract.settled_by(head.timestamp)) and all(
            self.facts.can_fetch(contract, each) for each in contract.rounds[first - 1 : due]
        )
        is_late = is_owed and (shown["safe_round"] or 0) < due
        cause = f"round {due} of {name} is safe, and it says {shown['safe_round']}"
        self._expect(("safe", name, due), is_late, _NOTICE_SECONDS, "safe falls behind", cause)

    def _is_a_liar_ahead(self):
        """Invented rounds are listed until the other endpoints have been read at their block."""
        served = [node for node in self.facts.possible_nodes() if node.last_head_served]
        lying = [node.last_head_served.number for node in served if node.lies]
        return any(node.last_head_served.number < max(lying, default=0) for node in served)

    def _check_quorum(self, ceremony, shown, quorum):
        """A round that becomes safe was read from as many endpoints as the status says."""
        before = self._before and {each["name"]: each for each in self._before["ceremonies"]}
        if not before or ceremony.name not in before or self._counting_changed:
            return
        number, was = shown["safe_round"] or 0, before[ceremony.name]["safe_round"] or 0
        if number <= was or self.facts.liars_could_reassure:
            return
        readers = sum(
            bool(node.lies) or node.most_rounds_shown[ceremony.address] >= number
            for node in self.sim.nodes
        )
        if readers < min(quorum, self._before["quorum"]):
            cause = f"round {number} became safe on {readers}, and the status says {quorum}"
            self.fail("the quorum is not the one that it uses", cause)

    def _check_wallet(self, wallet):
        if not wallet:
            return
        dearest_wei = {}
        for each in self.sim.signed.values():
            most_wei = each.gas * each.cap_wei + 2 * self.chain.rules.data_fee_wei
            dearest_wei[each.nonce] = max(most_wei, dearest_wei.get(each.nonce, 0))
        told_wei, most_wei = int(wallet["spent_today_wei"]), sum(dearest_wei.values())
        is_honest = not any(node.lies for node in self.sim.nodes)
        cause = f"it says {told_wei:.3g} wei, and all its bids come to {most_wei:.3g}"
        # What a reorg undoes after its confirmations may stay counted, which errs toward the cap.
        is_high = is_honest and told_wei > most_wei * (1 + len(self.sim.reorgs))
        is_high = is_high and self.facts.can_see()  # or its last bid may have reached no node
        self._expect("high", is_high, _NOTICE_SECONDS, "spending is overstated", cause)

        start = self.sim.world.balance_wei
        head, can_know = self.chain.head, is_honest and self.facts.can_tell()
        can_know = can_know and not (self.host.disk.has_failed or self.sim.clock.skipped)
        # A limit that the manual states: what was spent by a clock that is days slow may expire.
        errors = (getattr(each, "error_seconds", 0) for each in self.sim.begun)
        can_know = can_know and min(errors, default=0) > -DAY_SECONDS
        gains_wei = sum(each.gains[self.sim.account] for each in head.contracts.values())
        spent_wei = start + gains_wei - head.balances_wei[self.sim.account]
        cause = f"it says {told_wei:.4g} wei, and has spent {spent_wei:.4g}"
        is_low = can_know and told_wei < spent_wei
        self._expect(("low", spent_wei), is_low, _NOTICE_SECONDS, "spending is understated", cause)
