"""When the core polls, and what an idle day costs."""

import bisect
import random
import statistics

import pytest

from tests.daemon.core.world import BLOCK_SECONDS, FIRST_HEAD, GENESIS, MAINNET, Endpoint, World

DAY = 24 * 3600
SLOTS = 200
WARM_UP_SLOTS = 10


class Chain:
    """Blocks in slots of 12 s, each served some seconds after its timestamp."""

    def __init__(self, delay, missed=0.0, slots=None):
        draw = random.Random(1)
        slots = slots or [s for s in range(1, SLOTS + 1) if draw.random() >= missed]
        self.stamps = [slot * BLOCK_SECONDS for slot in slots]
        self.arrivals = sorted(at + delay(draw, at / BLOCK_SECONDS) for at in self.stamps)

    def head(self, seconds):
        return FIRST_HEAD + bisect.bisect(self.arrivals, seconds)

    def timestamp_of(self, number):
        new = number - FIRST_HEAD
        since = self.stamps[new - 1] if new > 0 else new * BLOCK_SECONDS
        return int(GENESIS + FIRST_HEAD * BLOCK_SECONDS + since)

    def watch(self, endpoints=1, **settings):
        """Gives the requests of a day at this rate, and how late each block was seen."""
        first, *others = (Endpoint("w", self.head) for _ in range(endpoints))
        world = World(first, *others, **{"chain_id": MAINNET, "finality": 12} | settings)
        world.timestamp_of = self.timestamp_of
        begun = world.run(WARM_UP_SLOTS * BLOCK_SECONDS).seconds
        first.requests = 0
        world.run(self.arrivals[-1] + BLOCK_SECONDS - begun)
        assert world.alerts == []
        times, heads = zip(*first.polls, strict=True)
        lateness = [
            times[bisect.bisect_left(heads, number)] - arrival
            for number, arrival in enumerate(self.arrivals, start=FIRST_HEAD + 1)
        ]
        return first.requests * DAY / (world.seconds - begun), lateness


def steady(_draw, _slot):
    return 2


def jittery(draw, _slot):
    return draw.uniform(1, 4)


@pytest.mark.parametrize(
    ("delay", "missed", "settings"),
    [
        pytest.param(steady, 0, {}, id="steady"),
        pytest.param(jittery, 0.01, {}, id="as on mainnet"),
        pytest.param(jittery, 0.05, {}, id="many missed slots"),
        pytest.param(jittery, 0.01, {"endpoints": 3}, id="three endpoints"),
        pytest.param(jittery, 0.01, {"finality": "finalized"}, id="finalized"),
        pytest.param(jittery, 0.01, {"clock_error_seconds": -200}, id="a slow clock"),
        pytest.param(jittery, 0.01, {"clock_error_seconds": 200}, id="a fast clock"),
    ],
)
def test_an_idle_day_fits_a_free_plan_and_each_block_is_seen_soon(delay, missed, settings):
    requests, lateness = Chain(delay, missed).watch(**settings)
    assert requests <= 30_000
    assert statistics.mean(lateness) < 2
    assert max(lateness) < 4


def test_each_further_ceremony_costs_one_request_a_block():
    chain = Chain(steady, slots=range(1, 41))
    (one, _), (thirty, _) = chain.watch(), chain.watch(ceremonies=30)
    assert 0 < thirty - one <= 29 * DAY / BLOCK_SECONDS


def test_a_node_that_was_slow_for_a_while_is_soon_followed_closely_again():
    _, lateness = Chain(lambda _, slot: 10 if 20 < slot <= 60 else 1, slots=range(1, 101)).watch()
    assert max(lateness[70:]) < 4


def test_irregular_blocks_are_polled_for_as_usual():
    draw = random.Random(2)
    slots = sorted(each / BLOCK_SECONDS for each in draw.sample(range(1, 1200), 100))
    _, lateness = Chain(steady, slots=slots).watch()
    assert max(lateness) < 2.1


def test_an_overdue_block_is_polled_for_as_usual():
    _, lateness = Chain(steady, slots=[*range(1, 21), 24.4]).watch()
    assert lateness[-1] < 2.1


def test_an_explicit_interval_keeps_its_meaning():
    requests, lateness = Chain(jittery, slots=range(1, 41)).watch(times_polls=False)
    assert requests > DAY / 2.1
    assert max(lateness) < 2.1
