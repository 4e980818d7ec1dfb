"""Whether the live rounds can be built on."""

import asyncio
import contextlib
from dataclasses import dataclass

from watchtower.chain.ceremony.checks import Confirmed, check_rounds
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.ceremony.verdicts import RoundCheck, earliest_fraud
from watchtower.chain.records import Block, Finality
from watchtower.protocol.fraud import FraudProof, prove_fraud


@dataclass(frozen=True, slots=True)
class Flaw:
    """Why a round on top of the last one could be voided."""

    cause: str
    fraud: tuple[LiveRound, FraudProof] | None = None
    """The round to disprove, if a proof would mend it."""


class BaseCheck:
    """The checks of the rounds that a batch would rest on. Each round is checked once."""

    def __init__(self, rebuilder: Rebuilder, finality: Finality) -> None:
        self._rebuilder = rebuilder
        self._finality = finality
        self._checked: dict[LiveRound, RoundCheck] = {}
        self._proofs: dict[LiveRound, FraudProof] = {}
        self._sound: tuple[Span, LiveRound] | None = None

    def is_known_sound(self, span: Span, last: LiveRound) -> bool:
        return self._sound == (span, last)

    async def flaw(self, span: Span, last: LiveRound, at: Block) -> Flaw | None:
        if self.is_known_sound(span, last):
            return None
        contract = self._rebuilder.contract
        rounds = await contract.rounds(span.numbers, at)
        if flaw := await self._first_flaw(rounds, at):
            return flaw
        if span.first > 1:
            confirmed = await Confirmed.as_told(contract, at, self._finality)
            if confirmed.unknown:
                return Flaw(f"no block is known to be confirmed: {confirmed.unknown}")
            excused = await contract.rounds(range(confirmed.span.first, span.first), at)
            if flaw := await self._first_flaw(excused, at):
                return Flaw(f"the settlement of round {span.first} is not confirmed: {flaw.cause}")
            rounds += excused
        self._checked = {live: self._checked[live] for live in rounds}
        self._proofs, self._sound = {}, (span, last)
        return None

    async def flaw_of_last(self, last: LiveRound, at: Block) -> Flaw | None:
        """No well-formed string can be made from an ill-formed one, whatever else is risked."""
        return await self._first_flaw([last] if last.number else [], at)

    async def _first_flaw(self, rounds: list[LiveRound], at: Block) -> Flaw | None:
        """A fraud comes before a round that could not be checked, since it can be acted on."""
        failure = await self._check([each for each in rounds if each not in self._checked], at)
        fraud = earliest_fraud(self._checked[each] for each in rounds if each in self._checked)
        if fraud and fraud.fault:
            cause = f"round {fraud.number} is ill-formed ({fraud.fault.reason})"
            return Flaw(cause, (fraud.live, self._proofs[fraud.live]))
        return Flaw(failure) if failure else None

    async def _check(self, rounds: list[LiveRound], at: Block) -> str | None:
        """Check these up to the first fraud, and give the first failure."""
        failure, backend = None, self._rebuilder.backend
        async with contextlib.aclosing(check_rounds(self._rebuilder, rounds, at)) as checks:
            async for check in checks:
                if check.update is None:
                    failure = failure or check.failure
                    continue
                if fault := check.fault:
                    string, shape = check.update.string, self._rebuilder.contract.shape
                    self._proofs[check.live] = await asyncio.to_thread(
                        prove_fraud, backend, string, fault.group, fault.index, shape
                    )
                self._checked[check.live] = check.without_string()
                if fault:
                    break
        return failure
