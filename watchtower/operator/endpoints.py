"""The operator's way of reading the chain, for which one sound endpoint is enough."""

from collections.abc import Callable
from typing import Final, TypeVar

from watchtower.chain.rpc.answers import Answers, Question, ask_all
from watchtower.chain.rpc.current import CurrentEndpoints

_T = TypeVar("_T")

_WAIT_FOR_REST_SECONDS: Final = 1


class PromptEndpoints(CurrentEndpoints):
    """The current endpoints, of which those that answer promptly decide.

    A slot does not wait for a majority. The operator only acts on what it reads, and calls nothing
    safe, so an endpoint that fails or hangs has no say on that question.
    """

    def _votes_needed(self, answers: Answers[_T]) -> int:
        return len(answers.values) // 2 + 1

    def _wait_for_rest_seconds(self, answered: int, needed: int) -> float | None:
        usual = super()._wait_for_rest_seconds(answered, needed)
        return _WAIT_FOR_REST_SECONDS if answered and usual is None else usual

    async def _ask_all(
        self, question: Question[_T], patience: Callable[[Answers[_T]], float | None]
    ) -> Answers[_T]:
        def briefly(answers: Answers[_T]) -> float | None:
            if not answers.values:
                return None
            if all(map(answers.heard, self.counted)):
                return 0
            return _WAIT_FOR_REST_SECONDS if (usual := patience(answers)) is None else usual

        return await ask_all(self.nodes, question, briefly)
