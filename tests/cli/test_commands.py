import contextlib
import json
import os
import pty
import socket
import subprocess

import psutil
import pytest

from tests.harness import BACKEND
from tests.harness.faults import damage, well_formed
from tests.harness.process import COMMAND, cause_of, key_env, run
from tests.harness.proxy import error, result
from tests.harness.ptau import assemble, sections_of
from watchtower.cli import anvil
from watchtower.protocol.string import String

NOWHERE = "http://127.0.0.1:1"


def report(*arguments, status=0, env=None):
    outcome = run(*arguments, "--json", env=env)
    assert outcome.returncode == status, outcome.stderr
    return json.loads(outcome.stdout)


def at(ceremony, url=None):
    return "--rpc", url or ceremony.devnet.url, "--address", ceremony.address


def write_ptau(path, string):
    path.write_bytes(assemble(sections_of(string, 2)))
    return path


def test_deploy_seed_status_export_and_verify(devnet, tmp_path):
    env, string = key_env(devnet.funded_account()), well_formed(6, 3, 5)
    deployed = report("deploy", "--rpc", devnet.url, "--n", 4, "--k", 2, "--chunk-size", 1, env=env)
    assert deployed["block"] == 1
    target = ("--rpc", f"ws{devnet.url[4:]}", "--address", deployed["address"].lower())

    bad = write_ptau(tmp_path / "bad", damage(1, 2)(string))
    assert "ill-formed" in report("seed", bad, *target, status=1, env=env)["message"]
    good = write_ptau(tmp_path / "good", string)
    assert report("seed", good, *target, env=env)["round"] == 1
    assert "only round 1 can be seeded" in cause_of(run("seed", good, *target, env=env))
    assert [each["verdict"] for each in report("status", *target)["rounds"]] == ["well_formed"]

    report("export", *target, "--out", tmp_path / "out")
    exported = json.loads((tmp_path / "out").read_text())
    assert (exported["version"], exported["g1"][3]) == (1, f"0x{string.element(1, 4).hex()}")
    expected = {"well_formed": True, "degenerate": False, "n": 4, "k": 2, "fault": None}
    assert expected.items() <= report("verify", tmp_path / "out").items()


def test_status_and_disprove(ceremony, devnet, proxy):
    env = key_env(devnet.funded_account())
    ceremony.publish()
    ceremony.publish_bad(5)
    ceremony.publish()
    status = run("status", *at(ceremony))
    assert status.returncode == 1
    assert "ill-formed at (1, 5)" in status.stdout
    assert "Well-formed through round 1." in status.stdout

    assert report("disprove", *at(ceremony), "--round", 1, status=1, env=env)["fault"] is None
    dry = report("disprove", *at(ceremony), "--dry-run")
    assert (dry["round"], dry["transaction"], ceremony.count()) == (2, None, 3)
    sent = report("disprove", *at(ceremony), env=env)
    assert (devnet.receipt(sent["transaction"])["status"], ceremony.count()) == ("0x1", 1)

    proxy.on("eth_getLogs", result([]))
    [unknown] = report("status", *at(ceremony, proxy.url), status=2)["rounds"]
    assert unknown["verdict"] == "could_not_check"
    assert "could not be rebuilt" in cause_of(
        run("disprove", *at(ceremony, proxy.url), "--dry-run")
    )


def test_verify_s_exit_status_and_its_scope(tmp_path):
    good = run("verify", write_ptau(tmp_path / "a[b]", well_formed(6, 3, 5)))
    assert (good.returncode, good.stdout.splitlines()[0]) == (0, f"{tmp_path}/a[b]: well-formed")
    assert "Only the powers of tau were judged" in good.stdout
    fresh = write_ptau(tmp_path / "fresh", String.initial(6, 3))
    assert report("verify", fresh, status=1)["degenerate"]
    bad = write_ptau(tmp_path / "bad", damage(2, 2)(well_formed(6, 3, 5)))
    fault = {"group": 2, "index": 2, "reason": "Q_2 is not τ·Q_1"}
    assert report("verify", bad, status=1)["fault"] == fault
    assert "No such file" in report("verify", tmp_path / "none", status=2)["error"]
    assert "directory" in cause_of(run("verify", tmp_path))


def test_verify_shows_a_progress_bar_on_a_terminal(tmp_path):
    file = write_ptau(tmp_path / "file", well_formed(6, 3, 5))
    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND, "verify", file], stderr=theirs, env=os.environ | {"TERM": "xterm"})
    assert b"Checking" in os.read(ours, 2**16)
    os.close(ours)
    os.close(theirs)


def test_a_command_that_cannot_start_names_the_cause(ceremony, devnet):
    stranger = devnet.funded_account().address
    status = ("status", "--rpc", devnet.url, "--address")
    assert "connection refused" in cause_of(run("status", *at(ceremony, NOWHERE)))
    assert "holds no contract" in cause_of(run(*status, stranger))
    devnet.rpc("anvil_setCode", stranger, "0x600160005260206000f3")
    assert "not a Lite-PoT ceremony" in cause_of(run(*status, stranger))
    deploy = ("deploy", "--rpc", devnet.url, "--k", 1, "--n")
    assert "power of two" in cause_of(run(*deploy, 6))
    assert "signing key is needed" in cause_of(run(*deploy, 8))
    assert "has 0 ETH" in cause_of(run(*deploy, 8, env={"WATCHTOWER_PRIVATE_KEY": "1f" * 32}))


def test_a_daemon_that_cannot_start_names_the_cause(ceremony, devnet, start_anvil, make_daemon):
    daemon = make_daemon(ceremony, rpc=[NOWHERE])
    assert "cannot reach the chain" in cause_of(daemon.run_once())
    daemon.configure(chain={"rpc": [devnet.url, start_anvil("--chain-id", "5").url]})
    assert "different chains" in cause_of(daemon.run_once())
    daemon.ceremonies[0]["address"] = daemon.account.address
    daemon.configure(chain={"rpc": [devnet.url]})
    assert "holds no contract" in cause_of(daemon.run_once())
    assert not daemon.database.exists()
    daemon.ceremonies[0]["address"] = ceremony.address
    with socket.create_server(("127.0.0.1", 0)) as taken:
        daemon.configure(http={"listen": f"127.0.0.1:{taken.getsockname()[1]}"})
        assert "already in use" in cause_of(daemon.run_once())
    daemon.configure(chain={"rcp": 1})
    assert "unknown key chain.rcp" in cause_of(daemon.run_once())


def test_doctor_passes_a_sound_setup_and_tests_its_alerts(ceremony, proxy, receiver, make_daemon):
    ceremony.publish()
    daemon = make_daemon(ceremony, rpc=[proxy.url, proxy.ws_url])
    outcome = daemon.run_once("doctor", "--test-alerts", "--json")
    checks = {each["name"]: each["result"] for each in json.loads(outcome.stdout)["checks"]}
    assert checks.pop("curve") == ("ok" if BACKEND.name == "native" else "warning")
    assert (outcome.returncode, set(checks.values())) == (0, {"ok"})
    assert {"ceremony main", "rpc1 logs", "rpc1 old blocks", "rpc2 subscription", "key"} < set(
        checks
    )
    assert receiver.kinds() == ["test"]
    assert not daemon.database.exists()


def test_doctor_says_how_to_mend_each_failure(ceremony, devnet, proxy, receiver, make_daemon):
    code = devnet.rpc("eth_getCode", ceremony.address, "latest")
    devnet.rpc("anvil_setCode", ceremony.address, f"{code}00")
    daemon = make_daemon(ceremony, rpc=[proxy.url, NOWHERE], state={"path": "missing/state.db"})
    devnet.fund(daemon.account.address, 0)
    proxy.on("eth_getLogs", error("the method eth_getLogs does not exist", -32601))
    receiver.status = 500
    outcome = daemon.run_once("doctor", "--test-alerts", "--json")
    failed = [each for each in json.loads(outcome.stdout)["checks"] if each["result"] == "failed"]
    names = ["state", "ceremony main", "rpc1 logs", "rpc2", "key", "webhook1"]
    assert (outcome.returncode, [each["name"] for each in failed]) == (1, names)
    assert all(each["remedy"] for each in failed)


def left_behind(folder):
    def started_there(process):
        with contextlib.suppress(psutil.Error):
            return process.environ().get("TMPDIR") == str(folder)

    return [*folder.iterdir(), *filter(started_there, psutil.process_iter())]


def test_the_demo(tmp_path):
    outcome = run("demo", env={"TMPDIR": str(tmp_path)})
    assert outcome.returncode == 0, outcome.stderr
    for step in (
        "honest operator makes round 1",
        "finds the fault at P_",
        "its proof takes",
        "rewinds to round 1",
        "It is round 2, which is live, and which no proof can void",
    ):
        assert step in outcome.stdout
    assert not left_behind(tmp_path)


@pytest.mark.native
def test_the_demo_on_the_perpetual_powers_of_tau(ptau):
    outcome = run("demo", "--ptau", ptau(11))
    assert outcome.returncode == 0, outcome.stderr
    assert "n = 2048" in outcome.stdout
    assert "on the native backend" in outcome.stdout


def test_an_interrupted_demo_fails_and_cleans_up(tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([*COMMAND, "demo"], env=env, stdout=subprocess.PIPE, text=True) as demo:
        next(line for line in demo.stdout if "daemon watches" in line)
        demo.terminate()
        assert demo.wait() == 2
    assert not left_behind(tmp_path)


def test_with_no_anvil_the_demo_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(anvil, "_CHECKOUT", tmp_path)
    with pytest.raises(anvil.NoAnvil, match="npm install"):
        anvil.anvil_command()
