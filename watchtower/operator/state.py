"""The operator's folder. Each file is replaced whole, so a crash loses nothing accepted."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final, Literal

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.sending.submissions import Submission
from watchtower.errors import InputError
from watchtower.formats.document import Document, Natural
from watchtower.operator.messages import Basis, BatchReport, ListedKey, Powers, Turn
from watchtower.support.codec import Codec
from watchtower.support.files import exclusive
from watchtower.support.threads import Hung, WatchedWorker

Ending = Literal["published", "lost"]

DISK_HANGS: Final = "the state's disk does not answer"

_DISK_PATIENCE_SECONDS: Final = 10
_SUBMISSIONS: Final = Codec(Submission)


class Batch(Document):
    """The batch in hand. Once it is `sealed`, its key list never changes."""

    FORMAT = "lite-pot-operator-batch"
    WHAT = "the operator's batch"

    basis: Basis
    keys: list[ListedKey]
    first_accepted_at: float | None
    sealed: bool
    powers: Powers

    def builds_on(self, live: LiveRound) -> bool:
        return (self.basis.base_round, self.basis.vk_pre) == (live.number, live.vk)

    def turn(self, seconds_left: float) -> Turn:
        position = len(self.keys)
        return Turn(
            basis=self.basis, position=position, seconds_left=seconds_left, powers=self.powers
        )


class Losses(Document):
    """Each publication or slot that was paid for and made no round, with the chain's time."""

    FORMAT = "lite-pot-operator-losses"
    WHAT = "the operator's record of losses"

    times: dict[str, Natural]


class _Closed(Document, BatchReport):
    """The key list of a batch that was published or lost."""

    FORMAT = "lite-pot-operator-closed-batch"
    WHAT = "the operator's key list"


class _Transaction(Document):
    """One of the sender's submissions."""

    FORMAT = "lite-pot-operator-transaction"
    WHAT = "the operator's transaction"

    submission: dict[str, Any]


class Folder:
    """The operator's state on disk, which is also the sender's journal."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._disk = WatchedWorker(_DISK_PATIENCE_SECONDS)

    @property
    def hangs(self) -> bool:
        return self._disk.hung

    def load_batch(self) -> Batch | None:
        path = self.path / "batch.json"
        return Batch.read(path) if path.exists() else None

    async def save_batch(self, batch: Batch) -> None:
        await self._write(batch, self.path / "batch.json")

    async def close_batch(self, batch: Batch, state: Ending) -> None:
        closed = _Closed(state=state, keys=batch.keys)
        await self._write(closed, self._closed_path(batch.basis.batch))

    async def report(self, batch_id: str) -> BatchReport | None:
        path = self._closed_path(batch_id)
        return await self._disk.run(lambda: _Closed.read(path) if path.exists() else None)

    def load_losses(self) -> Losses:
        path = self.path / "losses.json"
        return Losses.read(path) if path.exists() else Losses(times={})

    async def save_losses(self, losses: Losses) -> None:
        await self._write(losses, self.path / "losses.json")

    def load_submissions(self) -> list[Submission]:
        paths = (self.path / "transactions").glob("*.json")
        return [_SUBMISSIONS.load(_Transaction.read(path).submission) for path in paths]

    async def save(self, submission: Submission) -> None:
        document = _Transaction(submission=_SUBMISSIONS.dump(submission))
        await self._disk.run_to_end(document.write, self._submission_path(submission))

    async def forget(self, submission: Submission) -> None:
        await self._disk.run_to_end(self._submission_path(submission).unlink, missing_ok=True)

    async def _write(self, document: Document, path: Path) -> None:
        try:
            await self._disk.run(document.write, path)
        except Hung:
            raise InputError(DISK_HANGS) from None

    def _closed_path(self, batch_id: str) -> Path:
        return self.path / "batches" / f"{batch_id}.json"

    def _submission_path(self, submission: Submission) -> Path:
        return self.path / "transactions" / f"{submission.key.hex()}.json"


@contextlib.contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    try:
        for name in ("batches", "transactions"):
            (path / name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create the state folder {path}: {error.strerror}") from None
    with exclusive(path / "lock", f"another operator is using the state folder {path}"):
        yield Folder(path)
