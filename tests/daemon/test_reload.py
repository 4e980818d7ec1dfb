import asyncio
import contextlib
import signal
import threading

import pytest

from tests.harness import eventually
from tests.harness.ceremony import Ceremony
from tests.harness.receiver import Receiver


@contextlib.contextmanager
def answers_of_safe(daemon):
    answers, done = set(), threading.Event()

    def ask():
        while not done.wait(0.01):
            answers.add(daemon.get("/api/v1/ceremonies/main/safe")[0])

    asking = threading.Thread(target=ask)
    asking.start()
    try:
        yield answers
    finally:
        done.set()
        asking.join()


def test_every_part_changes_with_no_gap_and_no_proof_lost(
    ceremony, devnet, proxy, start_proxy, receiver, watch, stack, background
):
    added, other = Ceremony.deploy(devnet), Receiver().start(stack, background)
    ceremony.publish()
    ceremony.publish_bad()
    added.publish_bad()
    devnet.set_base_fee(100)
    devnet.mine()
    devnet.automine(False)
    daemon = watch(wallet={"fee_ceiling_gwei": 20, "replace_after_seconds": 0.3})
    daemon.await_safe(1)
    daemon.wait("transaction_signed")

    daemon.ceremonies.append({"name": "added", "address": added.address})
    with answers_of_safe(daemon) as answers:
        daemon.reload(
            chain={"rpc": [start_proxy(devnet).ws_url]},
            alerts={"webhooks": [other.url]},
            wallet={"fee_ceiling_gwei": 500},
        )
    assert answers == {200}

    proxy.go_down()
    eventually(lambda: len(devnet.pool(daemon.account.address)) == 2)
    eventually(lambda: devnet.mine() or (ceremony.count(), added.count()) == (1, 0))
    other.wait("fraud_disproved", 2)
    assert devnet.nonce(daemon.account.address) == 2
    assert len(daemon.events("round_checked")) == 3
    assert [each["name"] for each in daemon.status()["endpoints"]] == ["rpc1"]
    assert not receiver.all("fraud_disproved")


def test_slow_new_endpoints_leave_no_gap_in_the_safe_round(
    ceremony, devnet, proxy, start_proxy, receiver, watch
):
    async def slowly(_method, _params, _forward):
        await asyncio.sleep(0.3)

    ceremony.publish()
    daemon = watch()
    daemon.await_safe(1)
    added = [start_proxy(devnet), start_proxy(devnet)]
    for each in added:
        each.rules.append(slowly)
    with answers_of_safe(daemon) as answers:
        daemon.reload(chain={"rpc": [proxy.url, *(each.url for each in added)]})
    assert (answers, daemon.status()["quorum"], receiver.accepted) == ({200}, 2, [])


def test_a_ceremony_can_be_renamed_removed_and_brought_back(ceremony, devnet, receiver, watch):
    other = Ceremony.deploy(devnet)
    other.publish()
    daemon = watch(ceremony, other)
    daemon.await_safe(1, 1)
    removed = daemon.ceremonies.pop()
    daemon.ceremonies[0]["name"] = "renamed"
    daemon.reload()
    other.publish_bad()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved", ceremony="renamed")
    assert other.count() == 2
    daemon.ceremonies.append(removed)
    daemon.reload()
    receiver.wait("fraud_disproved", ceremony="c1")
    assert len(daemon.events("round_checked", ceremony="c1")) == 2


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"chain": {"pol_interval_seconds": 1}}, "unknown key"),
        ({"http": {"listen": "127.0.0.1:1"}}, "http.listen needs a restart"),
        ({"chain": {"rpc": ["http://127.0.0.1:1"]}}, "cannot reach the chain"),
    ],
    ids=["a misspelling", "a fixed setting", "no endpoint that answers"],
)
def test_a_bad_file_leaves_the_old_settings_running(ceremony, receiver, watch, sections, cause):
    daemon = watch().await_ready()
    good = daemon.config.read_text()
    daemon.configure(**sections)
    daemon.process.send_signal(signal.SIGHUP)
    assert cause in receiver.wait("reload_failed")["message"]
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    daemon.config.write_text(good)
    daemon.process.send_signal(signal.SIGHUP)
    receiver.wait("reload_failed_recovered")
