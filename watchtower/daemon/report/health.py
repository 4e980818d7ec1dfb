"""Whether the daemon is ready, and what is amiss with each endpoint. It makes no request."""

import time
from collections.abc import Sequence
from typing import Final

from watchtower.chain.rpc.node import Node
from watchtower.daemon.watch.forks import Forks
from watchtower.daemon.watch.heads import Follower, Heads
from watchtower.daemon.watch.jury import Jury
from watchtower.daemon.watcher import Watcher

_READY_POLLS: Final = 3
_READY_SLACK_SECONDS: Final = 5


class Health:
    def __init__(self, heads: Heads, watchers: Sequence[Watcher]) -> None:
        self.forks = Forks(heads)
        self._heads = heads
        self._watchers = watchers

    @property
    def fresh_seconds(self) -> float:
        """How old a reading of the chain may be, and still be called current."""
        usual = _READY_POLLS * self._heads.poll_seconds + _READY_SLACK_SECONDS
        return min(self._heads.endpoints.patience_seconds, usual)

    def why_unready(self) -> list[str]:
        """Ready means that each ceremony was lately held against a present chain that moves."""
        if trouble := self._chain_trouble():
            return [trouble]
        causes = (self._jury_trouble(each.jury) for each in self._watchers)
        return [cause for cause in causes if cause]

    def is_stale(self, jury: Jury) -> bool:
        """Whether what a majority last said of this ceremony may no longer be so."""
        trouble = self._chain_trouble() or self._jury_trouble(jury)
        return bool(trouble) or jury.age_seconds > self.fresh_seconds

    def lags(self, follower: Follower) -> bool:
        behind_seconds = follower.answered_at - follower.caught_up_at
        return behind_seconds > self._heads.config.alerts.unreachable_after_seconds

    def disagreement(self, node: Node) -> str | None:
        """What an endpoint and the others differ on."""
        for watcher in self._watchers:
            if number := watcher.jury.dissenters.get(node):
                return f"round {number} of {watcher.name}"
        return "which blocks are in the chain" if self.forks.is_astray(node) else None

    def _chain_trouble(self) -> str | None:
        heads = self._heads
        if heads.middle is None or time.monotonic() - heads.pinned_at > self.fresh_seconds:
            return "no endpoint answers"
        if heads.most(lambda each: each.stale):
            return "the chain's head is stale"
        return "the chain has stalled" if heads.most(self.has_stalled) else None

    def has_stalled(self, follower: Follower) -> bool:
        limit = self._heads.config.alerts.stalled_after_seconds
        return follower.pinned_at - follower.moved_at > limit

    def _jury_trouble(self, jury: Jury) -> str | None:
        now, counted = time.monotonic(), jury.counted
        if (
            not any(
                each.has_spoken
                and each.view.is_whole
                and now - each.reconciled_at <= self.fresh_seconds
                for each in counted
            )
            or not jury.tally.whole
        ):
            return f"{jury.name} is not in line with the chain"
        if sum(each.node not in jury.dissenters for each in counted) < jury.needed:
            return f"too few endpoints agree on {jury.name}"
        return None
