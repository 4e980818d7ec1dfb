import os
import statistics
from collections import Counter

import pytest

from tests.harness.ceremony import VARIANTS
from tests.harness.chaos import ROUNDS_BETWEEN, Game
from watchtower.cli.anvil import OSAKA

pytestmark = pytest.mark.native

SEED = int(os.environ.get("CHAOS_SEED", "1"))
MOST_GROWTH_MIB = 6
"""It remembers each live round, ended fraud and transaction of the day, at about 1 KB each."""


@pytest.fixture
def devnet(start_anvil):
    """Like most nodes it keeps only recent state. Writing the rest to disk would take long."""
    return start_anvil(*OSAKA, "--prune-history", "128")


@pytest.fixture
def start_game(devnet, start_proxy, start_beacon, receiver, make_daemon):
    def start(*variants):
        proxies, beacons = [start_proxy(devnet) for _ in range(3)], [start_beacon(), start_beacon()]
        chosen = [VARIANTS[name] for name in variants]
        return Game(devnet, proxies, beacons, receiver, make_daemon, chosen, SEED)

    return start


def test_a_short_game(start_game):
    game = start_game("plain", "bls12-381-calldata", "bn254-blobs")
    game.play(rounds=60, kills=2)
    game.finish()
    assert set(game.moves) >= {"honest_round", "bad_round", "kill", *ROUNDS_BETWEEN}


@pytest.mark.soak
@pytest.mark.timeout(2 * 3600)
def test_a_long_game_keeps_memory_and_open_files_in_bounds(start_game, receiver, capsys):
    """The kills come first, since each one would hide a leak."""
    game = start_game(*VARIANTS)
    game.play(rounds=1000, kills=20)
    for _ in range(20):
        game.play(rounds=200, kills=0)
        game.measure()
    game.finish()

    (early_mib, early_files), (late_mib, late_files) = (
        map(statistics.median, zip(*part, strict=True))
        for part in (game.usage[2:7], game.usage[-5:])
    )
    with capsys.disabled():
        print(f"\nseed {SEED}: {dict(game.moves)}")
        print(f"the promise was checked {game.referee.checks:,} times")
        print(f"alerts: {dict(Counter(receiver.kinds()))}")
        print("one process, after every 200 of its 4,000 rounds:")
        print("  MiB:       ", *(f"{mib:4.0f}" for mib, _ in game.usage))
        print("  open files:", *(f"{files:4}" for _, files in game.usage))
    assert late_mib <= early_mib + MOST_GROWTH_MIB
    assert late_files <= early_files + 10
