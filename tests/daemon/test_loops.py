from watchtower.daemon.loops import STUCK_SECONDS, Pulse


def test_a_loop_that_no_longer_comes_round_is_stuck_unless_it_was_stopped():
    now = [0]
    pulse = Pulse(lambda: now[0])
    pulse.beat("one")
    pulse.beat("stopped")
    pulse.forget("stopped")
    now[0] = STUCK_SECONDS + 1
    pulse.beat("two")
    assert pulse.stuck_loops() == ["one"]
