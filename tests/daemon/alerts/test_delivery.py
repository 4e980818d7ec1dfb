import signal

from tests.harness import eventually
from tests.harness.receiver import Receiver


def test_alerts_outlast_a_receiver_s_outage_and_a_crash(ceremony, receiver, watch):
    receiver.status = 503
    daemon = watch()
    ceremony.publish_bad()
    eventually(lambda: daemon.metric("undelivered_alerts", receiver="webhook1") == 2)
    first = eventually(lambda: receiver.offered)[0]
    daemon.stop(signal.SIGKILL)
    receiver.status = 200
    daemon.start()
    receiver.wait("fraud_disproved")
    assert receiver.accepted[0] == first
    # One that was on its way at the kill may come twice.
    assert list(dict.fromkeys(receiver.kinds())) == ["fraud_detected", "fraud_disproved"]
    assert len({alert["id"] for alert in receiver.accepted}) == 2
    eventually(lambda: daemon.metric("undelivered_alerts", receiver="webhook1") == 0)


def test_a_slow_receiver_delays_neither_the_challenge_nor_other_receivers(
    ceremony, receiver, watch, stack, background
):
    slow = Receiver().start(stack, background)
    slow.delay_seconds = 60
    watch(alerts={"webhooks": [slow.url, receiver.url]})
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    assert (ceremony.count(), slow.accepted) == (0, [])
    assert slow.offered


def test_an_ordinary_word_in_a_url_is_not_masked_in_our_own_words(ceremony, receiver, watch):
    watch(alerts={"webhooks": [f"http://a:b@{receiver.url[7:]}/watchtower/main"]})
    ceremony.publish_bad()
    message = receiver.wait("fraud_disproved")["message"]
    assert "round 1 of main was disproved by this watchtower." in message


def test_an_alert_that_is_refused_holds_back_no_other(ceremony, receiver, watch):
    receiver.status = lambda alert: 400 if alert["kind"] == "fraud_detected" else 200
    watch()
    ceremony.publish_bad()
    receiver.wait("fraud_disproved")
    receiver.status = 200
    receiver.wait("fraud_detected")


def test_two_watchtowers_give_one_fraud_one_id_and_apprise_carries_it(
    ceremony, receiver, make_daemon, stack, background
):
    service = Receiver().start(stack, background)
    ceremony.publish_bad()
    make_daemon(ceremony, keyed=False).launch()
    alerts = {"webhooks": [], "apprise": [f"json{service.url[4:]}/notify"]}
    make_daemon(ceremony, keyed=False, folder="other", alerts=alerts).launch()
    alert, notice = receiver.wait("fraud_detected"), service.wait(type="failure")
    assert notice["title"] == f"watchtower: fraud detected in main ({alert['id'][:8]})"
    assert alert["message"] in notice["message"]
    assert alert["id"] in notice["message"]
