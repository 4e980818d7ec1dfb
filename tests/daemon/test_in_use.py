"""`in_use`: the files and verifiers that an application runs on, under the running daemon."""

import os
from pathlib import Path

import pytest
from eth_account import Account

from tests.harness import eventually
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.faults import damage, well_formed
from tests.harness.lies import stuck_at
from tests.harness.process import cause_of
from tests.harness.proxy import error
from tests.origin.test_verifiers import DELEGATES, IMPLEMENTATION_SLOT, holding
from watchtower.formats.export import export_pieces

pytestmark = pytest.mark.native


@pytest.fixture
def save(tmp_path):
    def as_file(name, string):
        (path := tmp_path / name).write_bytes(b"".join(export_pieces(string, {})))
        return str(path)

    return as_file


@pytest.fixture
def using(make_daemon, ceremony, proxy):
    """A daemon that is not yet started. It reads each item again every 30 polls."""

    def make(*items, on=ceremony, **settings):
        daemon = make_daemon(on, rpc=[proxy.url], **settings)
        daemon.ceremonies[0]["in_use"] = list(items)
        daemon.configure(chain={"poll_interval_seconds": 0.04})
        return daemon

    return make


def safety(daemon):
    return {each["item"]: each["safe"] for each in daemon.ceremony()["in_use"]}


def gauges(daemon):
    samples = (each for each in daemon.samples() if each.name == "watchtower_in_use_safe")
    return {each.labels["item"]: each.value for each in samples}


def await_safety(daemon, expected):
    eventually(lambda: safety(daemon) == expected)
    assert gauges(daemon) == expected


def test_each_kind_of_file_gets_the_answer_of_trace(ceremony, receiver, using, save, tmp_path):
    good = ceremony.publish().string
    public = ceremony.publish(string=well_formed(8, 2, 2)).string
    bad, void = ceremony.publish_bad(), ceremony.publish().string
    ceremony.disprove(3, bad)
    (tmp_path / "<b>.txt").write_text("no string")
    safe = save("safe.json", good)
    causes = {
        save("void.json", void): "round 4, which is now void",
        save("other.json", ceremony.string()): "no round of this ceremony",
        save("public.json", public): "secret is public",
        save("damaged.json", damage(1, 5)(good)): "P_5",
        str(tmp_path / "missing.json"): "No such file",
        str(tmp_path / "<b>.txt"): "cannot be traced",
        str(tmp_path): "cannot be traced",
    }
    daemon = using(safe, *causes).start()
    await_safety(daemon, {safe: True} | dict.fromkeys(causes, False))
    receiver.wait("in_use_unsafe", len(causes), severity="critical", ceremony="main")
    reasons = {each["item"]: each["reason"] for each in daemon.ceremony()["in_use"]}
    messages = {each["message"].split(" ")[0]: each["message"] for each in receiver.accepted}
    assert messages.keys() == causes.keys()
    for item, cause in causes.items():
        assert cause in reasons[item]
        assert cause in messages[item]
    assert "round 1" in reasons[safe]
    page = daemon.get("/")[1].decode()
    assert (page.count(">not safe<"), page.count(">safe<")) == (len(causes), 1)
    assert "Needs attention" in page
    assert "<b>.txt" not in page


def test_a_file_that_changes_is_traced_again(ceremony, receiver, using, save):
    good = ceremony.publish().string
    path = save("setup.json", good)
    daemon = using(path).start()
    await_safety(daemon, {path: True})
    before = Path(path).stat()
    save("setup.json", ceremony.string())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    alert = receiver.wait("in_use_unsafe")
    await_safety(daemon, {path: False})
    daemon.stop()
    await_safety(daemon.start(), {path: False})

    save("setup.json", good)
    assert receiver.wait("in_use_unsafe_recovered")["resolves"] == alert["id"]
    await_safety(daemon, {path: True})
    assert len(daemon.events("in_use_unsafe")) == 1


def test_a_proxy_that_is_pointed_at_another_verifier(ceremony, devnet, receiver, using):
    def deploy(code):
        devnet.rpc("anvil_setCode", address := Account.create().address, code)
        return address

    def point_at(target):
        devnet.rpc("anvil_setStorageAt", verifier, IMPLEMENTATION_SLOT, f"0x{target[2:]:0>64}")
        devnet.mine()

    right, verifier = deploy(holding(ceremony.publish().q1)), deploy(DELEGATES)
    wrong, nothing = deploy(holding(ceremony.string().element(2, 1))), Account.create().address
    point_at(right)
    daemon = using(verifier.lower(), nothing).start()
    await_safety(daemon, {verifier: True, nothing: False})
    point_at(wrong)
    message = receiver.wait("in_use_unsafe", 2)["message"]
    assert verifier in message
    assert "no round of this ceremony" in message
    point_at(right)
    receiver.wait("in_use_unsafe_recovered")


def test_a_deep_reorg_takes_its_round_away(ceremony, devnet, receiver, using, save):
    older = save("older.json", ceremony.publish().string)
    fork = devnet.snapshot()
    newer = save("newer.json", ceremony.publish().string)
    devnet.mine(3)
    daemon = using(older, newer, chain={"confirmations": 3}).start()
    await_safety(daemon, {older: True, newer: True})
    devnet.revert(fork)
    ceremony.publish()
    devnet.mine(5)
    assert newer in receiver.wait("in_use_unsafe")["message"]
    await_safety(daemon, {older: True, newer: False})


def test_a_later_fraud_that_settles_takes_nothing_from_it(devnet, using, save):
    bonded = Ceremony.deploy(devnet, terms=TERMS)
    path = save("setup.json", bonded.publish().string)
    bonded.publish_bad()
    other = save("other.json", bonded.string())
    daemon = using(path, on=bonded, keyed=False).start()
    await_safety(daemon, {path: True})
    bonded.settle()
    daemon.await_block(devnet.height())
    daemon.stop()
    daemon.ceremonies[0]["in_use"].append(other)
    daemon.configure()
    daemon.start()
    eventually(lambda: None not in safety(daemon).values())
    assert safety(daemon) == {path: True, other: False}


def test_nobody_is_paged_while_it_is_finding_out(ceremony, proxy, receiver, using, save, tmp_path):
    path, missing = save("setup.json", ceremony.publish().string), str(tmp_path / "missing")
    proxy.on("eth_getTransactionByBlockHashAndIndex", error("busy"))
    daemon = using(path, missing).start()
    assert missing in receiver.wait("in_use_unsafe")["message"]
    proxy.await_more("eth_getBlockByNumber", 30)
    assert (safety(daemon), gauges(daemon)) == ({path: None, missing: False}, {missing: 0})
    assert "finding out" in daemon.get("/")[1].decode()
    proxy.heal()
    await_safety(daemon, {path: True, missing: False})
    assert len(daemon.events("in_use_unsafe")) == 1


def test_nothing_stays_safe_on_the_word_of_an_old_block(
    ceremony, devnet, proxy, start_proxy, using, save
):
    path, second = save("setup.json", ceremony.publish().string), start_proxy(devnet)
    alerts = {"unreachable_after_seconds": 1, "stalled_after_seconds": 1}
    daemon = using(path, chain={"rpc": [proxy.url, second.url]}, alerts=alerts).start()
    await_safety(daemon, {path: True})
    second.rules.append(stuck_at(devnet.height()))
    devnet.mine()
    eventually(lambda: safety(daemon) == {path: None})
    assert gauges(daemon) == {}
    second.heal()
    await_safety(daemon, {path: True})


def test_a_reload_adds_and_removes_items(ceremony, receiver, using, save):
    good, other = (
        save("good.json", ceremony.publish().string),
        save("other.json", ceremony.string()),
    )
    daemon = using().start()
    daemon.ceremonies[0]["in_use"] = ["../other.json"]
    daemon.reload()
    alert = receiver.wait("in_use_unsafe")
    assert [os.path.realpath(each) for each in safety(daemon)] == [other]
    daemon.ceremonies[0]["in_use"] = [good, good]
    daemon.reload()
    assert receiver.wait("in_use_unsafe_recovered")["resolves"] == alert["id"]
    await_safety(daemon, {good: True})


def test_a_value_that_is_no_file_and_no_address_is_refused(using):
    daemon, key = using(), "ab" * 32
    for value, cause in (
        (7, "a path or a verifier's address"),
        ("", "a path or a verifier's address"),
        ("https://example.invalid/setup.ptau", "not a URL"),
        ("0x1234", "address"),
        ("0x5FbDB2315678afecb367f032d93F642f64180AA3", "checksum"),
        (key, "address"),
        ("setup\0.json", "in_use"),
    ):
        daemon.ceremonies[0]["in_use"] = [value]
        daemon.configure()
        line = cause_of(daemon.run_once())
        assert "in_use" in line
        assert cause in line
        assert key not in line
