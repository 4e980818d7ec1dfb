"""The key lists that may show a contribution to be in a round. None of them is trusted."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from watchtower.curve.definition import G1
from watchtower.curve.interface import Backend
from watchtower.operator.client import OperatorFailed, open_client
from watchtower.operator.messages import ListedKey
from watchtower.operator.receipt import KeyList, Receipt, key_list_path


@dataclass(frozen=True, slots=True)
class Claim:
    """A batch's keys in the order of their turns, and what the operator said with them."""

    keys: list[ListedKey]
    sums: dict[G1, int] | None
    """The sum of all the keys, and of each prefix that reaches the receipt's, with its length.

    Whoever took a turn can publish the batch as it then was. None if a key is not a valid point.
    """
    said_published: bool = False
    missing: str | None = None
    """Why there is no list, in which case the receipt's key is tried alone."""

    def save(self, receipt_path: Path) -> None:
        path = key_list_path(receipt_path)
        if not (path.exists() and KeyList.read(path).keys == self.keys):
            KeyList(keys=self.keys).write(path)


async def claims(backend: Backend, receipt: Receipt, path: Path) -> AsyncIterator[Claim]:
    """The saved list, and then the operator's, which may have grown. There is at least one."""

    async def sums(keys: list[ListedKey]) -> dict[G1, int] | None:
        return await asyncio.to_thread(_sums, backend, keys, receipt.key)

    saved = KeyList.read(key_list_path(path)).keys if key_list_path(path).exists() else []
    if receipt.key in saved:
        yield Claim(saved, await sums(saved))
    try:
        async with open_client(receipt.operator) as client:
            report = await client.report(receipt.basis.batch)
    except OperatorFailed as error:
        if receipt.key not in saved:
            yield Claim([receipt.key], await sums([receipt.key]), missing=str(error))
    else:
        yield Claim(report.keys, await sums(report.keys), report.state == "published")


def _sums(backend: Backend, keys: list[ListedKey], own: ListedKey) -> dict[G1, int] | None:
    if any(len(each.pk) != len(own.pk) or len(each.pop) != len(own.pop) for each in keys):
        return None
    points = backend.g1.decode(b"".join(each.pk for each in keys))
    if len(points) < len(keys):
        return None
    least = keys.index(own) + 1 if own in keys else len(keys)
    sums: dict[G1, int] = {}
    total = backend.curve.g1_identity
    for length in range(1, len(keys) + 1):
        total = backend.g1.combine([total, points[length - 1]], [1, 1])
        if length >= least:
            sums.setdefault(total, length)
    return sums
