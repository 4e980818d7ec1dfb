import pytest

from watchtower.chain.records import BlockId
from watchtower.daemon.loops import STUCK_SECONDS, Pulse
from watchtower.daemon.store.records import Judgement, Round
from watchtower.daemon.watch.decide import WAIT_FOR_EARLIER_SECONDS, duty, safe_round
from watchtower.protocol.check import Fault


def rounds(letters, read_at=100):
    """w: well-formed, i: ill-formed, x: could not check, ?: checking. Round t is in block t."""
    made = []
    for number, letter in enumerate(letters, start=1):
        live = Round("0x", number, b"", b"", 0, BlockId(number, b""), BlockId(read_at, b""))
        if letter in "wi":
            live.judgement = Judgement(
                "0x", b"", 0, Fault(1, 1, "") if letter == "i" else None, None
            )
        live.failure = "gone" if letter == "x" else None
        made.append(live)
    return made


@pytest.mark.parametrize(
    ("letters", "at_once", "after_waiting", "safe"),
    [
        ("", None, None, None),
        ("www", None, None, 3),
        ("wiwi", 2, 2, 1),
        ("i?", 1, 1, None),
        ("wxi", 3, 3, 1),
        ("w?i", None, 3, 1),
        ("xw", None, None, None),
    ],
)
def test_the_duty_and_the_safe_round(letters, at_once, after_waiting, safe):
    live = rounds(letters)
    found = [duty(live, 0), duty(live, WAIT_FOR_EARLIER_SECONDS), safe_round(live, 1)]
    assert [each and each.number for each in found] == [at_once, after_waiting, safe]


def test_a_round_is_confirmed_by_its_depth_when_it_was_last_read():
    assert safe_round(rounds("wwww", read_at=4), confirmations=3).number == 2


def test_a_loop_that_stops_turning_is_stuck():
    now = [0]
    pulse = Pulse(lambda: now[0])
    pulse.beat("one")
    now[0] = STUCK_SECONDS + 1
    pulse.beat("two")
    assert pulse.stuck_loops() == ["one"]
