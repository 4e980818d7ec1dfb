"""Which round of a ceremony has a Q_1, however old, and whether a proof could void it."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Final

from watchtower.chain.ceremony.checks import Confirmed, check_rounds, find_shield
from watchtower.chain.ceremony.rebuild import Rebuilder
from watchtower.chain.ceremony.rounds import Span
from watchtower.chain.ceremony.verdicts import RoundCheck, RoundStatus, last_safe, why_unsafe
from watchtower.chain.records import Block, Finality, default_finality
from watchtower.chain.rpc.errors import ChainError
from watchtower.origin.findings import HeldPoint, RoundMatch, Safety
from watchtower.origin.index import IndexedRound, Q1Index

RecentChecks = Callable[[int], Awaitable[Sequence[RoundCheck]]]
"""Given a round's number, the checks on which safety rests, as `last_safe` takes them.

They run from the last round whose settlement is confirmed, or from round 1, at least as far as the
given round. If that is older still, the first of them is enough.
"""

_Judgement = tuple[Safety, str]
"""A round's safety, and a clause that explains it."""

_NOT_YET_CHECKED: Final = Safety.UNKNOWN, "which rests on rounds that are still being checked"
_PAGE_ROUNDS: Final = 64
"""The newest rounds are the likeliest, and reading one costs its calldata."""


def checking_afresh(rebuilder: Rebuilder, at: Block, finality: Finality | None) -> RecentChecks:
    """For a caller with no verdicts of its own. `finality` is by default the chain's usual one."""
    contract, checks = rebuilder.contract, list[RoundCheck]()

    async def checks_through(number: int) -> Sequence[RoundCheck]:
        depth = finality or default_finality(contract.endpoints.chain_id)
        confirmed = await Confirmed.read(contract, at, depth)
        if confirmed.unknown:
            raise ChainError(f"no block is known to be confirmed: {confirmed.unknown}")
        first = confirmed.rounds_that_matter(await contract.span(at)).start
        rounds = await contract.rounds(range(first + len(checks), max(first, number) + 1), at)
        async for check in check_rounds(rebuilder, rounds, at, confirmed):
            checks.append(check.without_string())
        return checks

    return checks_through


class RoundFinder:
    """Searches one ceremony, and remembers what it has read. It makes one search at a time."""

    def __init__(self, rebuilder: Rebuilder) -> None:
        self._rebuilder = rebuilder
        # An endpoint that is ahead of the others may be lying, so it is never enough alone.
        self._contract = replace(
            rebuilder.contract, endpoints=rebuilder.contract.endpoints.everyone
        )
        self._index = Q1Index(self._contract, rebuilder)
        self._old_checks: dict[int, RoundCheck] = {}
        self._lock = asyncio.Lock()

    async def find(self, held: HeldPoint, at: Block, recent: RecentChecks) -> RoundMatch:
        """A failure of the endpoints is the answer `UNKNOWN`, and is not raised."""
        if held.curve != (curve := self._contract.shape.curve):
            reason = f"It is on {held.curve.name}, and this ceremony is on {curve.name}"
            return RoundMatch(Safety.NO_ROUND, reason)
        async with self._lock:
            try:
                return await self._find_live(held, at, recent) or await self._find_void(held, at)
            except ChainError as error:
                return RoundMatch(Safety.UNKNOWN, f"The rounds could not be searched: {error}")

    async def _find_live(
        self, held: HeldPoint, at: Block, recent: RecentChecks
    ) -> RoundMatch | None:
        """Anybody can post the last round's Q_1 again, so one safe round with it is enough."""
        readings, not_safe = held.readings, list[RoundMatch]()
        for last in range(await self._index.advance(at), 0, -_PAGE_ROUNDS):
            page = await self._index.live(range(max(last - _PAGE_ROUNDS, 0) + 1, last + 1), at)
            for number, entry in page.items():
                if isinstance(entry, ChainError):
                    reason = f"It may be round {number}, whose Q_1 could not be read: {entry}"
                    not_safe.append(RoundMatch(Safety.UNKNOWN, reason))
                elif entry.q1 in readings:
                    safety, state = await self._judge(entry, at, recent)
                    match = RoundMatch(safety, f"It is round {number}, {state}", number, entry.q1)
                    if safety is Safety.SAFE:
                        return match
                    not_safe.append(match)
        unknown = [each for each in not_safe if each.safety is Safety.UNKNOWN]
        return min(
            unknown or not_safe, key=lambda each: (not each.number, each.number), default=None
        )

    async def _find_void(self, held: HeldPoint, at: Block) -> RoundMatch:
        """The contract's state has ruled out every live round, so logs can only add a detail."""
        try:
            found = await self._index.last_published(held.readings, at)
        except ChainError as error:
            reason = f"It is no live round of this ceremony. Void ones could not be read: {error}"
            return RoundMatch(Safety.NO_ROUND, reason)
        if found is None:
            return RoundMatch(Safety.NO_ROUND, "It is no round of this ceremony")
        return RoundMatch(Safety.VOID, f"It was round {found[0]}, which is now void", *found)

    async def _judge(self, entry: IndexedRound, at: Block, recent: RecentChecks) -> _Judgement:
        number = entry.live.number
        try:
            checks = await recent(number)
            settled = [each for each in checks if each.settlement_confirmed]
            if settled and number < settled[-1].number:
                return await self._judge_old(number, settled[-1], at)
        except ChainError as error:
            return Safety.UNKNOWN, f"which is not known to be safe: {error}"
        first = settled[-1].number if settled else 1
        checks = [each for each in checks if first <= each.number <= number]
        if not checks or checks[-1].live.vk != entry.live.vk:
            return _NOT_YET_CHECKED
        return _safety_of_last(checks)

    async def _judge_old(self, number: int, last_settled: RoundCheck, at: Block) -> _Judgement:
        """Of a round before the last whose settlement is confirmed, as its own then is."""
        if last_settled.status is RoundStatus.CHECKING:
            return _NOT_YET_CHECKED
        confirmed = Confirmed(self._contract, at, Span(last_settled.number, last_settled.number))
        own = self._old_checks.get(number)
        if not (own and await confirmed.holds(own.live)):
            found = await find_shield(self._rebuilder, range(number, number + 1), at, confirmed)
            own = found.without_string()
        # An ill-formed round may be past proof, but keys that were made from it are unsound.
        if own.checked:
            self._old_checks[number] = own
            return _safety_of_last([own])

        shield = last_settled
        if not last_safe([shield]) and (between := range(number + 1, shield.number)):
            shield = await find_shield(self._rebuilder, between, at, confirmed)
        if not (last_safe([shield]) and self._contract.shape.blobs_per_chunk):
            return _safety_of_last([own])
        self._old_checks[number] = own
        return Safety.SAFE, (
            f"which no proof can void, since round {shield.number} is well-formed and has "
            "settled. No source has its blobs, so its own powers were not checked"
        )


def _safety_of_last(checks: Sequence[RoundCheck]) -> _Judgement:
    """A fault is an answer, even while other rounds are unchecked."""
    last = checks[-1]
    if last_safe(checks) is last:
        return Safety.SAFE, "which is live, and which no proof can void"
    cause = min(checks, key=lambda each: (not each.fault, each.checked, each.confirmed))
    if cause.is_sound_and_confirmed:
        return _NOT_YET_CHECKED
    detail = cause.fault.reason if cause.fault else cause.failure
    why = why_unsafe(last, cause) + (f" ({detail})" if detail else "")
    if cause.checked:
        return Safety.UNSAFE, f"which is not safe: {why}"
    return Safety.UNKNOWN, f"which is not known to be safe: {why}"
