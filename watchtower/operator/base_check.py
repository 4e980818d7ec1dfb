"""Whether the live rounds can be built on."""

from dataclasses import replace

from watchtower.chain.ceremony.checks import check_rounds
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.ceremony.verdicts import RoundCheck, earliest_fraud
from watchtower.chain.records import Block


class BaseCheck:
    """Each round is checked once."""

    def __init__(self, rebuilder: Rebuilder) -> None:
        self._rebuilder = rebuilder
        self._checked: dict[LiveRound, RoundCheck] = {}
        self._sound: tuple[Span, LiveRound] | None = None

    def is_known_sound(self, span: Span, last: LiveRound) -> bool:
        return self._sound == (span, last)

    async def flaw(self, span: Span, last: LiveRound, at: Block) -> str | None:
        """Why a round on top of `last` could be voided, if it could."""
        if self.is_known_sound(span, last):
            return None
        rounds = await self._rebuilder.contract.rounds(span.numbers, at)
        self._checked = {live: self._checked[live] for live in rounds if live in self._checked}
        unknown = [live for live in rounds if live not in self._checked]
        async for check in check_rounds(self._rebuilder, unknown, at):
            if check.failure:
                return check.failure
            self._checked[check.live] = replace(check, update=None)
        if (fraud := earliest_fraud(map(self._checked.__getitem__, rounds))) and fraud.fault:
            return (
                f"round {fraud.number} is ill-formed ({fraud.fault.reason}), and must be disproved"
            )
        self._sound = (span, last)
        return None
