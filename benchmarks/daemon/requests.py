"""How many requests an idle daemon makes of an endpoint, and how soon it still sees a round."""

import asyncio
import contextlib
import itertools
import statistics
from collections import defaultdict
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Final

from benchmarks.daemon.devnet import TINY, Ceremony, Devnet, new_string, running_devnet
from benchmarks.daemon.proxy import CountingProxy
from benchmarks.daemon.releases import Daemon, Release, Row, comparison, releases
from benchmarks.daemon.slots import SLOT_SECONDS, Slots
from benchmarks.markdown import duration
from watchtower.chain.ceremony.terms import Terms
from watchtower.support.serving import serving
from watchtower.support.waiting import beside

_BLOCKS_A_DAY: Final = 24 * 60 * 60 // SLOT_SECONDS
_MANY: Final = 30
_FINALITY_BLOCKS: Final = 64
_WARM_UP_BLOCKS: Final = 12
"""Until a daemon has seen as many heads as it waits for, it has to ask for the confirmed one."""


@dataclass(frozen=True, slots=True)
class _Case:
    """What an idle daemon watches, and what it waits for."""

    kind: str
    confirmations: int | str = 12
    ceremonies: int = 1

    def __str__(self) -> str:
        return (
            f"requests a day, {self.ceremonies} {self.kind}, confirmations = {self.confirmations}"
        )


_KINDS: Final = {"plain": None, "bonded": Terms()}
_ONE: Final = _Case("bonded")
_ALL: Final = _Case("bonded", ceremonies=_MANY)
_CASES: Final = (
    _Case("plain"),
    _Case("plain", "finalized"),
    _ONE,
    _Case("bonded", "finalized"),
    _ALL,
)


class Requests:
    """An idle daemon for each case and release, and a pair that watch a ceremony in full use."""

    def __init__(
        self,
        slots: Slots,
        proxies: dict[_Case, dict[Release, CountingProxy]],
        busy: Ceremony,
        watchers: dict[Release, Daemon],
    ) -> None:
        self._slots = slots
        self._proxies = proxies
        self._busy = busy
        self._watchers = watchers

    async def warm_up(self) -> None:
        """Return in the middle of a slot, when every daemon has done with the last block."""
        await self._slots.await_count(max(_WARM_UP_BLOCKS, self._slots.count + 1))
        await asyncio.sleep(SLOT_SECONDS / 2)

    async def measure(self, blocks: int) -> str:
        for proxy in (each for pair in self._proxies.values() for each in pair.values()):
            proxy.calls = 0
        delays, _ = await asyncio.gather(self._delays(blocks), asyncio.sleep(blocks * SLOT_SECONDS))
        a_block = {
            case: {release: proxy.calls / blocks for release, proxy in pair.items()}
            for case, pair in self._proxies.items()
        }
        further = {r: (a_block[_ALL][r] - a_block[_ONE][r]) / (_MANY - 1) for r in releases()}
        median, longest = (
            {release: pick(seconds) for release, seconds in delays.items()}
            for pick in (statistics.median, max)
        )
        rows: list[Row] = [
            *((str(case), figures, _a_day) for case, figures in a_block.items()),
            ("requests a block for each further ceremony", further, "{:.2f}".format),
            ("from a block to its round's verdict, median", median, duration),
            (f"the same, longest of {blocks}", longest, duration),
        ]
        return comparison("one endpoint, over HTTP", rows)

    async def _delays(self, blocks: int) -> dict[Release, list[float]]:
        delays = defaultdict(list)
        for _ in range(blocks):
            await self._busy.stage(self._busy.sign(new_string(TINY)))
            await self._slots.await_count(self._slots.count + 1)
            mined_at = self._slots.mined_at
            for release, daemon in self._watchers.items():
                delays[release].append(await daemon.await_verdicts(1) - mined_at)
        return delays


@contextlib.asynccontextmanager
async def counting_requests() -> AsyncIterator[Requests]:
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        # Some defaults differ on a development chain, so this one has Ethereum's id.
        devnet = await enter(running_devnet("--chain-id", "1"))
        ceremonies = {kind: await _deploy(devnet, kind) for kind in _KINDS}
        busy = await devnet.deploy(TINY)
        await devnet.ask("anvil_mine", _FINALITY_BLOCKS, 0)
        proxies: dict[_Case, dict[Release, CountingProxy]] = {case: {} for case in _CASES}
        for case, release in itertools.product(_CASES, releases()):
            proxies[case][release] = proxy = CountingProxy(devnet.url)
            url = await enter(serving(proxy.application, "127.0.0.1:0"))
            watched = ceremonies[case.kind][: case.ceremonies]
            daemon = await enter(
                release.watching(*watched, rpc=[url], confirmations=case.confirmations)
            )
            await daemon.await_verdicts(len(watched))
        watchers = {release: await enter(release.watching(busy)) for release in releases()}
        slots = Slots(devnet)
        await enter(beside(slots.run()))
        yield Requests(slots, proxies, busy, watchers)


async def _deploy(devnet: Devnet, kind: str) -> list[Ceremony]:
    """As many as any case watches, with one live round each."""
    count = max(each.ceremonies for each in _CASES if each.kind == kind)
    ceremonies = [await devnet.deploy(TINY, _KINDS[kind]) for _ in range(count)]
    for each in ceremonies:
        await each.fill(1)
    return ceremonies


def _a_day(requests_a_block: float) -> str:
    return f"{requests_a_block * _BLOCKS_A_DAY:,.0f}"
