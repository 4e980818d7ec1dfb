"""Knows the truth about every round of a game, and holds the daemon to its promise."""

import contextlib
from dataclasses import dataclass

from tests.harness import http, unhex
from tests.harness.devnet import RpcError
from watchtower.support.codec import parse_json


@dataclass(frozen=True)
class Played:
    number: int
    commitment: bytes
    frauds: frozenset
    """The ill-formed rounds that it is, or is built on, as (number, commitment)."""


class Referee:
    def __init__(self, ceremonies, daemon, receiver):
        self._ceremonies = {
            c["name"]: each for c, each in zip(daemon.ceremonies, ceremonies, strict=True)
        }
        self._daemon, self._receiver = daemon, receiver
        self.bad = {}
        """commitment -> (update, first fault)"""
        self._played = {}
        self._never_gone = {}
        """The frauds that have been live at every look since they were posted."""
        self._past_proof = set()
        self._alerts_read = 0
        self.checks = 0

    def expect(self, ceremony, update, position=None):
        """Call this between signing an update and sending it."""
        commitment, (number, below) = ceremony.commitment_of(update), self._tip(ceremony)
        own = {(number + 1, commitment)} if position else set()
        self._played[commitment] = Played(number + 1, commitment, below | own)
        if position:
            self.bad[commitment] = (update, position)

    def posted(self, ceremony, update):
        played = self._played[ceremony.commitment_of(update)]
        self._never_gone[played.number, played.commitment] = ceremony

    def live_frauds(self, ceremony):
        """Those that can still be disproved, earliest first."""
        first = ceremony.settled() if ceremony.terms else 0
        return sorted(each for each in self._tip(ceremony)[1] if each[0] >= first)

    def check(self):
        """The daemon is heard first and the chain second, so that no race can accuse it."""
        alerts = self._receiver.accepted[self._alerts_read :]
        self._alerts_read += len(alerts)
        safe = {name: self._safe_round(name) for name in self._ceremonies}

        for ceremony in {
            *self._never_gone.values(),
            *filter(lambda c: c.terms, self._ceremonies.values()),
        }:
            self._look_at(ceremony)
        for name, commitment in safe.items():
            if commitment:
                assert commitment not in self.bad, f"an ill-formed round of {name} is safe"
                below = self._played[commitment].frauds - self._past_proof
                assert not below, f"a round of {name} on top of {below} is safe"
        for alert in alerts:
            if alert["kind"] in ("fraud_disproved", "fraud_removed"):
                closed = (alert["round"], unhex(alert["commitment"]))
                assert closed not in self._never_gone, f"a live fraud was closed: {alert}"
        self.checks += 1

    def _safe_round(self, name):
        status, body = http(f"{self._daemon.url}/api/v1/ceremonies/{name}/safe")
        assert status in (200, 404, 503), body
        if status != 200:
            return None
        answer = parse_json(body)
        assert self._played[unhex(answer["commitment"])].number == answer["round"]
        return unhex(answer["commitment"])

    def _look_at(self, ceremony):
        frauds = self._tip(ceremony)[1]
        if ceremony.terms:
            settled = ceremony.settled()
            self._past_proof |= {each for each in frauds if each[0] < settled}
        for key in [key for key, each in self._never_gone.items() if each is ceremony]:
            if key not in frauds:
                del self._never_gone[key]

    def _tip(self, ceremony):
        while number := ceremony.count():
            with contextlib.suppress(RpcError):  # the daemon has just rewound it
                return number, self._played[ceremony.round(number).commitment].frauds
        return 0, frozenset()
