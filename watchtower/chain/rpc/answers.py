"""Putting one question to several endpoints at once."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Final, Generic, TypeVar

from watchtower.chain.rpc.errors import ChainError, Rejected
from watchtower.chain.rpc.node import Node

_T = TypeVar("_T")

Question = Callable[[Node], Awaitable[_T]]

_STRAGGLER_SECONDS: Final = 1
"""Cancelling a request closes its connection, so one that is no longer needed may still finish."""

_stragglers: set[asyncio.Task[None]] = set()


@dataclass(frozen=True, slots=True)
class Answers(Generic[_T]):
    """What the endpoints said to one question. One that is in neither has not answered yet."""

    values: dict[Node, _T] = field(default_factory=dict)
    errors: dict[Node, ChainError] = field(default_factory=dict)

    def heard(self, node: Node) -> bool:
        return node in self.values or node in self.errors

    def commonest(self) -> list[tuple[_T, int]]:
        """Each value with the number of endpoints that gave it, the most given first."""
        return Counter(self.values.values()).most_common()

    def failure(self) -> ChainError:
        """The most telling one: a node's judgement says more than its absence."""
        failures = self.errors.values()
        nothing = ChainError("no endpoint answered")
        return max(failures, key=lambda error: isinstance(error, Rejected), default=nothing)


async def ask_all(
    nodes: Sequence[Node],
    question: Question[_T],
    patience: Callable[[Answers[_T]], float | None],
) -> Answers[_T]:
    """After each answer, `patience` says how much longer to wait for the rest. None is no limit."""
    answers: Answers[_T] = Answers()

    async def hear(node: Node) -> None:
        try:
            answers.values[node] = await question(node)
        except ChainError as error:
            answers.errors[node] = error

    waiting = {asyncio.create_task(hear(node)) for node in nodes}
    try:
        while waiting and (seconds := patience(answers)) != 0:
            done, waiting = await asyncio.wait(
                waiting, timeout=seconds, return_when=asyncio.FIRST_COMPLETED
            )
            if not done:
                break
            for task in done:
                task.result()
    finally:
        for task in waiting:
            _stragglers.add(task)
            task.add_done_callback(_stragglers.discard)
            asyncio.get_running_loop().call_later(_STRAGGLER_SECONDS, task.cancel)
    return Answers(dict(answers.values), dict(answers.errors))
