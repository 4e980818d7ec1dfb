"""The three rules, on accounts that are written out by hand. `Endpoint` explains the letters."""

import pytest

from tests.daemon.core.world import MAINNET, Endpoint, World, moving
from watchtower.daemon.core import commands
from watchtower.daemon.core.acts import WAIT_FOR_EARLIER_SECONDS

HOUR = 3600


def told(accounts, **settings):
    """Long enough for a disagreement to count, and too short to give up on an earlier round."""
    return World(*map(Endpoint, accounts.split(" ")), **settings).run(12)


@pytest.mark.parametrize(
    ("letters", "at_once", "after_waiting", "safe"),
    [
        ("", [], [], None),
        ("www", [], [], 3),
        ("wiwi", [2], [2], 1),
        ("i?", [1], [1], None),
        ("wxi", [3], [3], 1),
        ("w?i", [], [3], 1),
        ("xw", [], [], None),
        ("iiww@103", [], [], 4),
        ("wwiw@103", [3], [3], None),
        ("iw@101", [1], [1], None),
    ],
)
def test_one_endpoint(letters, at_once, after_waiting, safe):
    world = told(letters)
    assert world.proofs == at_once
    assert world.run(WAIT_FOR_EARLIER_SECONDS).proofs == after_waiting
    assert world.safe == safe


@pytest.mark.parametrize(
    ("accounts", "safe"),
    [
        ("www@11", None),
        ("www@12", 1),
        ("www@14", 3),
        ("www@14 www@13 www@12", 2),
        ("iw@102", None),
        ("iw@112", None),
        ("iw@113", 2),
        ("iw@113 iw@112 iw@112", None),
    ],
)
def test_rounds_and_their_settlement_need_confirmations(accounts, safe):
    assert told(accounts, finality=12).safe == safe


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
        pytest.param("wiw@103 wiw wiw", [2], 1, [], id="a fraud is said to be past proof"),
        pytest.param("www@102 www", [], 3, [], id="one is first to see a round settle"),
        pytest.param("v wi@102", [2], None, [], id="a made-up round before the settled one"),
        pytest.param("wi w@99 w@99", [2], 1, [], id="those a block behind have no say"),
        pytest.param("wi@99 w@99 w", [], 1, [0], id="those at its block or past it have"),
        pytest.param("wi@99 w", [2], 1, [], id="one of two cannot stop a proof"),
        pytest.param("wi @0 @0 @0 @0", [2], None, [], id="four that are syncing stop nothing"),
        pytest.param("ww ww w@1 w@1 w@1", [], 1, [], id="nor do those behind reassure"),
        pytest.param("wi wi ww ww", [2], 1, [0, 1, 2, 3], id="half is no majority"),
    ],
)
def test_several_endpoints(accounts, to_prove, safe, dissenters):
    world = told(accounts)
    assert (sorted(world.proofs), world.safe, world.dissenters) == (to_prove, safe, dissenters)


@pytest.mark.parametrize(
    ("accounts", "quorum", "to_prove", "safe"),
    [
        ("ww ww w@1", 3, [], 1),
        ("ww w@1 w@1", 1, [], 2),
        ("ww wi", 1, [2], 1),
        ("w wi wi", 1, [2], 1),
        ("wi w w@1", 1, [2], 1),
        ("iw@102 iw iw", 1, [1], None),
        ("iw@102 iw", 1, [1], None),
        ("wi w w", 3, [2], 1),
    ],
)
def test_a_fixed_quorum_never_makes_it_easier_to_stop_a_proof(accounts, quorum, to_prove, safe):
    world = told(accounts, quorum=quorum)
    assert (world.proofs, world.safe) == (to_prove, safe)


def test_endpoints_that_are_stuck_for_good_never_gain_a_say():
    sound = Endpoint("w", moving())
    world = World(sound, Endpoint("w"), Endpoint("w"), chain_id=MAINNET).run(HOUR / 2)
    sound.letters = "w" * 250 + "i"
    assert world.run(60).proofs == [251]
    assert (world.safe, world.dissenters) == (1, [])
    assert world.kinds["fraud_detected"] == 1
    assert "fraud_removed" not in world.kinds


def test_a_block_that_never_comes_is_not_waited_for_for_ever():
    liar, honest = Endpoint("wi", moving(10**6)), [Endpoint("w", moving()) for _ in range(2)]
    world = World(liar, *honest, chain_id=MAINNET)
    world.timestamp_of = lambda number, true=world.timestamp_of: true(number % 10**6)
    assert world.run(60).proofs == [2], "the others may be behind, so its word is enough"
    assert (world.safe, world.dissenters) == (1, [])
    assert (world.run(HOUR / 2).safe, world.dissenters) == (1, [0])
    assert world.kinds["fraud_removed"] == 1
    assert "endpoint_lagging" not in world.kinds


def test_a_block_that_never_comes_hides_no_fraud():
    liar, honest = Endpoint("ww", moving(10**6)), [Endpoint("wi", moving()) for _ in range(2)]
    world = World(liar, *honest, chain_id=MAINNET, finality=12).run(12)
    assert (world.proofs, world.safe) == ([2], 1)


@pytest.mark.parametrize("failing", [commands.Poll, commands.ReadState])
def test_one_that_is_down_counts_until_it_has_been_alerted(failing):
    sound, broken = Endpoint("w", moving()), Endpoint("w", moving())
    broken.failing = {failing}
    world = World(sound, broken, chain_id=MAINNET)
    while not world.run(0.25).safe:
        assert world.seconds < 60
    assert (world.snapshot.quorum, list(world.kinds)) == (1, ["endpoint_unreachable"])


@pytest.mark.parametrize("clock_error_seconds", [-600, -60, 60, 300])
@pytest.mark.parametrize("blocks_behind", [1, 2])
def test_lag_and_a_clock_that_is_off_page_nobody(clock_error_seconds, blocks_behind):
    """Each block brings a round."""
    endpoints = [Endpoint("w" * 200, moving(lead)) for lead in (0, 0, -blocks_behind)]
    world = World(*endpoints, chain_id=MAINNET, clock_error_seconds=clock_error_seconds).run(245)
    assert (world.safe, world.alerts) == (120, [])


@pytest.mark.parametrize("failing", [commands.Poll, commands.ReadState])
@pytest.mark.parametrize("phase_seconds", [0, 10, 20])
def test_a_fraud_waits_out_no_backoff_once_its_source_is_back(failing, phase_seconds):
    endpoint = Endpoint("i", moving())
    endpoint.failing = {commands.CheckRound}
    world = World(endpoint, chain_id=MAINNET).run(5)
    endpoint.failing.add(failing)
    assert world.run(600 + phase_seconds).proofs == []
    endpoint.failing = set()
    assert world.run(4).proofs == [1]


@pytest.mark.parametrize(("behind", "alerts"), [(2, 0), (3, 1)])
def test_two_blocks_of_lag_page_nobody_while_no_block_comes(behind, alerts):
    world = World(Endpoint("w@100"), Endpoint("w@100"), Endpoint(f"w@{100 - behind}"))
    assert world.run(300).kinds["endpoint_lagging"] == alerts
