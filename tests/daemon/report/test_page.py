import html
import re
import shutil

import pytest

from tests.harness import eventually
from tests.harness.browser import browse
from tests.harness.ceremony import TERMS, Ceremony
from tests.harness.proxy import error

EXPLORER = "https://explorer.example"


def text_of(page):
    return html.unescape(" ".join(re.sub("<[^>]*>", " ", page).split()))


def await_page(daemon, headline, tone):
    def page():
        body = daemon.get("/")[1].decode()
        return f"<title>{headline} · watchtower</title>" in body and body

    found = eventually(page)
    assert f'<header class="{tone}">' in found
    return found


def test_the_headline_is_the_worst_that_is_true(ceremony, proxy, watch):
    ceremony.publish()
    daemon = watch(keyed=False, alerts={"unreachable_after_seconds": 2})
    await_page(daemon, "Watching", "good")
    bad = ceremony.publish_bad()
    ceremony.publish()
    eventually(lambda: daemon.verdicts() == ["well_formed", "ill_formed", "well_formed"])
    text = text_of(await_page(daemon, "Fraud is live in main", "bad"))
    assert "3 well-formed no: it builds on round 2, which is ill-formed" in text
    assert "2 ill-formed P_3 is not τ·P_2 no: it is ill-formed" in text

    ceremony.disprove(2, bad)
    await_page(daemon, "Watching", "good")
    proxy.go_down()
    assert "This may be out of date" in await_page(daemon, "Not watching", "bad")


def test_a_fraud_is_told_from_the_round_that_took_its_number(devnet, receiver, watch):
    ceremony = Ceremony.deploy(devnet, terms=TERMS)
    daemon = watch(ceremony, chain={"explorer_url": f"{EXPLORER}/"})
    bad = ceremony.publish_bad()
    update = ceremony.receipts[-1]
    alert = receiver.wait("fraud_disproved")
    ceremony.publish()
    ceremony.settle()
    eventually(lambda: daemon.ceremony()["settled_round"] == daemon.ceremony()["safe_round"] == 1)

    page = daemon.get("/")[1].decode()
    commitment = f"0x{ceremony.commitment_of(bad).hex()}"
    facts = f"{commitment} {update['transactionHash']} {alert['sender']} {alert['transaction']}"
    assert re.search(f"former round 1 found .* disproved .* {facts} earned 0.05 ETH", text_of(page))
    assert re.search(r"1 well-formed yes yes \d{4}-\d\d-\d\d \d\d:\d\d UTC block", text_of(page))
    assert (alert["commitment"], alert["sender"].lower()) == (commitment, update["from"])
    assert f'href="{EXPLORER}/tx/{update["transactionHash"]}"' in page
    assert daemon.metric("rewards_eth_total") == 0.05


def test_a_node_s_words_stay_text_in_a_browser(ceremony, proxy, receiver, watch, tmp_path):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    daemon = watch(alerts={"could_not_check_after_seconds": 0.1})
    ceremony.publish()
    daemon.await_safe(1)
    markup = "<img src=x id=injected>"
    proxy.on("eth_getTransactionByBlockHashAndIndex", error(markup))
    ceremony.publish()
    receiver.wait("could_not_check")

    page = browse(chromium, daemon.url, tmp_path / "profile", "--dump-dom")
    text = text_of(page)
    assert "A round could not be checked in main" in text
    assert "The last round that is safe to use is round 1" in text
    assert "rpc1 up" in text
    assert daemon.account.address in text
    assert markup in text
    assert "<img" not in page
    assert not re.search(r"""<script|(src|href)=["']?(https?:)?//|url\(|@import""", page)
