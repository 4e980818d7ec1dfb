"""Whole ceremonies, with real operators."""

import json
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import eventually
from tests.harness.faults import damage
from tests.harness.operator import Cheat, contribute, first_turn, inclusion, update_of
from tests.harness.process import COMMAND, cause_of, run
from tests.harness.proxy import error
from watchtower.operator import contributor
from watchtower.operator.state import Batch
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
