"""The daemon and the operator as real processes, on hosts that are unwell."""

import contextlib
import fcntl
import json
import os
import shutil
import signal
import threading
from pathlib import Path

import pytest

from tests.harness import eventually, http, unwell
from tests.harness.ceremony import commitment_of
from tests.harness.operator import Operator, contribute, free_port
from tests.harness.process import COMMAND, cause_of, spawn

linux = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")


@pytest.fixture
def operator(stack, tmp_path, ceremony):
    return stack.enter_context(Operator(tmp_path / "operator", ceremony, batch_size=1))


@pytest.fixture
def on_a_full_pipe(stack):
    """Start a service whose log nobody reads."""

    def start(service):
        reading, writing = os.pipe()
        stack.callback(os.close, reading)
        with os.fdopen(writing, "w") as log:
            os.write(writing, b"\n" * fcntl.fcntl(writing, fcntl.F_GETPIPE_SZ))
            process = spawn(None, service.arguments, service.env, log, log)
        stack.callback(process.send_signal, signal.SIGKILL)
        return process

    return start


def is_healthy(url):
    with contextlib.suppress(OSError):
        return http(f"{url}/healthz")[0] == 200


@linux
def test_a_log_that_nobody_reads_stops_no_proof(ceremony, receiver, make_daemon, on_a_full_pipe):
    listen = f"127.0.0.1:{free_port()}"
    daemon = make_daemon(ceremony, http={"listen": listen})
    process = on_a_full_pipe(daemon)
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    assert is_healthy(f"http://{listen}")
    assert on_a_full_pipe(daemon).wait(45) == 2, "a fatal error must not wait for the log either"
    process.send_signal(signal.SIGTERM)
    assert process.wait(5) == 0


@linux
def test_a_log_that_nobody_reads_stops_no_round(ceremony, operator, on_a_full_pipe, tmp_path):
    [url] = [
        each.replace("--listen=", "http://") for each in operator.arguments if "listen=" in each
    ]
    on_a_full_pipe(operator)
    eventually(lambda: is_healthy(url))
    contribute(url, tmp_path / "receipt")
    ceremony.await_count(1)


@pytest.mark.parametrize("is_ours", [True, False], ids=["journal", "inherited"])
def test_the_journal_gets_each_line_s_level(ceremony, receiver, make_daemon, tmp_path, is_ours):
    daemon, path = make_daemon(ceremony, keyed=False), tmp_path / "journal"
    with path.open("a") as journal:
        found = path.stat() if is_ours else tmp_path.stat()
        env = {"JOURNAL_STREAM": f"{found.st_dev}:{found.st_ino}"}
        process = spawn(None, daemon.arguments, env, journal, journal)
        try:
            ceremony.publish_bad()
            receiver.wait("fraud_detected")
            assert spawn(None, daemon.arguments, env, journal, journal).wait(45) == 2
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(5) == 0
    wanted = {"started": "<6>", "no_key": "<4>", "fraud_detected": "<3>", "another": "<3>"}
    for event, prefix in wanted.items():
        [line] = [each for each in path.read_text().splitlines() if event in each]
        rest = line.removeprefix(prefix if is_ours else "")
        assert (rest != line) == is_ours
        assert rest.startswith("error: ") or json.loads(rest)["event"] == event


def holds_back_sighup(pid):
    status = dict(
        line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines()
    )
    return int(status["SigBlk"], 16) >> (signal.SIGHUP - 1) & 1


@linux
@pytest.mark.parametrize("answer", ["reloaded", "not_reloaded"], ids=["daemon", "operator"])
def test_sighup_is_never_fatal(ceremony, make_daemon, operator, answer):
    service = make_daemon(ceremony) if answer == "reloaded" else operator
    service.command = COMMAND
    service.launch()
    pid = service.process.pid
    eventually(lambda: holds_back_sighup(pid))
    os.kill(pid, signal.SIGHUP)
    service.wait(answer)

    os.kill(pid, signal.SIGTERM)
    while service.process.poll() is None:
        os.kill(pid, signal.SIGHUP)
        threading.Event().wait(0.002)
    assert service.process.returncode == 0


def test_hanging_names_and_a_hanging_disk_stop_no_proof_and_no_alert(
    ceremony, devnet, receiver, make_daemon, tmp_path
):
    nowhere = [f"http://hook{number}.invalid" for number in range(40)]
    alerts = {"webhooks": [*nowhere, receiver.url.replace("127.0.0.1", "localhost")]}
    daemon, disk_hangs = make_daemon(ceremony, alerts=alerts), tmp_path / "hang"
    daemon.command = unwell.command(disk_hangs)
    daemon.start().await_ready()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")

    disk_hangs.touch()
    kept = commitment_of(ceremony.publish()).hex()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved", 2)
    assert "does not answer" in receiver.wait("state_unwritable")["message"]
    assert daemon.get("/api/v1/ceremonies/main/safe/string")[0] == 200
    disk_hangs.unlink()
    receiver.wait("state_unwritable_recovered")
    assert daemon.stop() == 0
    assert daemon.kept_strings() == {kept}
    assert daemon.query("SELECT ending FROM frauds") == [("disproved",)] * 2


def bound_by_permissions():
    if os.geteuid():
        return COMMAND
    if not shutil.which("setpriv"):
        pytest.skip("root can write anything, and setpriv is not installed")
    return "setpriv", "--bounding-set=-dac_override", *COMMAND


def test_a_restart_on_a_read_only_folder(ceremony, receiver, make_daemon):
    """The kill leaves what it knows in the write-ahead log, which must be read too."""
    daemon = make_daemon(ceremony).start()
    ceremony.publish()
    daemon.await_safe(1)
    eventually(lambda: daemon.kept_strings() and daemon.query("SELECT * FROM verdicts"))
    daemon.kill()
    Path(f"{daemon.database}-shm").unlink()
    paths = [daemon.database.parent, *daemon.database.parent.iterdir()]
    for path in paths:
        path.chmod(0o555)

    daemon.command = bound_by_permissions()
    daemon.start()
    assert "read-only" in receiver.wait("state_unwritable")["message"]
    daemon.command = None
    assert "another watchtower is using" in cause_of(daemon.run_once())
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    assert len(daemon.events("round_checked", round=1)) == 1

    for path in paths:
        path.chmod(0o755)
    receiver.wait("state_unwritable_recovered")
    assert daemon.stop() == 0
    assert daemon.query("SELECT ending FROM frauds") == [("disproved",)]


def test_the_operator_says_that_its_disk_hangs(operator):
    """Reading a named pipe blocks until its other end is opened."""
    operator.start()
    os.mkfifo(pipe := operator.folder / "batches" / f"{'0' * 32}.json")
    assert http(f"{operator.url}/v1/batches/{pipe.stem}")[0] == 503
    assert http(f"{operator.url}/healthz") == (503, b"the state's disk does not answer\n")
    assert http(f"{operator.url}/v1/batches/{'1' * 32}")[0] == 503
    assert operator.stop() == 0
