"""A contribution is called included only once no proof, and no shallow reorg, can remove it."""

import pytest

from tests.harness import lies
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.command import answer, invoke
from tests.harness.faults import damage
from tests.harness.operator import Cheat, contribute, first_turn, update_of
from tests.harness.proxy import error
from watchtower.operator import contributor
from watchtower.protocol.update import Update


@pytest.fixture
def ceremony(devnet):
    return Ceremony.deploy(devnet, n=7, terms=TERMS)


@pytest.fixture
def batch(ceremony, stack, background, tmp_path, monkeypatch):
    """Contribute, and give the batch's update, on which the test's own rounds can build."""

    def make():
        monkeypatch.setattr(contributor, "draw_secret", lambda _curve: 11)
        operator = Cheat(turn := first_turn(ceremony)).start(stack, background)
        [receipt] = contribute(operator.url, tmp_path / "receipt")
        operator.keys = [receipt.key]
        update = update_of(operator.received[0])
        ceremony.learn_key(turn.basis.vk_pre, update, 11)
        return update

    return make


@pytest.fixture
def check(devnet, tmp_path):
    def run(*flags, rpc=devnet.url, status=0, tell=answer):
        receipt = ("--receipt", tmp_path / "receipt")
        return tell("check-inclusion", *receipt, "--rpc", rpc, *flags, status=status)

    return run


def corrupted(update):
    return Update(damage(1, 3)(update.string), update.signatures)


def test_ill_formed_settled_rounds_do_not_shield_a_corrupted_copy(ceremony, batch, check):
    copy = ceremony.send(corrupted(batch()))
    second = ceremony.publish_bad()
    ceremony.settle()
    found = check(status=1)
    assert (found["included"], found["reason"], found["round"]) == (False, "ill_formed", 1)
    ceremony.disprove(2, second)
    ceremony.disprove(1, copy)
    assert check(status=1)["reason"] == "voided"


@pytest.mark.parametrize("shield", ["itself", "a later round"])
def test_any_well_formed_settled_round_at_or_above_it_is_a_shield(ceremony, batch, check, shield):
    ceremony.send(batch() if shield == "itself" else corrupted(batch()))
    (ceremony.publish_bad if shield == "itself" else ceremony.publish)()
    ceremony.publish_bad()
    ceremony.settle()
    found = check()
    assert (found["round"], found["settled"], found["later_rounds_well_formed"]) == (1, True, False)


def test_a_shield_counts_once_its_settlement_is_confirmed(ceremony, devnet, batch, check):
    ceremony.send(corrupted(batch()))
    ceremony.publish()
    devnet.mine(3)
    ceremony.settle()
    assert check("--confirmations", 3, status=1)["reason"] == "ill_formed"
    devnet.mine(2)
    assert check("--confirmations", 3)["included"]


def test_it_is_pending_until_confirmed_and_says_whether_it_is_finalized(
    ceremony, devnet, proxy, batch, check
):
    ceremony.send(batch())
    early = check("--confirmations", 2, status=2)
    assert (early["reason"], early["round"], early["finalized"]) == ("pending", 1, False)
    assert "It is not finalized yet." in check(tell=invoke).stdout
    devnet.mine(64)
    assert check("--confirmations", "finalized")["finalized"] is True

    none = error("finalized block not found")
    proxy.on("eth_getBlockByNumber", lambda params: none if params[0] == "finalized" else None)
    assert check(rpc=proxy.url)["finalized"] is None
    unknown = check("--confirmations", "finalized", rpc=proxy.url, status=2)
    assert unknown["reason"] == "could_not_tell"
    assert "finalized block not found" in unknown["message"]


def test_a_node_that_is_behind_does_not_make_a_batch_look_voided(
    ceremony, devnet, proxy, batch, check
):
    proxy.rules.append(lies.stuck_at(devnet.height()))
    ceremony.publish()
    ceremony.send(batch())
    assert check(rpc=proxy.url, status=2)["reason"] == "could_not_tell"
    assert check(rpc=f"{proxy.url},{devnet.url}", status=2)["reason"] == "pending"
    assert check()["round"] == 2
