"""The bound on what rivals can make the operator spend for nothing."""

from typing import Final

import structlog

from watchtower.operator.state import Folder, Losses

log = structlog.get_logger(__name__)

_DAY_SECONDS: Final = 24 * 60 * 60


class LossLimit:
    """The count of what was paid for and lost in the last 24 hours, by the chain's clock."""

    def __init__(self, folder: Folder, most_in_a_day: int) -> None:
        self._folder = folder
        self._most = most_in_a_day
        self._times = folder.load_losses().times
        self._now = 0

    @property
    def recent(self) -> dict[str, int]:
        return {what: at for what, at in self._times.items() if self._now - at < _DAY_SECONDS}

    async def note(self, what: str, at: int) -> None:
        """Each loss has a name of its own, so it counts once however often it is seen."""
        if what not in self._times:
            log.warning("spent_for_nothing", on=what)
            self._times = self.recent | {what: at}
            await self._folder.save_losses(Losses(times=self._times))

    def obstacle(self, now: int) -> str | None:
        self._now = now
        if len(self.recent) < self._most:
            return None
        return f"{len(self.recent)} publications were paid for and lost in the last 24 hours"
