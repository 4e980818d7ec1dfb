"""The rate at which an endpoint is asked, after it has refused requests."""

import itertools

from watchtower.chain.rpc import pace


def test_the_lowest_rate_is_undone_within_a_minute_of_answers(monkeypatch):
    moments = itertools.count(step=2)
    monkeypatch.setattr(pace, "time", type("Clock", (), {"monotonic": lambda: next(moments)}))
    endpoint = pace.Pace()
    for _ in range(20):
        endpoint.refused(wait_seconds=0)
    assert endpoint.per_second == 0.2

    waited_seconds = 0
    while endpoint.per_second < 10:
        waited_seconds += 1 / endpoint.per_second
        endpoint.answered()
    assert waited_seconds < 60
