"""Several endpoints of one chain, of which no single one is believed."""

import contextlib
import copy
import statistics
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Final, TypeVar

from watchtower.chain.quorum import Quorum
from watchtower.chain.records import Block, Finality
from watchtower.chain.rpc.answers import Answers, Question, ask_all
from watchtower.chain.rpc.errors import ChainError, NoMajority, WrongChain
from watchtower.chain.rpc.failover import Failover
from watchtower.chain.rpc.node import Node
from watchtower.support.network import open_session

_T = TypeVar("_T")

DEFAULT_TIMEOUT_SECONDS: Final = 10.0
GRACE_SECONDS: Final = 0.25
"""How long the rest are waited for, once a majority has answered."""


class Endpoints(Failover[Node]):
    """The RPC endpoints of one chain, and the ways to ask them all."""

    configured_quorum: int | None = None
    patience_seconds: float = 30
    """An endpoint that has been silent for longer stops counting toward a majority."""

    @property
    def chain_id(self) -> int:
        chain_id = self.nodes[0].expected_chain_id
        if chain_id is None:
            raise ChainError("the chain is not yet identified")
        return chain_id

    @property
    def quorum(self) -> Quorum:
        down = {node.digest: node.silent_seconds > self.patience_seconds for node in self.nodes}
        return Quorum.of(down, self.configured_quorum)

    @property
    def counted(self) -> list[Node]:
        counted = self.quorum.counted
        return [node for node in self.nodes if node.digest in counted]

    @property
    def needed(self) -> int:
        return self.quorum.to_reassure

    @property
    def everyone(self) -> "Endpoints":
        """The endpoints whose majority may call a round safe."""
        return self

    def only(self, nodes: Iterable[Node]) -> "Endpoints":
        """Some of the endpoints, which need only agree among themselves."""
        part = copy.copy(self)
        part.nodes, part.configured_quorum = tuple(nodes), None
        return part

    def expect_chain(self, chain_id: int) -> None:
        for node in self.nodes:
            node.expected_chain_id = chain_id

    async def identify(self) -> int:
        """Learn the chain id. Endpoints that are down now are checked when they come back."""
        answers = await self.ask_all(lambda node: self.ask(Node.chain_id, only=node, sweeps=2))
        for error in answers.errors.values():
            if isinstance(error, WrongChain):
                raise error
        if not answers.values:
            causes = "; ".join(str(answers.errors[node]) for node in self.nodes)
            raise ChainError(f"cannot reach the chain: {causes}")
        [(chain_id, _), *others] = answers.commonest()
        if others:
            served = (f"{node.label} serves chain {id_}" for node, id_ in answers.values.items())
            raise WrongChain(f"the endpoints are on different chains: {', '.join(sorted(served))}")
        self.expect_chain(chain_id)
        return chain_id

    def write_off_silent(self) -> list[Node]:
        """Go on without those that owe an answer, for a command that cannot wait for them."""
        silent = [node for node in self.nodes if node.silent_seconds]
        for node in silent:
            node.write_off()
        return silent

    async def ask_all(
        self, question: Question[_T], until: Callable[[Answers[_T]], bool] = lambda _: False
    ) -> Answers[_T]:
        """Ask all, and wait for those that count, or until the answers so far will do."""
        return await self._ask_all(question, lambda answers: 0 if until(answers) else None)

    async def ask_majority(self, question: Question[_T]) -> Answers[_T]:
        """Ask all. Once a majority has answered, the rest are waited for only a moment."""
        return await self._ask_all(
            question, lambda answers: GRACE_SECONDS if len(answers.values) >= self.needed else None
        )

    async def first(self, question: Question[_T]) -> _T:
        """The first answer from any endpoint, for a matter in which one witness is enough."""
        answers = await self.ask_all(question, lambda so_far: bool(so_far.values))
        for value in answers.values.values():
            return value
        raise answers.failure()

    async def agreed(self, question: Question[_T]) -> _T:
        """The answer that a majority gives."""
        if len(self.nodes) == 1 and self.needed == 1:
            return await self.ask(question)

        def decided(answers: Answers[_T], needed: int) -> bool:
            return any(votes >= needed for _, votes in answers.commonest())

        answers = await self.ask_all(
            lambda node: self.ask(question, only=node), lambda so_far: decided(so_far, self.needed)
        )
        if decided(answers, self._votes_needed(answers)):
            return answers.commonest()[0][0]
        raise self._no_majority(answers)

    async def median(self, question: Question[int], high: bool = False) -> int:
        """A minority cannot move it past what honest endpoints say. `high` breaks a tie."""
        answers = await self.ask_majority(question)
        if not answers.values:
            raise answers.failure()
        return (statistics.median_high if high else statistics.median_low)(answers.values.values())

    async def head(self) -> Block:
        """The newest block that a majority has."""
        answers = await self.ask_majority(lambda node: self.ask(Node.block, only=node))
        return await self._newest_of_majority(answers)

    async def confirmed_block(self, head: Block, finality: Finality) -> Block | None:
        """The last block, up to `head`, that a majority trusts to stay. A short chain has none."""

        async def final_number(node: Node) -> int:
            # A lone endpoint gave that head, though behind a balancer its next may be older.
            own = head if len(self.nodes) == 1 else await node.block()
            return await node.final_number(min(own, head, key=lambda at: at.number), finality)

        answers = await self.ask_majority(lambda node: self.ask(final_number, only=node))
        if len(answers.values) < (needed := self._votes_needed(answers)):
            raise self._no_majority(answers)
        number = min(head.number, sorted(answers.values.values())[-needed])
        return await self.agreed(lambda node: node.block(number)) if number >= 0 else None

    async def _newest_of_majority(self, answers: Answers[Block]) -> Block:
        if len(answers.values) < (needed := self._votes_needed(answers)):
            raise self._no_majority(answers)
        block = sorted(answers.values.values(), key=lambda each: each.number)[-needed]
        if list(answers.values.values()).count(block) >= needed:
            return block
        return await self.agreed(lambda node: node.block(block.number))

    def _votes_needed(self, _answers: Answers[_T]) -> int:
        """How many of the answers must agree, once no more are waited for."""
        return self.needed

    async def _ask_all(
        self, question: Question[_T], patience: Callable[[Answers[_T]], float | None]
    ) -> Answers[_T]:
        def for_those_that_count(answers: Answers[_T]) -> float | None:
            return 0 if all(map(answers.heard, self.counted)) else patience(answers)

        return await ask_all(self.nodes, question, for_those_that_count)

    def _no_majority(self, answers: Answers[_T]) -> ChainError:
        if not answers.values:
            return answers.failure()
        names = " and ".join(sorted(node.label for node in answers.values))
        if len(answers.commonest()) > 1:
            return NoMajority(f"{names} give different answers, and none has a majority")
        cause = f" ({answers.failure()})" if answers.errors else ""
        return NoMajority(f"{self.needed} endpoints must agree, and only {names} answered{cause}")


@contextlib.asynccontextmanager
async def open_endpoints(
    urls: Sequence[str],
    timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS,
    prefix: str = "rpc",
    kind: type[Node] = Node,
) -> AsyncIterator[Endpoints]:
    """Endpoints named `rpc1`, `rpc2` and so on. No request is made yet."""
    async with open_session() as session:
        endpoints = Endpoints(
            [
                kind(session, url, f"{prefix}{number}", timeout_seconds)
                for number, url in enumerate(urls, start=1)
            ]
        )
        try:
            yield endpoints
        finally:
            for node in endpoints.nodes:
                await node.close()
