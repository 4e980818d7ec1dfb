import resource
import signal

import pytest

from tests.harness import eventually
from tests.harness.ceremony import commitment_of
from tests.harness.process import cause_of


def test_a_restart_checks_nothing_twice_and_pays_nothing_twice(
    ceremony, devnet, proxy, receiver, watch
):
    ceremony.publish()
    ceremony.publish_bad()
    devnet.automine(False)
    daemon = watch()
    [proof] = eventually(lambda: devnet.pool(daemon.account.address))
    daemon.stop(signal.SIGKILL)
    devnet.rpc("anvil_dropAllTransactions")
    proxy.requests.clear()

    daemon.start()
    [again] = eventually(lambda: devnet.pool(daemon.account.address))
    assert again["hash"] == proof["hash"]
    daemon.stop(signal.SIGKILL)
    devnet.mine()

    daemon.start()
    assert receiver.wait("fraud_disproved")["transaction"] == proof["hash"]
    assert daemon.verdicts() == ["well_formed"]
    assert len(daemon.events("round_checked")) == 2
    assert len(daemon.events("transaction_signed")) == 1
    assert not proxy.calls("eth_getTransactionByBlockHashAndIndex")
    assert len({alert["id"] for alert in receiver.all("fraud_detected")}) == 1


def test_a_second_daemon_on_the_same_file_is_refused(watch):
    daemon = watch()
    assert "another watchtower is using" in cause_of(daemon.run_once())
    daemon.await_ready()


def test_an_unusable_database_is_named_and_left_untouched(ceremony, start_anvil, watch):
    ceremony.publish()
    daemon = watch()
    daemon.await_safe(1)
    assert daemon.stop() == 0
    sound = daemon.database.read_bytes()

    def refusal(content=sound, statement=None):
        daemon.database.write_bytes(content)
        if statement:
            daemon.query(statement)
        before = daemon.database.read_bytes()
        cause = cause_of(daemon.run_once())
        assert daemon.database.read_bytes() == before
        return cause

    assert "damaged" in refusal(b"not a database, but somebody's notes\n" * 100)
    assert "damaged" in refusal(sound[: len(sound) // 2])
    assert "damaged" in refusal(sound[:8192] + b"\xff" * 8192 + sound[16384:])
    assert "damaged" in refusal(statement="UPDATE rounds SET seen_at = '{}'")
    assert "newer release" in refusal(statement="PRAGMA user_version = 3")
    assert "not a watchtower's" in refusal(statement="PRAGMA application_id = 1")
    for options in (["--chain-id", "5"], ["--timestamp", "1000"]):
        daemon.configure(chain={"rpc": [start_anvil(*options).url]})
        assert "belongs to another chain" in refusal()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_does_not_stop_a_challenge(ceremony, devnet, receiver, watch):
    """No file may grow, which the process cannot tell from a full disk."""
    unlimited = resource.RLIM_INFINITY
    daemon = watch().await_ready()
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, unlimited))
    ceremony.publish()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    receiver.wait("state_unwritable")
    assert daemon.get("/api/v1/ceremonies/main/safe/string")[0] == 200

    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    receiver.wait("state_unwritable_recovered")
    assert daemon.stop() == 0
    assert daemon.query("SELECT ending FROM frauds") == [("disproved",)]

    ceremony.publish_bad()
    daemon.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, unlimited)))
    receiver.wait("fraud_disproved", 2)
    assert len(daemon.events("round_checked", round=1)) == 1


def test_only_the_newest_strings_are_kept_and_older_ones_are_rebuilt(ceremony, watch):
    daemon = watch(state={"keep_strings": 2})
    updates = []
    for number in range(1, 5):
        updates.append(ceremony.publish())
        daemon.await_safe(number)
    newest = {commitment_of(update).hex() for update in updates[2:]}
    eventually(lambda: daemon.kept_strings() == newest)

    daemon.query("UPDATE strings SET g1 = zeroblob(256)")
    for number in (1, 4):
        body = daemon.get(f"/api/v1/ceremonies/main/rounds/{number}/string")[1].decode()
        assert updates[number - 1].string.element(1, 2).hex() in body


def test_sigterm_ends_it_cleanly_while_everything_hangs(ceremony, proxy, receiver, watch):
    receiver.delay_seconds = 20
    daemon = watch(rpc=[proxy.ws_url], alerts={"apprise": [f"json{receiver.url[4:]}"]})
    proxy.hang("eth_sendRawTransaction")
    ceremony.publish_bad()
    eventually(lambda: len(receiver.offered) == 2 and proxy.calls("eth_sendRawTransaction"))
    proxy.hang()
    assert daemon.stop(seconds=5) == 0
    assert daemon.events("stopped")
    assert daemon.query("SELECT count(*) FROM outbox") == [(1,)]
