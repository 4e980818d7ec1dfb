import os
import statistics
from collections import Counter

import pytest

from tests.harness.chaos import Game

pytestmark = pytest.mark.native

SEED = int(os.environ.get("CHAOS_SEED", "1"))


def test_a_short_game(devnet, proxy, receiver, make_daemon):
    game = Game(devnet, proxy, receiver, make_daemon, ceremonies=3, seed=SEED)
    game.play(rounds=60, kills=4)
    game.finish()
    assert set(game.moves) == {"honest_round", "bad_round", "reorg", "fee_spike", "rival", "kill"}


@pytest.mark.soak
@pytest.mark.timeout(3600)
def test_a_long_game_keeps_memory_and_open_files_flat(devnet, proxy, receiver, make_daemon, capsys):
    """The kills come first, since each one would hide a leak."""
    game = Game(devnet, proxy, receiver, make_daemon, ceremonies=10, seed=SEED)
    game.play(rounds=400, kills=20)
    for _ in range(20):
        game.play(rounds=50, kills=0)
        game.measure()
    game.finish()

    (early_mib, early_files), (late_mib, late_files) = (
        map(statistics.median, zip(*part, strict=True))
        for part in (game.usage[2:7], game.usage[-5:])
    )
    with capsys.disabled():
        print(f"\nseed {SEED}: {dict(game.moves)}")
        print(f"alerts: {dict(Counter(receiver.kinds()))}")
        print("one process, after every 50 of its 1,000 rounds:")
        print("  MiB:       ", *(f"{mib:4.0f}" for mib, _ in game.usage))
        print("  open files:", *(f"{files:4}" for _, files in game.usage))
    assert late_mib <= 1.05 * early_mib
    assert late_files <= early_files + 10
