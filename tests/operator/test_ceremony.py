"""Whole ceremonies, with real operators."""

import json
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import ROOT, eventually
from tests.harness.ceremony import Ceremony
from tests.harness.command import answer, at, invoke, refusal
from tests.harness.faults import damage
from tests.harness.operator import Cheat, Operator, contribute, first_turn, inclusion, update_of
from tests.harness.process import COMMAND, cause_of, run
from tests.harness.proxy import error
from watchtower.curve.bls12_381 import BLS12_381
from watchtower.operator import contributor
from watchtower.operator.state import Batch
from watchtower.protocol.aggregation import Invalid
from watchtower.protocol.update import Update


def corrupted(update):
    return Update(damage(1, 3)(update.string), update.signatures)


def check(receipt, *options):
    outcome = run("check-inclusion", "--receipt", receipt, *options, "--json")
    answer = json.loads(outcome.stdout)
    return outcome.returncode, answer.get("reason"), answer.get("round")


@pytest.mark.native
def test_two_operators_many_contributors_a_cheat_and_the_daemon(
    ceremony, devnet, receiver, watch, make_operator, stack, background, tmp_path
):
    daemon = watch()
    early, late = ([tmp_path / f"{who}-{i}" for i in range(8)] for who in ("early", "late"))
    first = make_operator("first", batch_size=4).start()
    contribute(first.url, *early)
    first.wait("batch_published", 2)

    cheat = Cheat(first_turn(ceremony)).start(stack, background)
    [victim] = contribute(cheat.url, tmp_path / "victim")
    cheat.keys = [victim.key]
    ceremony.send(corrupted(update_of(cheat.received[0])))
    assert receiver.wait("fraud_disproved")["round"] == 3
    rpc = ("--rpc", devnet.url)
    assert check(tmp_path / "victim", *rpc) == (1, "voided", None)

    second = make_operator("second", batch_size=8).start()
    contribute(second.url, *late[1:])
    assert inclusion(ceremony, late[1]).outcome == "pending"
    assert run("contribute", "--operator", second.url, "--receipt", late[0]).returncode == 0
    daemon.await_safe(3)
    found = [inclusion(ceremony, path) for path in early + late]
    assert {(each.outcome, each.later_rounds_well_formed) for each in found} == {("included", True)}
    assert sorted(each.round for each in found) == [1] * 4 + [2] * 4 + [3] * 8
    assert inclusion(ceremony, tmp_path / "victim").outcome == "voided"

    assert first.stop() == second.stop() == 0
    assert check(late[0], *rpc) == (0, "included", 3)
    transcript = tmp_path / "transcript"
    exported = run(
        "export", *rpc, "--address", ceremony.address, "--transcript", "--out", transcript
    )
    assert exported.returncode == run("verify", transcript).returncode == 0
    assert check(late[0], "--transcript", transcript) == (0, "included", 3)

    forged = json.loads(transcript.read_text())
    del forged["transcript"][0]
    transcript.write_text(json.dumps(forged))
    assert check(late[0], "--transcript", transcript) == (1, "bad_transcript", None)
    (tmp_path / "late-0.keys").unlink()
    assert check(late[0], *rpc) == (2, "could_not_tell", None)


def test_a_batch_is_published_again_after_a_corrupted_copy_is_voided(
    ceremony, proxy, make_operator, tmp_path
):
    operator = make_operator(rpc=proxy.url).start()
    proxy.on("eth_estimateGas", error("not now"))
    contribute(operator.url, tmp_path / "a", tmp_path / "b")
    copy = ceremony.send(corrupted(Batch.read(operator.folder / "batch.json").powers.update))
    proxy.heal()
    assert "round 1 is ill-formed" in operator.wait("paused")["cause"]
    assert inclusion(ceremony, tmp_path / "a").outcome == "ill_formed"
    ceremony.disprove(1, copy)
    operator.wait("batch_published")
    assert {inclusion(ceremony, tmp_path / name).outcome for name in "ab"} == {"included"}


def test_a_batch_that_is_overtaken_is_lost_and_the_operator_starts_afresh(
    ceremony, devnet, make_operator, tmp_path
):
    operator = make_operator().start()
    contribute(operator.url, tmp_path / "old")
    ceremony.publish()
    operator.wait("batch_lost")
    assert check(tmp_path / "old", "--rpc", devnet.url) == (1, "lost", None)
    contribute(operator.url, tmp_path / "a", tmp_path / "b")
    ceremony.await_count(2)
    assert inclusion(ceremony, tmp_path / "a").round == 2


def test_a_batch_outlives_a_rival_round_that_a_reorg_takes_back(
    ceremony, devnet, make_operator, tmp_path
):
    operator = make_operator(confirmations=3).start()
    contribute(operator.url, tmp_path / "a")
    fork = devnet.snapshot()
    ceremony.publish()
    operator.wait("paused", cause="round 1 is waiting for confirmations")
    devnet.revert(fork)
    contribute(operator.url, tmp_path / "b")
    ceremony.await_count(1)
    assert inclusion(ceremony, tmp_path / "a").outcome == "included"
    assert not operator.events("batch_lost")


def test_it_does_not_build_on_an_ill_formed_round_even_a_buried_one(ceremony, make_operator):
    bad = ceremony.publish_bad()
    ceremony.publish()
    operator = make_operator().start()
    operator.wait("paused")
    status, waiting = operator.post("turn", operator.post("tickets")[1]["ticket"])
    assert status == 202
    assert "round 1 is ill-formed" in waiting["reason"]
    ceremony.disprove(1, bad)
    assert operator.take_turn()[1].basis.base_round == 0


def test_contributions_transactions_and_key_lists_outlive_crashes(
    ceremony, devnet, make_operator, tmp_path
):
    operator = make_operator().start()
    contribute(operator.url, tmp_path / "a")
    assert "another operator" in cause_of(run(*operator.arguments, env=operator.env))
    operator.stop(signal.SIGKILL)
    devnet.automine(False)
    contribute(operator.start().url, tmp_path / "b")
    eventually(lambda: devnet.pool(operator.account.address))
    operator.stop(signal.SIGKILL)
    operator.start()
    devnet.automine(True)
    devnet.mine()
    operator.wait("batch_published")
    assert devnet.nonce(operator.account.address) == 2, "one chunk and one update"
    operator.stop(signal.SIGKILL)
    operator.start()
    assert {inclusion(ceremony, tmp_path / name).outcome for name in "ab"} == {"included"}


@pytest.mark.native
def test_a_vanished_contributor_blocks_nobody_and_a_short_batch_is_published(
    ceremony, make_operator, tmp_path, monkeypatch
):
    secrets = [ceremony.scalar(), ceremony.scalar()]
    left = iter(secrets)
    monkeypatch.setattr(contributor, "draw_secret", lambda _: next(left))
    operator = make_operator(batch_size=100, turn_seconds=1, batch_wait_seconds=0.2).start()
    operator.post("tickets")
    ticket, _ = operator.take_turn()
    contribute(operator.url, tmp_path / "receipt")
    assert operator.post("turn", ticket)[1]["error"] == "stale"
    ceremony.await_count(1)

    written = "".join(path.read_text() for path in tmp_path.rglob("*") if path.is_file())
    for secret in secrets:
        assert f"{secret:x}" not in written + operator.log
        assert str(secret) not in written + operator.log
    again = run("contribute", "--operator", operator.url, "--receipt", tmp_path / "receipt")
    assert "never overwritten" in cause_of(again)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_contributor_can_leave_no_core_dump(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        command = [*COMMAND, "contribute", "--operator", url, "--receipt", tmp_path / "receipt"]
        with subprocess.Popen(command) as process, silent.accept()[0]:
            limits = Path(f"/proc/{process.pid}/limits").read_text()
            process.kill()
    assert re.search(r"Max core file size +0 +0 ", limits)


def test_those_in_a_prefix_that_landed_are_included(ceremony, devnet, make_operator, tmp_path):
    operator = make_operator(batch_size=5).start()
    contribute(operator.url, tmp_path / "a")
    contribute(operator.url, tmp_path / "b")
    prefix = Batch.read(operator.folder / "batch.json").powers.update
    contribute(operator.url, tmp_path / "c")
    ceremony.send(prefix)
    operator.wait("batch_lost")
    devnet.mine(4)
    found = [inclusion(ceremony, tmp_path / name) for name in "abc"]
    expected = [("included", 5), ("included", 5), ("lost", None)]
    assert [(each.outcome, each.confirmations) for each in found] == expected
    operator.stop()
    told = invoke("check-inclusion", "--receipt", tmp_path / "a", "--rpc", devnet.url)
    assert "That round has 5 confirmations" in told.stdout


def test_a_saved_key_list_gives_way_to_the_batch_that_grew(ceremony, make_operator, tmp_path):
    operator = make_operator().start()
    contribute(operator.url, tmp_path / "a")
    copy = ceremony.send(corrupted(Batch.read(operator.folder / "batch.json").powers.update))
    ceremony.disprove(1, copy)
    assert inclusion(ceremony, tmp_path / "a").outcome == "voided"
    contribute(operator.url, tmp_path / "b")
    ceremony.await_count(1)
    assert inclusion(ceremony, tmp_path / "a").outcome == "included"


def test_front_running_costs_the_operator_a_bounded_amount(
    ceremony, devnet, make_operator, tmp_path
):
    operator = make_operator(batch_size=1, daily_losses=2).start()
    address, string = operator.account.address, ceremony.string()
    ceremony.publish(string=string)
    for loss in (1, 2):
        operator.wait("batch_opened", on_round=loss)
        republished = ceremony.prepare(ceremony.sign(string))
        devnet.automine(False)
        contribute(operator.url, tmp_path / f"receipt-{loss}")
        eventually(lambda: devnet.pool(address))
        devnet.submit(ceremony.address, republished, gas=10**6)
        devnet.mine()
        operator.wait("batch_lost", loss)
        devnet.automine(True)
    cause = "2 publications were paid for and lost in the last 24 hours"
    operator.wait("paused", cause=cause)
    assert devnet.nonce(address) == 2, "a chunk each time, and no update"
    operator.stop(signal.SIGKILL)
    operator.start().wait("paused", 2, cause=cause)
    devnet.pass_time(86_400)
    contribute(operator.url, tmp_path / "later")
    ceremony.await_count(4)


@pytest.mark.native
def test_a_ceremony_on_bls12_381(devnet, stack, tmp_path):
    ceremony, rpc = Ceremony.deploy(devnet, n=5, curve=BLS12_381), ("--rpc", devnet.url)
    operator = stack.enter_context(Operator(tmp_path / "state", ceremony, batch_size=1)).start()
    ticket, turn = operator.take_turn()
    other = first_turn(Ceremony.deploy(devnet, n=8))
    stray = contributor.respond(other).model_copy(update={"batch": turn.basis.batch})
    status, refused = operator.post("contributions", ticket, stray.model_dump_json().encode())
    assert (status, "on bn254, and bls12-381 is needed" in refused["message"]) == (400, True)
    with pytest.raises(Invalid, match="on bn254, and bls12-381 is needed"):
        contributor.respond(turn.model_copy(update={"powers": other.powers}))
    operator.post("contributions", ticket, contributor.respond(turn).model_dump_json().encode())

    contribute(operator.url, receipt := tmp_path / "receipt")
    ceremony.await_count(2)
    transcript, check = tmp_path / "transcript", ("check-inclusion", "--receipt")
    invoke("export", *at(ceremony), "--safe", "--transcript", "--out", transcript)
    assert answer(*check, receipt, *rpc)["round"] == 2
    assert answer(*check, receipt, "--transcript", transcript)["round"] == 2
    cause = refusal(*check, ROOT / "tests/stored/v1/receipt.json", "--transcript", transcript)
    assert cause == "the receipt is on bn254, and the transcript is on bls12-381"
