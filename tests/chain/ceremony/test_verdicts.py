"""The definition of a safe round."""

import pytest

from watchtower.chain.ceremony.rounds import LiveRound
from watchtower.chain.ceremony.verdicts import RoundCheck, last_safe
from watchtower.protocol.check import Fault


def checks(first, *rounds):
    """Each round is described by words, and `None` leaves a gap."""
    return [
        RoundCheck(
            live=LiveRound(number, bytes(32), None),
            checked="unchecked" not in words,
            fault=Fault(1, 2, "a wrong power") if "bad" in words else None,
            confirmed="recent" not in words,
            settlement_confirmed="settled" in words,
        )
        for number, words in enumerate(rounds, first)
        if words is not None
    ]


@pytest.mark.parametrize(
    ("first", "rounds", "safe"),
    [
        (1, [], None),
        (1, ["good", "good"], 2),
        (1, ["good", "good recent"], 1),
        (1, ["good recent", "good"], None),
        (1, ["good", "bad", "good"], 1),
        (1, ["good", "unchecked", "good"], 1),
        (1, ["good", None, "good"], 1),
        (1, ["bad", "good"], None),
        (1, ["bad settled", "good"], None),
        (1, ["bad settled", "good settled", "good", "bad"], 3),
        (1, ["bad settled", "bad settled", "good"], None),
        (5, ["good", "good"], None),
        (5, ["good settled", "good"], 6),
        (5, ["unchecked", "good settled", "good recent"], 6),
    ],
)
def test_safety_runs_from_the_last_confirmed_settlement_or_from_round_one(first, rounds, safe):
    found = last_safe(checks(first, *rounds))
    assert (found and found.number) == safe
