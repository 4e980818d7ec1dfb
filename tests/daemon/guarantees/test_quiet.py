"""Quiet: lag and a clock that is off page nobody, and one incident sends few pages."""

from tests.daemon.guarantees.nodes import at_block, await_polls, conditions
from tests.harness import eventually


def test_a_slow_clock_and_an_endpoint_a_block_behind_page_nobody(
    ceremony, devnet, proxy, second, third, receiver, watch
):
    devnet.pass_time(60)
    third.rules.append(at_block(lambda: devnet.height() - 1))
    daemon = watch(rpc=[proxy.url, second.url, third.url])
    for number in (1, 2):
        ceremony.publish()
        daemon.await_safe(number)
        await_polls(third, 20)  # longer than honest endpoints may differ
    status = daemon.status()
    assert [each["disagrees"] for each in status["endpoints"]] == [False] * 3
    assert (status["ready"], status["conditions"], receiver.accepted) == (True, [], [])


def test_a_stack_of_frauds_sends_five_pages_and_a_summary(bonded, receiver, watch):
    first, *_ = (bonded.publish_bad() for _ in range(30))
    daemon = watch(bonded, keyed=False)
    eventually(lambda: daemon.metric("frauds_detected_total", ceremony="main") == 30)
    assert daemon.ceremony()["verdicts"]["ill_formed"] == 30
    assert daemon.metric("live_rounds", verdict="ill_formed") == 30
    assert "30 open frauds" in conditions(daemon)["fraud_summary"]
    receiver.wait("fraud_summary")
    daemon.stop()
    daemon.start().await_ready()

    bonded.disprove(1, first)
    assert "25 disproved" in receiver.wait("fraud_summary_recovered")["message"]
    alerts = {each["id"]: each for each in receiver.accepted}
    pages = [each for each in alerts.values() if each["severity"] == "critical"]
    assert [each["kind"] for each in pages] == ["fraud_detected"] * 5 + ["fraud_summary"]
    assert {each["resolves"] for each in alerts.values()} - {None} == {e["id"] for e in pages}

    bonded.publish_bad()
    eventually(lambda: len({each["id"] for each in receiver.all("fraud_detected")}) == 6)


def test_a_stack_that_cannot_be_checked_sends_few_pages(ceremony, proxy, receiver, watch):
    count = 12
    for _ in range(count):
        ceremony.publish()
    proxy.on("eth_getTransactionByBlockHashAndIndex", {"result": None})
    daemon = watch(alerts={"could_not_check_after_seconds": 0.1})
    eventually(lambda: daemon.ceremony()["verdicts"]["could_not_check"] == count)
    receiver.wait("could_not_check", 6)
    proxy.heal()
    daemon.await_safe(count)
    eventually(lambda: not conditions(daemon))
    assert len(daemon.events("could_not_check")) == 6
