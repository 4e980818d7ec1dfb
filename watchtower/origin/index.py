"""The Q_1 of each of a ceremony's rounds, from calldata, which outlives blobs.

A live round's commitment is the majority's word, and its calldata must match it. A void round has
left the contract's state, so there the majority must show its log.
"""

import contextlib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from watchtower.chain.ceremony.abi import UpdateCall
from watchtower.chain.ceremony.contract import READS_AT_ONCE, Contract
from watchtower.chain.ceremony.rebuild import NO_LOG, Rebuilder
from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.records import Block, TransactionLocation
from watchtower.chain.rpc.answers import Answers
from watchtower.chain.rpc.errors import ChainError, NoMajority
from watchtower.curve.definition import G2
from watchtower.support.waiting import map_concurrently

_Logged = tuple[int, bytes, TransactionLocation]
"""A `ContractUpdate` event: the round, its commitment, and where it was mined."""


@dataclass(frozen=True, slots=True)
class IndexedRound:
    """A live round and its Q_1."""

    live: LiveRound
    q1: G2


class Q1Index:
    """Reads the Q_1 of rounds, and remembers them, so that a later block costs a few requests."""

    def __init__(self, contract: Contract, rebuilder: Rebuilder) -> None:
        self._contract = contract
        self._rebuilder = rebuilder
        self._by_commitment: dict[bytes, G2] = {}
        self._live: dict[int, IndexedRound] = {}
        self._logged: list[_Logged] = []
        self._next_block: int | None = None
        """Where the search of the logs goes on."""

    async def advance(self, at: Block) -> int:
        """Forget the rounds that are not live at this block, and give the number that are.

        A round's key hashes its Q_1 and the key before it. So once one key is unchanged, so is the
        Q_1 of every round up to it.
        """
        count = await self._contract.round_count(at)
        for number in sorted(self._live, reverse=True):
            known = self._live[number].live
            if number <= count and (await self._contract.round(number, at)).vk == known.vk:
                break
            del self._live[number]
        return count

    async def live(self, numbers: range, at: Block) -> dict[int, IndexedRound | ChainError]:
        """These rounds, or why one could not be read. `advance` to the block first."""
        rounds = await self._contract.rounds([n for n in numbers if n not in self._live], at)
        failures = await self._fetch([r for r in rounds if not self._q1_of(r)], at)
        self._live |= {r.number: IndexedRound(r, q1) for r in rounds if (q1 := self._q1_of(r))}
        return {number: self._live.get(number) or failures[number] for number in numbers}

    async def last_published(self, wanted: Collection[G2], at: Block) -> tuple[int, G2] | None:
        """The latest update, live or not, with one of these as its Q_1: its round, and which."""
        await self._read_logs(at)
        for number, commitment, location in reversed(self._logged):
            if commitment not in self._by_commitment:
                keyless = LiveRound(number, commitment, self._contract.shape.curve.g1_identity)
                self._remember(keyless, await self._rebuilder.update_call(keyless, location))
            if (q1 := self._by_commitment[commitment]) in wanted:
                return number, q1
        return None

    def _q1_of(self, live: LiveRound) -> G2 | None:
        return self._by_commitment.get(live.commitment)

    def _remember(self, live: LiveRound, call: UpdateCall) -> None:
        size = self._contract.shape.curve.element_bytes(2)
        self._by_commitment[live.commitment] = G2(call.g2[:size])

    async def _fetch(self, rounds: Sequence[LiveRound], at: Block) -> dict[int, ChainError]:
        locations = await self._rebuilder.history.find_updates(rounds, 0, at.number)
        failures = {}

        async def fetch(live: LiveRound) -> None:
            try:
                self._remember(live, await self._call(live, locations.get(live), at))
            except ChainError as error:
                failures[live.number] = error

        await map_concurrently(fetch, rounds, READS_AT_ONCE)
        return failures

    async def _call(
        self, live: LiveRound, hint: TransactionLocation | None, at: Block
    ) -> UpdateCall:
        if hint is None:
            raise ChainError(NO_LOG)
        with contextlib.suppress(ChainError):
            return await self._rebuilder.update_call(live, hint)
        # The log may have been false. This is slower, and tries the log of every endpoint.
        [call] = await self._rebuilder.signed_calls([live], at)
        return call

    async def _read_logs(self, at: Block) -> None:
        endpoints, history = self._contract.endpoints, self._rebuilder.history
        if self._next_block is None:
            self._next_block = self._contract.first_block
            # It only shortens the search, and only an archive node can tell.
            with contextlib.suppress(ChainError):
                self._next_block = self._next_block or await self._contract.find_deployment_block()
        if (first := self._next_block) > at.number:
            return

        def decided(answers: Answers[list[_Logged]]) -> bool:
            """Those who have yet to answer could add nothing."""
            return min([len(answers.values), *_votes(answers).values()]) >= endpoints.needed

        answers = await endpoints.ask_all(
            lambda node: history.all_updates(node, first, at.number), until=decided
        )
        if len(answers.values) < endpoints.needed:
            raise NoMajority(f"too few endpoints gave their logs ({answers.failure()})")
        agreed = [each for each, votes in _votes(answers).items() if votes >= endpoints.needed]
        self._logged += sorted(agreed, key=lambda each: (each[2].block_number, each[2].index))
        self._next_block = at.number + 1


def _votes(answers: Answers[list[_Logged]]) -> Counter[_Logged]:
    return Counter(each for logged in answers.values.values() for each in set(logged))
