from watchtower.daemon.loops import STUCK_SECONDS, Watchdog


def test_a_loop_that_no_longer_comes_round_is_stuck_unless_it_was_stopped():
    now = [0]
    watchdog = Watchdog(lambda: now[0])
    watchdog.beat("one")
    watchdog.beat("stopped")
    watchdog.forget("stopped")
    now[0] = STUCK_SECONDS + 1
    watchdog.beat("two")
    assert watchdog.stuck_loops() == ["one"]
