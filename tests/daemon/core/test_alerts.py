"""Alerts whose thresholds are too long for a test of the running daemon to wait for."""

import itertools
import re

import pytest

from tests.daemon.core.world import BLOCK_SECONDS, GENESIS, MAINNET, Endpoint, World, moving
from watchtower.daemon.core import commands

HOUR = 3600


@pytest.mark.parametrize("hindrance", ["an endpoint is stuck", "no block is finalized"])
def test_frauds_that_cannot_be_closed_do_not_silence_a_later_one(hindrance):
    sound = Endpoint("w", moving())
    if hindrance == "an endpoint is stuck":
        world = World(sound, Endpoint("w"), chain_id=MAINNET)
    else:
        sound.failing = {commands.ReadConfirmedBlock}
        world = World(sound, chain_id=MAINNET, finality="finalized")
    sound.letters = "w" * 100 + "i" * 7
    world.run(120)
    sound.letters = "w" * 100
    assert (world.run(HOUR + 60).kinds["fraud_detected"], world.kinds["fraud_summary"]) == (5, 1)
    sound.letters = "w" * 409 + "j"
    assert world.run(120).kinds["fraud_detected"] == 6


def test_finality_that_advances_by_epochs_pages_nobody():
    world = World(Endpoint("w", moving()), chain_id=MAINNET, finality="finalized").run(HOUR)
    assert world.alerts == []
    assert world.snapshot.finalized_age_seconds <= 32 * BLOCK_SECONDS


@pytest.mark.parametrize("numbers", [[64], [32, 64]], ids=["one node", "two behind one URL"])
def test_finality_that_stands_still_is_alerted_after_half_an_hour(numbers):
    endpoint, answers = Endpoint("w", moving()), itertools.cycle(numbers)
    endpoint.finalized = lambda _: next(answers)
    world = World(endpoint, chain_id=MAINNET, finality="finalized")
    assert world.run(HOUR / 2 - 30).alerts == []
    assert list(world.run(60).kinds) == ["finality_stalled"]


def test_a_stall_that_began_hours_before_the_start_is_alerted_at_once():
    endpoint = Endpoint("w", moving(1000))
    endpoint.finalized = lambda _: 100
    settings = {"finality": "finalized", "clock_error_seconds": 1000 * BLOCK_SECONDS}
    assert list(World(endpoint, chain_id=MAINNET, **settings).run(30).kinds) == ["finality_stalled"]


def test_a_node_that_dropped_back_is_not_said_to_be_silent():
    endpoint = Endpoint("w", moving())
    world = World(endpoint, chain_id=MAINNET).run(30)
    endpoint.head = lambda _: 0
    assert world.run(60).snapshot.unready_because == ["rpc1 dropped back from block 102 to 0"]


def test_a_confirmed_block_that_cannot_be_read_is_alerted():
    endpoint = Endpoint("w", moving(300))
    endpoint.failing = {commands.ReadConfirmedBlock}
    settings = {"finality": 200, "clock_error_seconds": 300 * BLOCK_SECONDS}
    [alert] = World(endpoint, chain_id=MAINNET, **settings).run(HOUR / 2 + 30).alerts
    assert alert.kind == "finality_stalled"
    assert "block not found" in alert.message


def test_frauds_that_had_no_page_are_not_lost_in_silence():
    world = World(Endpoint("i" * 9 + "w", moving()), chain_id=MAINNET).run(240)
    assert len(world.snapshot.ceremonies[0].frauds) == 9
    assert (world.kinds["fraud_detected"], world.kinds["fraud_past_proof"]) == (5, 6)


def test_one_endpoint_of_three_cannot_take_a_deadline_away():
    endpoints = [Endpoint("w" * 49 + "i", moving(lead)) for lead in (60, 0, 0)]
    [ceremony] = World(*endpoints, chain_id=MAINNET).run(60).snapshot.ceremonies
    assert ceremony.deadline_seconds == pytest.approx(50 * BLOCK_SECONDS - 60, abs=BLOCK_SECONDS)


def world_with_a_liar_that_has_used_up_its_pages():
    """It has shown six made-up frauds, one after another, and none is open now."""
    liar, *sound = (Endpoint("w" * 90, moving()) for _ in range(3))
    world = World(liar, *sound, chain_id=MAINNET).run(30)
    for _ in range(6):
        liar.letters += "i"
        for each in sound:
            each.head = moving(-1)
        world.run(24)
        liar.letters = liar.letters[:-1]
        for each in sound:
            each.head = moving()
        world.run(48)
    assert (world.kinds["fraud_detected"], world.kinds["fraud_summary"]) == (5, 1)
    return world, sound


def test_a_liar_cannot_take_the_page_of_a_fraud_that_a_majority_comes_to_show():
    world, (first, second) = world_with_a_liar_that_has_used_up_its_pages()
    first.letters, second.head = first.letters + "j", moving(-1)
    assert world.run(12).kinds["fraud_detected"] == 5
    second.letters = first.letters
    assert world.run(24).kinds["fraud_detected"] == 6


def test_a_summary_that_outlasts_its_frauds_says_why_and_ends_in_time():
    world, _ = world_with_a_liar_that_has_used_up_its_pages()
    [summary] = (each for each in world.snapshot.conditions if each.kind == "fraud_summary")
    assert "have ended, 1 removed. This alert stays open for a while" in summary.message
    assert world.run(600).kinds["fraud_summary_recovered"] == 1


def test_a_stale_head_is_that_of_an_endpoint_which_has_one():
    """The endpoint in the middle is current, since one of the two stale ones is far ahead."""
    world = World(Endpoint("w@10"), Endpoint("w", moving()), Endpoint("w@300"), chain_id=MAINNET)
    world.timestamp_of = lambda number: GENESIS + number % 290 * BLOCK_SECONDS
    [alert] = (each for each in world.run(10).alerts if each.kind == "head_stale")
    assert re.match(r"The head, block 300, is 1,08\d s old", alert.message)


@pytest.mark.parametrize("moment", [30, 33.3, 35.9])
def test_a_pause_of_the_process_is_blamed_on_no_endpoint(moment):
    endpoints = [Endpoint("w", moving()) for _ in range(3)]
    world = World(*endpoints, chain_id=MAINNET).run(moment).pause(400)
    assert world.run(60).alerts == []
    for each in endpoints:
        each.failing = {commands.Poll}
    assert "chain_unreachable" in world.run(20).pause(400).run(30).kinds
