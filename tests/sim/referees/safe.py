"""A round that is called safe cannot be voided without a reorg deeper than `confirmations`."""

from functools import partial

from tests.sim.chain.wire import unhex
from tests.sim.referees.base import Referee

_LOOKS_BETWEEN_QUESTIONS = 4
"""While neither the status nor the contract shows any change."""


class Safe(Referee):
    """Asks for each ceremony's safe round, and looks for a confirmed block that bears it out."""

    def __init__(self, sim):
        super().__init__(sim)
        self._borne_out = set()
        self._looks = 0
        self._gists = {}

    def on_look(self, status):
        if not status or self.facts.liars_could_reassure:
            return
        self._looks += 1
        ceremonies = {each.name: each for each in self.sim.world.ceremonies}
        for shown in status["ceremonies"]:
            ceremony, number = ceremonies[shown["name"]], shown["safe_round"]
            gist = number, shown["settled_round"], self.facts.contract(ceremony)
            has_news, self._gists[ceremony.name] = self._gists.get(ceremony.name) != gist, gist
            if number and (has_news or self._looks % _LOOKS_BETWEEN_QUESTIONS == 0):
                for settled in (False, True) if ceremony.terms else (False,):
                    path = f"/api/v1/ceremonies/{ceremony.name}/safe{'?settled=true' * settled}"
                    self.host.ask(path, partial(self._check, ceremony, settled, path))

    def _check(self, ceremony, settled, path, code, answer):
        if code != 200 or self.facts.liars_could_reassure:
            return
        claim = ceremony.address, answer["round"], unhex(answer["commitment"]), settled
        if claim in self._borne_out:
            return
        if any(_bears_out(block, *claim) for block in self._confirmed_blocks()):
            self._borne_out.add(claim)
            self.sim.trace.note(f"{path} gives round {answer['round']}")
            return
        rule = "a voidable round is called safe"
        if any(_bears_out(block, *claim) for block in self.chain.by_hash.values()):
            rule = "safe rests on a block that is not confirmed"
        self.fail(rule, f"{path} gives round {answer['round']} at block {self.chain.head.number}")

    def _confirmed_blocks(self):
        """What holds at a block holds at its descendants, so the last of each branch will do."""
        return [
            self.chain.confirmed(tip, settings.confirmations)
            for tip in (self.chain.head, *self.chain.abandoned_tips)
            for settings in self.sim.settings
        ]


def _bears_out(block, address, number, commitment, settled):
    contract = block.contracts.get(address)
    return bool(
        contract
        and number <= contract.unvoidable(block.timestamp)
        and contract.rounds[number - 1].commitment == commitment
        and contract.rounds[number - 1].honest
        and (not settled or number <= contract.settled_by(block.timestamp))
    )
