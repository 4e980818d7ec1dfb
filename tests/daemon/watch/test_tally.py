"""The two rules, on accounts that are written out by hand."""

import pytest

from watchtower.chain.ceremony.rounds import LiveRound, Span
from watchtower.chain.records import Block, BlockId
from watchtower.daemon.challenge.duty import WAIT_FOR_EARLIER_SECONDS, to_disprove
from watchtower.daemon.store.records import Checkpoints, ObservedRound, VerdictRecord
from watchtower.daemon.watch import tally as tallying
from watchtower.daemon.watch.fetcher import Failure
from watchtower.protocol.check import Fault


def account(text):
    """A letter for each round, of which round t is in block t, and then `@` and the head.

    w and v are well-formed, i and j ill-formed, x could not be checked, and ? is being checked.
    u is well-formed and not yet confirmed. A dash is a round before the last settled one.
    """
    letters, _, head = text.partition("@")
    rounds = {}
    for number, entry in enumerate(letters, start=1):
        if entry != "-":
            live = LiveRound(number, entry.encode(), b"")
            rounds[number] = ObservedRound.of(
                Checkpoints("", "", ()), live, 0, BlockId(number, b"")
            )
    return tallying.Testimony(
        node=object(),
        block=Block(int(head or 100), b"", b"", 0, None),
        span=Span(len(letters), letters.count("-") + ("-" in letters)),
        rounds=rounds,
        confirms=lambda sighting: sighting.commitment != b"u",
        failures={s.live: Failure("gone", 0) for s in rounds.values() if s.commitment == b"x"},
    )


def verdict_on(commitment):
    fault = Fault(1, 1, "") if commitment in b"ij" else None
    return VerdictRecord("", commitment, 0, fault, None) if commitment in b"wvuij" else None


def count(accounts, needed=None):
    testimonies = [account(text) for text in accounts.split(" ")]
    return testimonies, tallying.count_up(
        testimonies, needed or len(testimonies) // 2 + 1, verdict_on
    )


def duties(tally, age=0):
    return [each.number for each in to_disprove(tally, lambda _: age)]


@pytest.mark.parametrize(
    ("letters", "at_once", "after_waiting", "safe"),
    [
        ("", [], [], None),
        ("www", [], [], 3),
        ("wuw", [], [], 1),
        ("wiwi", [2], [2], 1),
        ("i?", [1], [1], None),
        ("wxi", [3], [3], 1),
        ("w?i", [], [3], 1),
        ("xw", [], [], None),
        ("--ww", [], [], 4),
        ("--iw", [3], [3], None),
    ],
)
def test_one_endpoint(letters, at_once, after_waiting, safe):
    _, tally = count(letters)
    assert (duties(tally), duties(tally, WAIT_FOR_EARLIER_SECONDS)) == (at_once, after_waiting)
    assert (tally.safe and tally.safe.number) == safe


@pytest.mark.parametrize(
    ("accounts", "to_prove", "safe", "dissenters"),
    [
        pytest.param("www wiw wiw", [2], 1, [0], id="a fraud is passed off as well-formed"),
        pytest.param("w wi wi", [2], 1, [0], id="a fraud is hidden"),
        pytest.param("wi ww ww", [], 2, [0], id="a fraud is made up"),
        pytest.param("www ww ww", [], 2, [0], id="a round is made up"),
        pytest.param("wi w@1 w@1", [2], 1, [], id="one endpoint is first to see a fraud"),
        pytest.param("w wi w@1", [2], 1, [0], id="one hides it, and one lags"),
        pytest.param("ww w@1 w@1", [], 1, [], id="one endpoint is first to see a round"),
        pytest.param("wi@2 w w", [], 1, [], id="one has yet to see the proof"),
        pytest.param("ww wi", [2], 1, [0, 1], id="two differ on a round"),
        pytest.param("ww wv", [], 1, [0, 1], id="two differ on well-formed rounds"),
        pytest.param("w wi", [2], 1, [0], id="one of two hides a fraud"),
        pytest.param("jww wwi", [1, 3], None, [0, 1], id="a made-up fraud before a true one"),
        pytest.param("?ww wwi", [3], None, [0, 1], id="a made-up round is not waited for"),
        pytest.param("--w wiw wiw", [2], 1, [0], id="a fraud is said to be past proof"),
        pytest.param("-ww www", [], 3, [0], id="one is first to see a round settle"),
        pytest.param("v -i", [2], None, [0, 1], id="a made-up round before the settled one"),
    ],
)
def test_several_endpoints(accounts, to_prove, safe, dissenters):
    testimonies, tally = count(accounts)
    assert duties(tally) == to_prove
    assert (tally.safe and tally.safe.number) == safe
    assert [at for at, each in enumerate(testimonies) if each.node in tally.dissents] == dissenters


@pytest.mark.parametrize(
    ("accounts", "quorum", "safe"), [("ww ww w@1", 3, 1), ("ww w@1 w@1", 1, 2), ("ww wi", 1, 1)]
)
def test_a_fixed_quorum(accounts, quorum, safe):
    assert count(accounts, quorum)[1].safe.number == safe
